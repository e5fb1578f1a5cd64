"""Anchored clearing: the plain market with no latency, and at its optimum with any."""

from dataclasses import replace

import numpy as np
import pytest
from pypower.api import case9
from samples import load, log_lines, random_grid, run, two_buses
from scipy.optimize import brentq

import swingbid
from swingbid.agents import Anchoring, Gradient, IsoAgent, Nodal, PrimalDual

ON = {"iso__params__anchored": True}
# The paper's final costs, as quadratic and linear terms. No unit is then at a limit.
COSTS = np.array([(0.13, 7.5), (0.35, 30), (0.3, 38), (0.375, 45), (0.34, 23)])
NAMES = ["G1", "G2", "G3", "G6", "G8"]
STEP = [{"at": "1 s", "kind": "load", "scale": 1.1}]
KINKED = {"points": [[0, 0], [40, 400], [60, 1200], [200, 9600]]}


def economic_dispatch(costs, load_mw, high=np.inf):
    def supply(price):
        return np.clip((price - costs[:, 1]) / (2 * costs[:, 0]), 0, high)

    return supply(brentq(lambda price: supply(price).sum() - load_mw, -1e3, 1e4))


OPTIMUM = economic_dispatch(COSTS, 260.4)


def outputs(result):
    return result.table([f"{name}.output_mw" for name in result.summary["generators"]]).T


@pytest.mark.parametrize(
    ("source", "more"),
    [
        ("paper", {"duration": "20 s"}),
        ("congested", {"generators__Gas__cost": KINKED}),
        ("congested", {"iso__params__restoration_mw_per_hz_s": 20.0}),
        ("generator-trip", {}),
    ],
)
def test_with_no_latency_an_anchored_run_is_the_plain_one_bit_for_bit(tmp_path, source, more):
    more = more | {"links__latency": 0}
    plain, anchored = (run(source, tmp_path / str(len(on)), **more, **on) for on in ({}, ON))
    assert log_lines(anchored.folder) == log_lines(plain.folder)
    assert anchored.table(list(plain.series)).tobytes() == plain.table(list(plain.series)).tobytes()


@pytest.mark.parametrize(("latency", "seconds"), [("0.3 s", 11), ("1 s", 31)])
def test_the_paper_settles_at_its_optimum_as_soon_as_the_prototype_did(latency, seconds):
    result = run("paper-anchored", links__latency=latency, duration=f"{20 + 2 * seconds} s")
    off_mw = np.abs(outputs(result) - OPTIMUM).max(axis=1)
    assert off_mw[-1] < 0.05
    assert result["time_s"][off_mw > 0.5][-1] - 15 <= 1.1 * seconds
    assert result.summary["audit"]["efficient_nash"]


@pytest.mark.parametrize(
    "links",
    [
        {"latency": {"model": "uniform", "low": 0, "high": "2 s"}},
        {"loss": 0.2},
        {"bid": {"outages": [{"at": "14 s", "until": "24 s"}]}},
        {"outages": [{"at": "16 s", "until": "24 s"}]},
        {
            kind: {
                name: {"latency": f"{(unit + shift) % 5 * 0.3:g} s"}
                for unit, name in enumerate(NAMES)
            }
            for shift, kind in enumerate(["measurement", "setpoint", "bid"])
        },
    ],
    ids=["jitter", "loss", "bid outage", "outage", "every link its own"],
)
@pytest.mark.slow
def test_the_paper_ends_at_its_optimum_on_rough_links(links):
    result = run("paper-anchored", links=links)
    assert outputs(result)[-1] == pytest.approx(OPTIMUM, abs=0.05)
    assert result.summary["audit"]["efficient_nash"]


@pytest.mark.parametrize("strategy", ["marginal-cost", "markup"])
@pytest.mark.slow
def test_other_bidders_settle_too(strategy):
    result = run("paper-anchored", generators__default__strategy=strategy)
    assert result.summary["status"] == "settled"
    assert outputs(result)[-1] == pytest.approx(OPTIMUM, abs=0.05)  # equal markups cancel


def random_market(rng):
    """Return a scenario with random links and a step of load, and its optimum after that."""

    def pick(*options):
        return options[rng.integers(len(options))]

    def link():
        most = rng.uniform(0.5, 5)
        jitter = {"model": "uniform", "low": 0, "high": f"{most:.2f} s"}
        bursts = {"model": "gilbert-elliott", "to_bad": 0.05, "to_good": 0.3}
        latency = pick(0, f"{most:.2f} s", f"{most:.2f} s", jitter)
        return {"latency": latency, "loss": pick(0, 0, 0.2, bursts), "in_order": pick(True, False)}

    tree = random_grid(rng, int(rng.integers(2, 9)), int(rng.integers(2, 6)))
    units, machines = tree["generators"], pick(True, False)
    load_mw = 1.1 * sum(bus["load_mw"] for bus in tree["grid"]["buses"])
    for bus in tree["grid"]["buses"] if machines else ():
        bus |= {"m_pu": 0, "a_pu": 0}
    for unit in units.values():
        unit["cost"]["quadratic"] *= pick(1, 1, 0.1)
        unit |= {"max_mw": rng.uniform(1.2, 3) * load_mw / len(units), "machine": machines}
        unit |= {"governor": machines, "strategy": pick("gradient", "gradient", "marginal-cost")}
    links = {kind: link() for kind in ("measurement", "setpoint", "bid")}
    for kind in links.values():
        kind |= {name: link() for name in units if rng.random() < 0.3}
    iso = {
        "mechanism": pick("primal-dual", "nodal"),
        "period": "0.5 s",
        "params": {"anchored": True},
    }
    tree |= {"iso": iso, "links": links, "events": STEP, "seed": int(rng.integers(99))}
    tree["grid"]["step"], tree["duration"] = "50 ms", "600 s"
    costs = np.array(
        [[unit["cost"][key] for key in ("quadratic", "linear")] for unit in units.values()]
    )
    return tree, economic_dispatch(costs, load_mw, [unit["max_mw"] for unit in units.values()])


@pytest.mark.parametrize("seed", range(6))
def test_a_random_anchored_market_settles_at_the_optimum(seed):
    tree, optimum_mw = random_market(np.random.default_rng(seed))
    result = run(tree)
    assert result.summary["status"] == "settled"
    assert outputs(result)[-1] == pytest.approx(optimum_mw, abs=0.05)


@pytest.mark.parametrize("seed", [1, 10, 22])  # the last two have kinks behind jitter
def test_so_does_one_with_linear_and_kinked_costs_and_line_limits(seed):
    tree, _ = random_market(rng := np.random.default_rng(seed))
    for unit in tree["generators"].values():
        shape, third, price = rng.integers(3), unit["max_mw"] / 3, unit["cost"]["linear"]
        points = [
            [step * third, total * third * price] for step, total in enumerate([0, 1, 2.5, 5])
        ]
        unit |= [
            {},
            {"cost": {"linear": price}},
            {"cost": {"points": points}, "strategy": "gradient"},
        ][shape]
    for line in tree["grid"]["lines"] if tree["iso"]["mechanism"] == "nodal" else ():
        line["limit_mw"] = rng.uniform(15, 60)
    summary = run(tree, duration="2000 s").summary
    best = swingbid.dispatch(tree, at="10 s")
    assert summary["status"] == "settled"
    assert summary["cost_per_h"] == pytest.approx(best["cost_per_h"], rel=1e-4)


def at_a_kink(**more):
    """After the step B rests at its kink at 40 MW, and A makes the other 70."""
    tree = two_buses(duration="1200 s", events=STEP, iso={"mechanism": "nodal", "period": "1 s"})
    tree["generators"]["B"] |= {"cost": KINKED, "max_mw": 200}
    return run(tree, grid__step="100 ms", links__latency="10 s", **ON, **more)


def test_a_unit_at_a_kink_settles_because_its_lag_grows_with_the_latency():
    assert outputs(at_a_kink())[-1] == pytest.approx([70, 40], abs=0.05)
    assert at_a_kink(generators__B__params__kink_lag_growth=0).summary["status"] == "oscillating"


@pytest.mark.parametrize("law", [{}, {"iso__params__restoration_mw_per_hz_s": 10.0}])
def test_restoration_slows_down_and_still_removes_a_bias(law):
    events = [*STEP, {"at": 0, "kind": "measurement", "load_bias": 0.01}]
    slow = {"links__latency": "30 s", "duration": "2000 s", "grid__step": "100 ms"}
    summary = run(case9(), events=events, **slow, **law, **ON).summary
    assert (summary["status"], summary["at_optimum"]) == ("settled", True)
    assert abs(summary["frequency"]["final_hz"]) < 1e-4


@pytest.mark.parametrize("law", [{}, {"iso__params__restoration_mw_per_hz_s": 10.0}])
def test_one_silent_meter_does_not_stall_restoration(law):
    events = [{"at": "300 s", "kind": "measurement", "load_bias": 0.02}]
    silent = {"links__measurement__G8__loss": 1, "duration": "700 s", "grid__step": "100 ms"}
    frequency = run("generator-trip", events=events, **silent, **law, **ON).summary["frequency"]
    assert frequency["peak_hz"] > 0.01
    assert abs(frequency["final_hz"]) < 1e-4


def test_a_what_if_anchors_a_market_that_oscillates_and_it_settles(tmp_path):
    parent = run("paper", tmp_path / "parent", links__latency="0.3 s", duration="30 s")
    assert parent.summary["status"] == "oscillating"
    change = {"iso.params.anchored": True, "duration": "100 s"}
    child = swingbid.what_if(parent, 2500, change, tmp_path / "child")
    assert outputs(child)[-1] == pytest.approx(OPTIMUM, abs=0.05)
    assert child.summary["status"] == "settled"
    assert outputs(child)[:2500].tolist() == outputs(parent)[:2500].tolist()
    assert swingbid.replay(child).complete


def test_a_trip_under_noise_and_loss_is_met_within_limits_and_replays(tmp_path):
    noise = {"at": 0, "kind": "load-noise", "std": 0.002}
    events = [*load("generator-trip").resolved["events"], noise]
    rough = {"links__latency": "4 s", "links__loss": 0.2, "duration": "200 s"}
    result = run("generator-trip", tmp_path, events=events, **rough, **ON)
    summary = result.summary
    assert (summary["status"], summary["totals"]["seconds_at_cap"]) == ("fluctuating", 0)
    assert summary["cost_per_h"] == pytest.approx(summary["optimal_cost_per_h"], rel=0.01)
    assert swingbid.replay(result, full=True)


class Mine(IsoAgent):
    def __init__(self):
        self.anchoring, self.read = Anchoring(self.market, bid_slope=20, tau_g=4), []

    def clear(self, bids, measurement):
        one_hz = replace(measurement, frequency_hz=np.ones(2))
        self.read.append((*self.anchoring.read(bids, one_hz), bids, self.anchoring.lag_s))
        return self.setpoints_mw + np.array([1, -1])


def test_a_users_mechanism_gets_the_law_as_worked_by_hand():
    links = {"latency": "20 ms", "bid": {"B": {"latency": "40 ms"}}}
    simulation = swingbid.Simulation(load(two_buses(links=links), iso__mechanism=Mine))
    simulation.advance(20)
    anchored, hz, bids, lag_s = simulation.iso.read[-1]
    # The bids answer setpoints that are 3 and 5 rounds behind the last, at 1 MW a round.
    assert anchored - bids == pytest.approx([0.2 * 3, 0.2 * -5])
    assert lag_s == pytest.approx([0.02 + 0.03 / 2, 0.02 + 0.05 / 2])
    assert hz == pytest.approx(1 / (1 + (5 * np.array([0.035, 0.045])) ** 2))


class OwnWords(PrimalDual):
    anchored: bool = True
    bid_slope = "steep"


class OwnGrowth(Gradient):
    kink_lag_growth: float = 1e6


class Quiet(Nodal):
    pass


def test_a_users_own_names_switch_nothing_on_and_a_plain_subclass_can_be_anchored():
    tree = two_buses(events=STEP, duration="3 s", links={"latency": "0.2 s"})
    tree["generators"]["B"] |= {"cost": KINKED, "max_mw": 200}
    own = run(tree, iso__mechanism=OwnWords, generators__B__strategy=OwnGrowth)
    assert outputs(own).tolist() == outputs(run(tree, iso__mechanism="primal-dual")).tolist()
    subclass, built_in = (run(tree, iso__mechanism=cls, **ON) for cls in (Quiet, "nodal"))
    assert outputs(subclass).tolist() == outputs(built_in).tolist()


def test_nothing_of_anchoring_is_stored_unless_it_is_on():
    kinked = {"generators__Gas__cost": KINKED}
    assert "bid_slope" not in (plain := load("congested", **kinked).to_toml())
    assert "anchored" not in plain
    assert "kink_lag_growth" not in plain
    slopes = load("paper-anchored", iso__params__bid_slope={"G1": 30}).resolved["iso"]["params"]
    # Twice the steepest quadratic term that each unit has in the run, per unit of 100 MVA.
    assert list(slopes["bid_slope"].values()) == pytest.approx([30, 70, 150, 150, 300])
    assert "bid_slope has no effect" in str(load("paper", iso__params__bid_slope=50).notes)
    with pytest.raises(swingbid.InputError, match="anchored"):
        load("lfc", **ON)
