"""The optimum over time is that of each instant, solved from nothing by another solver."""

import numpy as np
import pytest
from pypower.api import case30, ppoption, rundcopf
from samples import random_grid, run

import swingbid
from swingbid.agents import Piecewise, Quadratic
from swingbid.agents.costs import within
from swingbid.economics.following import Follower
from swingbid.economics.optimum import NoOptimum, optimum
from swingbid.economics.regimes import Programme


def test_under_noise_every_sample_has_the_optimum_of_pypower():
    case = case30()
    case["branch"][:, 5] *= 0.75
    events = [{"at": "0 s", "kind": "load-noise", "std": 0.02, "correlation": "1 s"}]
    scenario = swingbid.load(case, {"duration": "3 s", "events": events})
    result, spreads = swingbid.run(scenario), []
    for row in range(3, 31, 4):  # between the rounds
        case["bus"][:, 2] = scenario.conditions(row * 10**8, noise=True).loads_mw
        solved = rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0))
        loads_mw, prices = solved["bus"][:, [2, 13]].T
        spreads.append(np.ptp(prices))
        assert result["optimal_cost_per_h"][row] == pytest.approx(solved["f"], rel=1e-7)
        assert result["optimal_price"][row] == pytest.approx(np.average(prices, 0, loads_mw), 1e-4)
        assert result["G1.optimal_mw"][row] == pytest.approx(solved["gen"][0, 1], abs=1e-2)
    assert min(spreads) < 1e-6 and max(spreads) > 1  # a line is full at some, and at some none is


def random_cost(rng, high):
    if rng.random() < 0.3:
        slopes, edges = np.sort(rng.integers(10, 40, 3)), np.linspace(0, high, 4)
        return Piecewise(np.c_[edges, np.r_[0, np.cumsum(slopes * high / 3)]].tolist(), 0, high)
    return Quadratic(
        rng.choice([0, 0.05]), float(rng.integers(10, 20)), 1, rng.choice([0, 5]), high
    )


@pytest.mark.parametrize("seed", range(12))
def test_moving_loads_and_limits_cost_what_a_fresh_solve_does(seed):
    rng, count = np.random.default_rng(seed), 12
    scenario = swingbid.load(random_grid(rng, 8, 5))
    network, buses, start_mw = (
        scenario.market.network,
        scenario.market.buses,
        scenario.start.loads_mw,
    )
    total_mw = start_mw.sum()
    vars(network)["limit_mw"] = total_mw * rng.uniform(0.15, 0.6, len(network.line_ids))
    costs = [random_cost(rng, total_mw * rng.uniform(0.3, 0.8)) for _ in buses]
    loads_mw = start_mw * (1 + 0.08 * rng.standard_normal((count, 8)).cumsum(axis=0))
    low, high = (
        np.tile([vars(c)[key] for c in costs], (count, 1)) * 1.0 for key in ("min_mw", "max_mw")
    )
    if seed % 2:  # wind, which may fall below its minimum, and a store
        high[:, 0] *= np.clip(rng.uniform(-0.2, 1, count), 0, 1)
        low[:, 0] = np.minimum(low[:, 0], high[:, 0])
        low[:, 1] = high[:, 1] = rng.uniform(5, 15, count)
    found = Follower(costs, buses, network).solve(loads_mw, (low, high) if seed % 2 else None)
    for row, mw in enumerate(found.mw):
        try:
            best = optimum(
                list(map(within, costs, low[row], high[row])), buses, loads_mw[row], network
            )
        except NoOptimum:
            assert np.isnan(mw).all()
            continue
        assert sum(c.total(own) for c, own in zip(costs, mw, strict=True)) == pytest.approx(
            best.cost_per_h, rel=1e-9
        )
        assert found.price[row] == pytest.approx(best.price, rel=1e-5)


def test_an_instant_that_highs_gives_up_on_is_solved_from_nothing(monkeypatch):
    settings = {"duration": "36 s", "events[0].mw": 231}
    expected = run("congested", **settings)
    monkeypatch.setattr(Programme, "regime", lambda *_: None)
    result = run("congested", **settings)
    assert np.ptp([result[f"bus{bus}.price"][-1] for bus in (1, 3)]) > 1
    for column in ("optimal_cost_per_h", "optimal_price", "Coal.optimal_mw"):
        assert result[column] == pytest.approx(expected[column], rel=1e-6)
