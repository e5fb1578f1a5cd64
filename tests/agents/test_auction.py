"""The auction, against PYPOWER, hand work and the closed form of supply functions."""

import numpy as np
import pytest
from pypower import api as pypower
from samples import run, two_buses

import swingbid
from swingbid.agents import GeneratorAgent, Offer


def variant(name, share=1.0, linear=False):
    """A case with its line limits scaled, and perhaps with linear costs that do not tie."""
    case = getattr(pypower, name)()
    case["branch"][:, 5] *= share
    if linear:
        case["gencost"][:, 4] = 0
        case["gencost"][:, 5] += 0.37 * np.arange(len(case["gen"]))
    return case


def rundcopf(case):
    solved = pypower.rundcopf(case, pypower.ppoption(VERBOSE=0, OUT_ALL=0))
    assert solved["success"]
    return solved["f"], {int(bus): price for bus, price in solved["bus"][:, [0, 13]]}


@pytest.mark.parametrize(
    ("name", "share", "linear", "congested"),
    [
        ("case9", 0.5, False, True),
        ("case30", 0.75, False, True),
        ("case39", 0.78, False, True),
        ("case118", 1, False, False),
        ("case30", 0.75, True, True),
        ("case39", 0.9, True, True),
        ("case30pwl", 1, False, False),
        ("case30pwl", 0.72, False, True),
    ],
)
def test_the_first_dispatch_on_truthful_offers_is_pypowers(name, share, linear, congested):
    """The load has changed before it, so the state at the start is not the answer."""
    case, rise = variant(name, share, linear), [{"at": 0, "kind": "load", "scale": 1.25}]
    cost, prices = rundcopf(case)
    case["bus"][:, 2] /= 1.25
    scenario = swingbid.load(case, {"iso.mechanism": "auction", "events": rise, "duration": "3 s"})
    simulation = swingbid.Simulation(scenario)
    simulation.advance(rounds=2)
    units = zip(simulation.generators.values(), simulation.iso.base_mw, strict=True)
    assert sum(unit.cost.total(mw) for unit, mw in units) == pytest.approx(cost, rel=1e-6)
    assert simulation.iso.bus_prices == pytest.approx(list(prices.values()), abs=2e-3)
    assert (np.ptp(simulation.iso.bus_prices) > 0.01) == congested


class Blocks(GeneratorAgent):
    blocks: list[list[float]]

    def bid(self, setpoint):
        return Offer.blocks(self.blocks)


def one_bus(load_mw, units, **more):
    return {
        "duration": "40 s",
        "grid": {"step": "250 ms", "buses": [{"id": 1, "load_mw": load_mw, "a_pu": 5}]},
        "generators": {"default": {"bus": 1}, **units},
        "iso": {"mechanism": "auction", "period": "1 s"},
        **more,
    }


def bidders(**blocks):
    unit = {"max_mw": 200, "cost": {"linear": 5}, "strategy": Blocks}
    return {
        f"generators.{name}": unit | {"params": {"blocks": own}} for name, own in blocks.items()
    }


@pytest.mark.parametrize(
    ("settlement", "paid_per_h"),
    [("nodal", [1950, 2550, 0]), ("pay-as-bid", [500 + 450, 800 + 1350, 0])],
)
def test_a_block_auction_with_a_tie_matches_the_hand_work(settlement, paid_per_h):
    """Of 150 MW, 90 are offered below $30. The other 60 are half of the 120 offered at $30."""
    offers = bidders(A=[[50, 10], [30, 30]], B=[[40, 20], [90, 30], [20, 45]], C=[[100, 31]])
    scenario = swingbid.load(one_bus(150, {}), offers | {"iso.settlement": settlement})
    whole, first = swingbid.run(scenario), run(scenario, duration="4 s")
    assert whole["price"][whole["time_s"] >= 1] == pytest.approx(30)
    for name, mw, paid in zip("ABC", [65, 85, 0], paid_per_h, strict=True):
        own, early = whole.summary["generators"][name], first.summary["generators"][name]
        assert whole[f"{name}.output_mw"][whole["time_s"] >= 1] == pytest.approx(mw)
        assert own["profit_per_h"] == pytest.approx(paid - 5 * mw)
        assert own["revenue"] - early["revenue"] == pytest.approx(paid * 36 / 3600)
    assert whole.summary["audit"]["payments_per_h"] == pytest.approx(sum(paid_per_h))


@pytest.mark.usefixtures("no_workers")
def test_no_slope_factor_beats_one_and_a_half_among_four_equal_units(tmp_path):
    """With C' = c P, a factor k gets the share (1 / k) / (1 / k + 2) of the load, at k c P."""
    unit = {"max_mw": 400, "cost": {"quadratic": 0.1}, "params": {"slope_factor": 1.5}}
    scenario = one_bus(400, dict.fromkeys("ABCD", unit), duration="8 s")
    factors = np.array([1, 1.3, 1.45, 1.5, 1.55, 1.7, 2.5])
    entries = [("supply-function", {"slope_factor": k}) for k in factors.tolist()]
    done = swingbid.tournament(scenario, entries, tmp_path / "t", seats=["B"], seeds=1, workers=1)
    mw = 400 / (1 + 2 * factors)
    gains = 0.2 * (factors - 0.5) * mw**2 - 2000
    assert [own["final_profit_gain_per_h"] for own in done.standings] == pytest.approx(gains)
    earned = np.array([own["profit_gain_per_h"] for own in done.standings])
    assert (earned[factors != 1.5] < 0).all() and earned[factors == 1.5] == 0


def test_a_full_line_is_named_as_the_cause_of_the_cap_though_an_offer_ends_there():
    scenario = two_buses(iso={"mechanism": "auction", "period": "250 ms"})
    scenario["grid"]["lines"][0]["limit_mw"] = 80
    rise = [{"at": 0, "kind": "load", "scale": 1.2}]
    result = run(scenario, generators__B__max_mw=30, events=rise)
    assert result.summary["totals"]["cap_causes"] == "lines"
    assert (
        result["bus2.price"][-1] == result.settings["iso"]["price_cap"] > result["bus1.price"][-1]
    )
