"""The central optimum and the mechanisms, against PYPOWER, SciPy and closed forms."""

import numpy as np
import pytest
from pypower import api as pypower
from samples import at, load, run, two_buses
from scipy.optimize import linprog, minimize

import swingbid
from swingbid.agents import Piecewise, Quadratic, qp

DROP = [{"at": "1 s", "kind": "load", "scale": 0.98}]
SLOW = {"duration": "300 s", "links__latency": "200 ms", "grid__step": "50 ms"}


def awkward_case():
    """Six buses with gaps in their numbers, taps, a shifter, shunts and units out of service."""
    bus = np.zeros((6, 13))
    bus[:, :3] = [[10, 3, 0], [3, 2, 40], [7, 1, 120], [22, 2, 60], [5, 1, 90], [8, 1, -10]]
    bus[2, 4], bus[:, 6:] = 4, [1, 1, 0, 230, 1, 1.1, 0.9]
    gen = np.zeros((6, 21))
    gen[:, [0, 7, 8, 9]] = [
        [10, 1, 250, 10],
        [10, 1, 60, 0],
        [3, 0, 500, 0],
        [22, 1, 200, 0],
        [5, 1, 80, -20],
        [3, 1, 15, 15],
    ]
    gen[:, 5:7] = 1, 80
    branch = np.zeros((9, 13))
    branch[:, [0, 1, 3, 5, 8, 9, 10]] = [
        [10, 3, 0.05, 0, 0, 0, 1],
        [10, 7, 0.1, 70, 0.97, 0, 1],
        [10, 7, 0.3, 0, 0, 0, 1],
        [3, 22, 0.08, 35, 1.04, 3, 1],
        [7, 5, 0.06, 0, 0, 0, 1],
        [22, 5, 0.12, 0, 0, 0, 1],
        [5, 8, -0.02, 0, 0, 0, 1],
        [8, 3, 0.2, 0, 0, 0, 1],
        [22, 10, 0.1, 0, 0, 0, 0],
    ]
    branch[:, 11:] = -360, 360
    rows = [(0.02, 12, 50), (0, 14, 0), (0, 1, 0), (0.05, 25, 0), (0.1, 35, 10), (0, 70, 0)]
    gencost = np.array([[2, 0, 0, 3, *row] for row in rows], dtype=float)
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": gencost}
    return {"version": "2", "baseMVA": 80.0, **tables}


def congested(case, share):
    case["branch"][:, 5] *= share
    return case


def pjm():
    """The five-bus system of Li and Bo, whose prices are published."""
    lines = [(1, 2, 0.0281), (1, 4, 0.0304), (1, 5, 0.0064), (2, 3, 0.0108), (3, 4, 0.0297)]
    lines = [{"from": a, "to": b, "x_pu": x} for a, b, x in lines]
    units = [(1, 40, 14), (1, 170, 15), (3, 520, 30), (4, 200, 40), (5, 600, 10)]
    loads = enumerate([0, 300, 300, 400, 0], 1)
    return {
        "grid": {
            "buses": [{"id": bus, "load_mw": mw} for bus, mw in loads],
            "lines": [*lines, {"from": 4, "to": 5, "x_pu": 0.0297, "limit_mw": 240}],
        },
        "generators": {
            "default": {"machine": True, "governor": True},
            **{
                f"G{row}": {"bus": bus, "max_mw": most, "cost": {"linear": price}}
                for row, (bus, most, price) in enumerate(units, 1)
            },
        },
        "iso": {"mechanism": "nodal", "period": "1 s"},
    }


def rundcopf(case):
    solved = pypower.rundcopf(case, pypower.ppoption(VERBOSE=0, OUT_ALL=0))
    assert solved["success"]
    return solved["f"], dict(
        zip(solved["bus"][:, 0].astype(int), solved["bus"][:, 13], strict=True)
    )


CASES = {
    "awkward": awkward_case,
    "case30": lambda: congested(pypower.case30(), 0.75),
    "case39": lambda: congested(pypower.case39(), 0.78),
    "case24": lambda: congested(pypower.case24_ieee_rts(), 0.6),
    "case118": pypower.case118,
}


@pytest.mark.parametrize("name", CASES)
def test_the_dispatch_has_pypowers_cost_and_nodal_prices(name):
    cost, prices = rundcopf(CASES[name]())
    best = swingbid.dispatch(CASES[name]())
    assert best["cost_per_h"] == pytest.approx(cost, rel=1e-7)
    assert best["bus_prices"] == pytest.approx(prices, abs=2e-3)
    assert bool(best["congested_lines"]) == (name != "case118")


@pytest.mark.parametrize("name", CASES)
def test_nodal_finds_pypowers_new_optimum_untuned(name):
    case = CASES[name]()
    result = run(case, events=DROP, **SLOW)
    case["bus"][:, [2, 4]] *= 0.98
    cost, prices = rundcopf(case)
    assert result.summary["cost_per_h"] == pytest.approx(cost, rel=1e-5)
    assert {bus: result[f"bus{bus}.price"][-1] for bus in prices} == pytest.approx(prices, abs=0.02)
    assert result.summary["status"] == "settled"


@pytest.mark.parametrize("share", [1, 0.75])
def test_piecewise_linear_costs_give_scipys_optimum_on_pypowers_network(share):
    case = congested(pypower.case30pwl(), share)
    inner = pypower.ext2int(congested(pypower.case30pwl(), share))
    factors = pypower.makePTDF(100, inner["bus"], inner["branch"], 0)
    loads, limits, gen = inner["bus"][:, 2], inner["branch"][:, 5], inner["gen"]
    mw, cost = inner["gencost"][:, 4::2], inner["gencost"][:, 5::2]
    starts, ends = mw[:, :-1], np.column_stack([mw[:, 1:-1], gen[:, 8]])
    widths = np.maximum(np.minimum(ends, gen[:, [8]]) - starts, 0).ravel()
    rows = np.repeat(factors[:, gen[:, 0].astype(int)], 3, axis=1)
    exact = linprog(
        (np.diff(cost) / np.diff(mw)).ravel(),
        np.vstack([rows, -rows]),
        np.concatenate([limits + factors @ loads, limits - factors @ loads]),
        np.ones((1, len(widths))),
        [loads.sum()],
        [(0, width) for width in widths],
    )
    assert swingbid.dispatch(case)["cost_per_h"] == pytest.approx(exact.fun, rel=1e-8)


def test_the_pjm_prices_are_the_published_ones_at_rest_and_after_a_change():
    published = [16.98, 26.38, 30.00, 39.94, 10.00]
    result = run(pjm(), events=DROP, **SLOW)
    prices = result.table([f"bus{bus}.price" for bus in range(1, 6)])
    assert prices[:, 0] == pytest.approx(published, abs=0.005)
    assert prices[:, -1] == pytest.approx(published, abs=0.005)
    assert result["price"][0] == pytest.approx(np.dot(published, [0, 0.3, 0.3, 0.4, 0]), abs=0.005)


@pytest.mark.parametrize("mechanism", ["nodal", "primal-dual"])
def test_a_unit_comes_to_rest_exactly_on_a_kink_despite_latency(mechanism):
    kinked = {"points": [[0, 0], [60, 600], [120, 4200]]}
    events = [{"at": "1 s", "kind": "load", "bus": 2, "mw": 130}]
    scenario = two_buses(duration="60 s", events=events, iso={"mechanism": mechanism})
    result = run(scenario, generators__A__cost=kinked, links__latency="10 ms", iso__period="20 ms")
    assert (result["A.output_mw"][0], result["price"][0]) == pytest.approx((60, 34))
    assert (result["A.output_mw"][-1], result["price"][-1]) == pytest.approx((60, 52), abs=1e-3)


@pytest.mark.parametrize("mechanism", ["primal-dual", "nodal", "agc"])
@pytest.mark.parametrize(("period", "duration"), [("10 ms", "90 s"), ("4 s", "800 s")])
@pytest.mark.slow
def test_derived_gains_restore_frequency_at_any_period(mechanism, period, duration):
    iso = {"mechanism": mechanism, "period": period}
    events = [{"at": "1 s", "kind": "load", "scale": 1.01}]
    settings = {"iso": iso, "duration": duration, "links__latency": period, "events": events}
    summary = run("generator-trip", **settings).summary
    assert abs(summary["frequency"]["final_hz"]) < 1e-3
    assert summary["cost_per_h"] == pytest.approx(summary["optimal_cost_per_h"], rel=5e-4)


def test_derived_gains_follow_the_stated_rule_and_not_the_latency():
    quick, slow = (load(two_buses(), links__latency=latency).resolved for latency in (0, "1 s"))
    assert (quick["iso"], quick["generators"]) == (slow["iso"], slow["generators"])
    tau_g = np.array([20, 60]) * 3 * 0.02
    weight, gains = (0.01 / tau_g).sum(), quick["iso"]["params"]
    assert list(gains.pop("tau_g").values()) == pytest.approx(tau_g)
    rule = {"rho": 0.7 / weight, "tau_lambda": 0.01 * weight / 0.3, "frequency_gain": 50}
    assert gains == pytest.approx(rule)
    assert quick["generators"]["A"]["params"]["tau_b"] == pytest.approx(0.01 / 40)


@pytest.mark.parametrize("mechanism", ["primal-dual", "nodal", "agc"])
def test_only_primal_dual_keeps_the_frequency_error_of_a_biased_meter(mechanism):
    bias = [{"at": 0, "kind": "measurement", "load_bias": 0.01}]
    result = run("generator-trip", duration="700 s", events=bias, iso__mechanism=mechanism)
    response_mw_per_hz = (1.1 * 510 * (20 + 2) + 246.2) / 60
    theory_hz = 2.462 / response_mw_per_hz if mechanism == "primal-dual" else 0
    assert result.summary["frequency"]["final_hz"] == pytest.approx(theory_hz, abs=1e-6)


def test_agc_hands_the_load_over_to_the_cheapest_units_only_at_its_dispatches():
    scenario = load("generator-trip", iso__mechanism="agc", duration="900 s", grid__step="50 ms")
    result = run(scenario, iso__params__dispatch_interval="2 min")
    waste = result["cost_per_h"] - result["optimal_cost_per_h"]
    picked_up = [
        at(result, f"{g}.output_mw", 119) - result[f"{g}.output_mw"][0] for g in ("G1", "G3")
    ]
    lost_mw = result["G2.output_mw"][0]
    assert picked_up == pytest.approx([lost_mw * 250 / 430, lost_mw * 60 / 430], rel=0.01)
    assert abs(waste[-1]) < 0.05
    assert set(result["time_s"][1:][np.diff(result["price"]) != 0] % 120) == {0}


@pytest.mark.parametrize("mechanism", ["nodal", "primal-dual"])
def test_load_that_cannot_be_met_sends_the_price_to_the_cap_until_it_can(mechanism):
    events = [
        {"at": "1 s", "kind": "load", "bus": 2, "mw": 130},
        {"at": "21 s", "kind": "load", "bus": 2, "mw": 100},
    ]
    scenario = two_buses(duration="20 s", iso={"mechanism": mechanism, "price_cap": 500})
    short = run(scenario, events=events[:1], generators__default__max_mw=60).summary
    assert (short["price"], short["optimal_cost_per_h"]) == (500, None)
    assert short["shortfall_mw"] == pytest.approx(10)
    assert short["totals"]["shortfall_mwh"] == pytest.approx(10 * 19 / 3600)
    after = run(scenario, events=events, generators__default__max_mw=60, duration="80 s").summary
    assert (after["status"], after["price"]) == ("settled", pytest.approx(34, abs=0.01))


def test_load_behind_a_full_line_is_reported_as_a_shortfall_at_the_cap():
    events = [{"at": "1 s", "kind": "load", "bus": 2, "mw": 150}]
    scenario = two_buses(
        duration="60 s", events=events, iso={"mechanism": "nodal", "period": "0.1 s"}
    )
    result = run(scenario, generators__B__max_mw=50, grid__lines__0__limit_mw=80)
    assert result.summary["shortfall_mw"] == pytest.approx(20, abs=1e-5)
    assert result["bus2.price"][-1] == 10_000
    assert result.summary["lines"]["final_loading"] == pytest.approx(100 / 80, rel=1e-3)


def test_nodal_redispatches_round_a_tripped_line():
    trip = [{"at": "1 s", "kind": "line-trip", "from": 1, "to": 2}]
    summary = run("congested", events=trip).summary
    outputs_mw = [unit["output_mw"] for unit in summary["generators"].values()]
    assert outputs_mw == pytest.approx([110, 70, 0], abs=0.02)


@pytest.mark.parametrize(("settlement", "paid"), [("pay-as-bid", 50), ("nodal", 25)])
def test_settlement_pays_the_bid_or_the_nodal_price(settlement, paid):
    """B must run, though it is dearer than the price."""
    scenario = two_buses(duration="36 s", iso={"settlement": settlement, "period": "1 s"})
    summary = run(scenario, generators__B={"min_mw": 25, "cost": {"linear": 50}}).summary
    b = summary["generators"]["B"]
    assert (b["revenue"], b["cost"]) == pytest.approx((paid * 25 / 100, 50 * 25 / 100))
    assert (b["profit"], b["profit_per_h"]) == pytest.approx(((paid - 50) / 4, (paid - 50) * 25))
    assert summary["totals"]["cost_above_optimum"] == pytest.approx(0, abs=1e-9)


def test_the_totals_are_the_integrals_of_the_series():
    result = run("paper", duration="20 s")
    hours, g8 = 0.01 / 3600, result.summary["generators"]["G8"]
    assert g8["revenue"] == pytest.approx(
        hours * result["G8.output_mw"][1:-1] @ result["G8.bid"][:-2]
    )
    waste = hours * (result["cost_per_h"] - result["optimal_cost_per_h"])[:-1].sum()
    assert result.summary["totals"]["cost_above_optimum"] == pytest.approx(waste)
    worst = np.abs(result.table([f"bus{bus}.frequency_hz" for bus in range(1, 15)])).max(axis=0)
    last_out_s = result["time_s"][worst > 1e-3][-1]
    assert result.summary["frequency"]["settling_s"] == pytest.approx(last_out_s - 15)
    assert at(result, "load_mw", 1) == pytest.approx(260.4)


@pytest.mark.parametrize(
    "cost",
    [
        Quadratic(0.2, 10, 5, -20, 80),
        Quadratic(0, 30, 0, 10, 50),
        Piecewise([[10, 100], [30, 300], [50, 900], [90, 2900]], 0, 70),
    ],
)
def test_a_cost_supplies_what_maximises_profit_and_the_bid_step_is_implicit(cost):
    outputs = np.linspace(cost.min_mw, cost.max_mw, 28_001)
    for price in (-5, 11, 20, 35, 60):
        best = outputs[np.argmax(price * outputs - cost.total(outputs))]
        assert cost.supply(price) == pytest.approx(best, abs=0.005)
        for mw, slope in ((0, 0.01), (35, 0.5), (200, 3)):
            bid = cost.crossing(price, mw, slope)
            below, above = (b + slope * cost.supply(b) for b in (bid - 1e-9, bid + 1e-9))
            assert below <= price + slope * mw <= above


@pytest.mark.parametrize("seed", range(25))
def test_the_programme_of_a_round_has_scipys_solution(seed):
    rng = np.random.default_rng(seed)
    centre, give, high = rng.normal(0, 8, 8), rng.uniform(0.1, 3, 8), rng.uniform(0, 10, 8)
    rows = np.vstack([np.ones(8), rng.normal(size=(5, 8))])
    rows[5] = rows[4]  # as parallel lines give
    needs = rows @ (high * rng.random(8))
    x, duals = qp.solve(centre, give, 0 * high, high, rows, needs, np.zeros(6), 1e6)
    exact = minimize(
        lambda x: ((x - centre) ** 2 / give).sum() / 2,
        high / 2,
        jac=lambda x: (x - centre) / give,
        bounds=[(0, most) for most in high],
        constraints=[
            {"type": "eq", "fun": lambda x: x.sum() - needs[0]},
            {"type": "ineq", "fun": lambda x: rows[1:5] @ x - needs[1:5]},
        ],
        options={"ftol": 1e-13, "maxiter": 500},
    ).x
    assert x == pytest.approx(exact, abs=1e-4)
    assert duals @ (rows @ x - needs) == pytest.approx(0, abs=1e-6)
