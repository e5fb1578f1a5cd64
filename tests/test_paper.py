"""The paper's experiment and its theorems."""

import tomllib

import numpy as np
import pytest
from samples import at, load, random_grid, run
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

from swingbid.schema.layers import bundled

NAMES = ["G1", "G2", "G3", "G6", "G8"]


@pytest.fixture(scope="module")
def paper():
    return run("paper")


@pytest.mark.parametrize(
    ("time_s", "price", "outputs_mw", "cost"),
    [
        (0, 60.269, [202.958, 43.242, 0, 0, 0], 8828.85),
        (14.99, 62.961, [213.313, 47.088, 0, 0, 0], 9703.79),
        (40, 50.205, [164.249, 28.864, 20.341, 6.940, 40.007], 8588.24),
    ],
)
def test_the_paper_reaches_each_of_its_optima(paper, time_s, price, outputs_mw, cost):
    assert at(paper, "price", time_s) == pytest.approx(price, abs=0.05)
    reached = [at(paper, f"{name}.output_mw", time_s) for name in NAMES]
    assert reached == pytest.approx(outputs_mw, abs=0.05)
    assert at(paper, "optimal_cost_per_h", time_s) == pytest.approx(cost, abs=0.01)
    assert abs(at(paper, "frequency_hz", time_s)) < 1e-5


def test_frequency_feedback_cuts_the_rms_error_by_a_factor_of_1_6(paper):
    figures, without = paper.summary["frequency"], run("paper-no-feedback").summary["frequency"]
    assert paper.summary["status"] == "settled"
    assert (figures["peak_hz"], figures["rms_hz"]) == pytest.approx((6.04e-3, 0.498e-3), rel=0.005)
    assert (without["peak_hz"], without["rms_hz"]) == pytest.approx((9.46e-3, 0.808e-3), rel=0.005)


@pytest.mark.parametrize(
    ("latency", "duration", "status"),
    [
        ("90 ms", "60 s", "settled"),
        ("90 ms", "25 s", "unsettled"),
        ("100 ms", "40 s", "oscillating"),
        ("100 ms", "120 s", "oscillating"),
    ],
)
def test_the_paper_settles_at_90_ms_and_oscillates_at_100_ms(latency, duration, status):
    assert run("paper", links__latency=latency, duration=duration).summary["status"] == status


@pytest.fixture(scope="module")
def continuous():
    """SciPy's solution of the paper's equations, every 50 ms: frequencies and outputs."""
    file = tomllib.loads(bundled()["paper"].read_text(encoding="utf-8"))
    load_mw, volts, inertia, damping = (
        np.array([bus[key] for bus in file["grid"]["buses"]], dtype=float)
        for key in ("load_mw", "voltage_pu", "m_pu", "a_pu")
    )
    incidence, gamma = np.zeros((14, 20)), np.zeros(20)
    for k, line in enumerate(file["grid"]["lines"]):
        ends = [line["from"] - 1, line["to"] - 1]
        incidence[ends, k], gamma[k] = (1, -1), volts[ends].prod() / line["x_pu"]
    places = np.eye(14)[:, [0, 1, 2, 5, 7]]
    before = 200 * np.array([0.13, 0.35, 0.75, 0.75, 1.5]), np.array([7.5, 30, 90, 82.5, 75])
    after = 200 * np.array([0.13, 0.35, 0.3, 0.375, 0.34]), np.array([7.5, 30, 38, 45, 23])

    def slopes(_, state, demand, curvature, linear):
        angle, omega, bid, power, price = np.split(state, [14, 28, 33, 38])
        power, error = np.maximum(power, 0), demand.sum() - np.maximum(power, 0).sum()
        net = places @ power - demand - incidence @ (gamma * np.sin(incidence.T @ angle))
        pull = price - bid + 300 * error - 300 * places.T @ omega
        pull = np.maximum(pull, -1e5 * power)  # the projection, as a very stiff wall
        wanted = np.maximum(bid - linear, 0) / curvature
        rates = omega, (net - damping * omega) / inertia, (power - wanted) / 0.00075, pull / 13.5
        return np.concatenate([*rates, [error / 0.0004]])

    price = (2.462 + (before[1] / before[0])[:2].sum()) / (1 / before[0])[:2].sum()
    power, angle = np.maximum(price - before[1], 0) / before[0], np.zeros(14)
    inverse = np.linalg.pinv(incidence * gamma @ incidence.T)
    for _ in range(30):
        flows = incidence @ (gamma * np.sin(incidence.T @ angle))
        angle += inverse @ (places @ power - load_mw / 100 - flows)
    state = np.concatenate([angle, np.zeros(14), np.maximum(price, before[1]), power, [price]])
    rows, stepped = [state] * 21, np.where(np.arange(14) == 2, 94.2, load_mw) / 100
    for start, end, costs in ((1, 15, before), (15, 20, after)):
        times = np.linspace(start, end, 20 * (end - start) + 1)[1:]
        options = {"t_eval": times, "args": (stepped, *costs), "rtol": 1e-9, "atol": 1e-11}
        rows += list(solve_ivp(slopes, (start, end), rows[-1], "LSODA", **options).y.T)
    return np.array(rows)[:, 14:28] / (2 * np.pi), 100 * np.array(rows)[:, 33:38]


def errors(continuous, period):
    result = run("paper", duration="20 s", iso__period=period, record__every="50 ms")
    hz = result.table([f"bus{bus}.frequency_hz" for bus in range(1, 15)]).T
    mw, times = result.table([f"{name}.output_mw" for name in NAMES]).T, result["time_s"]
    calm = ~(((times >= 1) & (times <= 1.5)) | ((times >= 15) & (times <= 15.5)))
    hz_error = np.abs(hz - continuous[0]).max() / np.abs(continuous[0]).max()
    return np.array([hz_error, np.abs(mw - continuous[1])[calm].max()])


def test_short_rounds_follow_the_continuous_equations_ever_more_closely(continuous):
    coarse, middle, fine = (errors(continuous, period) for period in ("10 ms", "5 ms", "1 ms"))
    assert (fine < [0.01, 0.3]).all()
    assert (middle < 0.7 * coarse).all()
    assert (fine < 0.4 * middle).all()


def central_dispatch(tree, load_mw):
    a, b = (
        np.array([unit["cost"][key] for unit in tree["generators"].values()])
        for key in ("quadratic", "linear")
    )
    best = minimize(
        lambda mw: a @ mw**2 + b @ mw,
        np.full(len(a), load_mw / len(a)),
        jac=lambda mw: 2 * a * mw + b,
        bounds=[(0, None)] * len(a),
        constraints={"type": "eq", "fun": lambda mw: mw.sum() - load_mw},
        method="SLSQP",
        options={"ftol": 1e-12},
    ).x
    return best, 2 * a * best + b


@pytest.mark.parametrize("seed", range(5))
def test_any_grid_comes_to_rest_at_the_dispatch_with_efficient_nash_bids(seed):
    tree = random_grid(np.random.default_rng(seed), 7, 5)
    scale = [0.4, 1.5][seed % 2]
    result = run(tree, duration="80 s", events=[{"at": "1 s", "kind": "load", "scale": scale}])
    load_mw = scale * sum(bus["load_mw"] for bus in tree["grid"]["buses"])
    best_mw, marginals = central_dispatch(tree, load_mw)
    outputs, bids = (result.table([f"G{i}.{k}" for i in range(5)]) for k in ("output_mw", "bid"))
    assert outputs[:, -1] == pytest.approx(best_mw, abs=1e-2)
    assert result.summary["price"] == pytest.approx(marginals.min(), abs=1e-2)
    assert (marginals.min() - 1e-2 <= bids[:, -1]).all()
    assert (bids[:, -1] <= marginals + 1e-2).all()
    assert min(outputs.min(), bids.min()) >= 0
    assert result.summary["frequency"]["final_hz"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_the_lyapunov_function_falls(seed):
    tree, gain = random_grid(np.random.default_rng(seed), 6, 4), 300
    gains = {"tau_g": 13.5, "tau_lambda": 0.002, "rho": 100, "frequency_gain": gain}
    scenario = load(
        tree,
        duration="12 s",
        iso={"period": "1 ms", "params": gains},
        generators__default__params={"tau_b": 0.002},
        record__every="100 ms",
        events=[{"at": 0, "kind": "load", "scale": 1.3}],
    )
    result = run(scenario)
    rest = run(scenario, iso__period="10 ms", duration="150 s")
    buses, lines = tree["grid"]["buses"], tree["grid"]["lines"]

    def parts(source, pattern, count, start=0):
        return source.table([pattern.format(i) for i in range(start, start + count)])

    def gap(pattern):
        return parts(result, pattern, 4) - parts(rest, pattern, 4)[:, -1:]

    gamma = np.array([[1 / line["x_pu"]] for line in lines])
    now, then = (
        np.arcsin(parts(source, "line{}.flow_mw", len(lines), 1) / 100 / gamma)
        for source in (result, rest)
    )
    then = then[:, -1:]
    potential = (gamma * (np.cos(then) - np.cos(now) - np.sin(then) * (now - then))).sum(axis=0)
    omega = 2 * np.pi * parts(result, "bus{}.frequency_hz", 6)
    kinetic = np.array([bus["m_pu"] for bus in buses]) @ omega**2 / 2
    market = 0.002 * gap("G{}.bid") ** 2 + 13.5 * (gap("G{}.setpoint_mw") / 100) ** 2
    price = 0.002 * (result["price"] - rest["price"][-1]) ** 2
    energy = potential + kinetic + (market.sum(axis=0) + price) / (2 * gain)
    assert (np.diff(energy) < 0).all()
    assert energy[-1] < 1e-2 * energy[0]
