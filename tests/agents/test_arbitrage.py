"""The strategy arbitrage, against the profit of perfect foresight from SciPy's linprog."""

import numpy as np
import pytest
from samples import run
from scipy.optimize import linprog

ROUND_S, POWER_MW = 10, 10


def two_levels(low=20, high=50, duty=0.5, cycle=20, cycles=10, first="low", by="load", **store):
    """A price that a store cannot move. ``cycle`` and the store's ``duration`` are in rounds."""
    share = duty if first == "high" else 1 - duty
    levels = [high, low] if first == "high" else [low, high]
    starts = [k * cycle + part for k in range(cycles) for part in (0, round(share * cycle))]
    load_mw = {low: 100, high: 300} if by == "load" else {low: 100, high: 100}
    events = [
        {"kind": "load", "bus": 1, "mw": load_mw[price]}
        if by == "load"
        else {"kind": "cost", "generator": "Base", "cost": {"linear": price}}
        for price in levels * cycles
    ]
    energy_mwh = POWER_MW * store.pop("duration", 5) * ROUND_S / 3600
    return {
        "duration": f"{cycles * cycle * ROUND_S} s",
        "grid": {"step": "5 s", "buses": [{"id": 1, "load_mw": load_mw[levels[0]], "a_pu": 50}]},
        "generators": {
            "default": {"bus": 1},
            "Base": {"max_mw": 200, "cost": {"linear": low if by == "load" else levels[0]}},
            "Peak": {"max_mw": 400, "cost": {"linear": high if by == "load" else 999}},
            "Store": {
                "min_mw": -POWER_MW,
                "max_mw": POWER_MW,
                "storage": {"energy_mwh": energy_mwh, **store},
                "strategy": "arbitrage",
            },
        },
        "iso": {"mechanism": "auction", "period": f"{ROUND_S} s"},
        "record": {"every": f"{ROUND_S} s"},
        "events": [e | {"at": f"{k * ROUND_S} s"} for e, k in zip(events, starts, strict=True)][1:],
    }


def foresight(prices, energy_mwh, initial_share=0.5, efficiency=0.9):
    """Return the most that a store can earn. The variables are the MWh bought, and then sold."""
    way, so_far = np.sqrt(efficiency), np.tri(len(prices))
    gained, start_mwh = np.hstack([way * so_far, -so_far / way]), initial_share * energy_mwh
    sides = np.repeat([energy_mwh - start_mwh, start_mwh], len(prices))
    most_mwh = POWER_MW * ROUND_S / 3600
    costs = np.append(prices, -prices)
    return -linprog(costs, np.vstack([gained, -gained]), sides, bounds=(0, most_mwh)).fun


@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"first": "high", "by": "cost"},
        {"duty": 0.1, "duration": 2, "efficiency": 0.75},
        {"duty": 0.9, "duration": 2, "first": "high", "efficiency": 1},
        {"duty": 0.2, "low": 30, "high": 36, "duration": 3, "initial_share": 0},
        {"low": -10, "high": 30, "duration": 20},
    ],
    ids=str,
)
def test_arbitrage_earns_four_fifths_of_what_foresight_would(shape):
    """In the first stretch it cannot tell whether the price is the low one or the high one."""
    scenario = two_levels(**shape)
    result = run(scenario)
    best = foresight(prices := result["price"][:-1], **scenario["generators"]["Store"]["storage"])
    assert set(prices.round(6)) == {shape.get("low", 20), shape.get("high", 50)}
    profit = result.summary["generators"]["Store"]["profit"]
    assert 0.8 * best <= profit <= best
    gained_mwh, way = np.diff(result["Store.energy_mwh"]), np.sqrt(shape.get("efficiency", 0.9))
    bought_mwh = np.where(gained_mwh > 0, gained_mwh / way, gained_mwh * way)
    assert profit == pytest.approx(-prices @ bought_mwh)


def test_arbitrage_buys_nothing_while_the_spread_does_not_pay_for_the_losses():
    result = run(two_levels(low=30, high=32, cycles=3))
    assert result["Store.output_mw"].min() > -1e-9
