"""Stores and available power under every mechanism, on good links and bad."""

import numpy as np
import pytest
from samples import random_scenario, random_study, run, with_stores
from scipy.integrate import cumulative_trapezoid

import swingbid
from swingbid.agents import MECHANISMS


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_a_store_keeps_its_bounds_and_its_balance_and_wind_what_is_available(
    mechanism, seed, tmp_path
):
    rng = np.random.default_rng([seed, *mechanism.encode()])
    tree = with_stores(random_scenario(rng), rng, tmp_path)
    tree["events"] = [event for event in tree["events"] if event["kind"] != "line-trip"]
    links = {"latency": {"model": "gamma", "mean": "200 ms", "std": "90 ms"}, "loss": 0.2}
    iso = {"mechanism": mechanism, "period": "250 ms"}
    result = run(tree, links=links, iso=iso, record__every="10 ms")
    times_s, energy_mwh, mw = result.table(["time_s", "Store.energy_mwh", "Store.output_mw"])
    store = tree["generators"]["Store"]["storage"]
    assert 0 <= energy_mwh.min() <= energy_mwh.max() <= store["energy_mwh"] * (1 + 1e-12)
    assert energy_mwh[0] == pytest.approx(store["initial_share"] * store["energy_mwh"])
    taken_mw = mw * np.sqrt(store["efficiency"]) ** -np.sign(mw)
    taken_mwh = cumulative_trapezoid(taken_mw, times_s, initial=0) / 3600
    # A jump of the power between two samples may be misplaced by a sample.
    unsure_mwh = 0.01 * np.abs(np.diff(taken_mw, prepend=0)).cumsum() / 3600 + 1e-12
    assert (np.abs(energy_mwh[0] - taken_mwh - energy_mwh) <= unsure_mwh).all()

    profile = np.loadtxt(tmp_path / "wind.csv", delimiter=",", skiprows=1).T
    assert result["Wind.available_mw"] == pytest.approx(np.interp(times_s, *profile), abs=1e-9)
    assert (result["Wind.output_mw"] <= result["Wind.available_mw"] + 1e-9).all()


@pytest.mark.parametrize("seed", range(2))
def test_a_study_with_offers_and_stores_replays_and_forks_into_the_auction_and_out(seed, tmp_path):
    rng = np.random.default_rng(seed)
    tree, settings = random_study(rng)
    settings = {key: own for key, own in settings.items() if not key.endswith("strategy")}
    first, then = [("auction", "arbitrage"), ("nodal", "gradient")][:: (-1) ** seed]
    keys = "iso.mechanism", "generators.Store.strategy"
    settings |= {"iso.period": "250 ms", **dict(zip(keys, first, strict=True))}
    scenario = swingbid.load(with_stores(tree, rng, tmp_path), settings)
    result = swingbid.run(scenario, tmp_path / "run")
    fork = swingbid.what_if(result.folder, 8, dict(zip(keys, then, strict=True)), tmp_path / "fork")
    assert swingbid.replay(result).complete and swingbid.replay(fork, full=True).complete
    before = fork.table(result.series)[:, fork["time_s"] < 2]
    np.testing.assert_array_equal(before, result.table(result.series)[:, result["time_s"] < 2])


def town(mechanism, **units):
    """Two machines carry 200 MW. At the optimum they make 175 and 25 MW, at 45 $/MWh."""
    machine = {"max_mw": 250, "machine": True, "governor": True}
    return {
        "duration": "200 s",
        "grid": {"step": "500 ms", "load_damping_pu": 1, "buses": [{"id": 1, "load_mw": 200}]},
        "generators": {
            "default": {"bus": 1},
            "Coal": {"cost": {"quadratic": 0.1, "linear": 10}, **machine},
            "Gas": {"cost": {"quadratic": 0.1, "linear": 40}, **machine},
            **units,
        },
        "iso": {"mechanism": mechanism, "period": "1 s"}
        | ({"params": {"dispatch_interval": "2 s"}} if mechanism == "agc" else {}),
        "links": {"latency": "200 ms", "loss": 0.1},
        "record": {"every": "1 s"},
    }


STORE = {"min_mw": -20, "max_mw": 20, "storage": {"energy_mwh": 0.2}, "inverter": True}


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_others_replace_a_store_that_runs_empty_unless_nobody_asks(mechanism):
    result = run(town(mechanism, Store=STORE | {"initial_mw": 20}))
    summary, mw = result.summary, result["Store.output_mw"]
    assert mw[:18] == pytest.approx(20) and result["Store.energy_mwh"][18] == 0  # after 17.08 s
    assert np.abs(mw[18:]).max() < 0.2
    if mechanism == "hold":
        response_mw = 2 * 275 * (1 / 0.05 + 2) + 200
        assert summary["frequency"]["final_hz"] == pytest.approx(-20 * 60 / response_mw, rel=1e-3)
    else:
        assert summary["status"] == "settled" and abs(summary["frequency"]["final_hz"]) < 1e-4
        made = [summary["generators"][name]["output_mw"] for name in ("Coal", "Gas")]
        assert made == pytest.approx([175, 25], abs=0.1)


@pytest.mark.parametrize("mechanism", ["auction", "nodal", "primal-dual", "agc"])
def test_blocks_and_a_trader_come_to_rest_on_the_merit_order(mechanism):
    """Coal's blocks of 50 MW are at 15, 25, 35, 45 and 55 $/MWh, and those of Gas from 45 on."""
    scenario = town(mechanism, Store=STORE | {"strategy": "arbitrage"})
    for name in "Coal", "Gas":
        scenario["generators"][name] |= {"strategy": "supply-function", "params": {"blocks": 5}}
    result = run(scenario, events=[{"at": "5 s", "kind": "load", "bus": 1, "mw": 120}])
    last = result["time_s"] > 180
    columns = ["Coal.output_mw", "Gas.output_mw", "Store.output_mw", "price"]
    assert result.summary["status"] == "settled"
    assert np.abs(result.table(columns).T[last] - [120, 0, 0, 35]).max() < 0.05


@pytest.mark.parametrize("mechanism", ["nodal", "primal-dual"])
def test_a_unit_stays_on_a_step_of_its_offer_while_the_price_is_on_it(mechanism):
    cost = {"points": [[-20, -600], [0, 0], [20, 1200]]}
    scenario = town(mechanism, Store=STORE | {"cost": cost, "strategy": "supply-function"})
    result = run(scenario, duration="30 s", events=[{"at": "5 s", "kind": "load", "scale": 1.02}])
    assert 30 < result["price"].min() < result["price"].max() - 0.3 < 59
    assert result["Store.setpoint_mw"] == pytest.approx(0, abs=1e-6)
