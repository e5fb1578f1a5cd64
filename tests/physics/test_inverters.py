"""Inverters, the governors' own limits and swing damping, against SciPy."""

import numpy as np
import pytest
from samples import run, two_buses
from scipy.integrate import solve_ivp

HOLD = {"mechanism": "hold", "period": "1 s"}
EXACTLY = {"rtol": 1e-8, "atol": 1e-11}


def with_inverter(bus, step_mw, unit=None, **inverter):
    """A 50 MVA inverter that may make ±20 MW, beside a unit that serves the 100 MW of load."""
    return {
        "duration": "6 s",
        "grid": {"nominal_hz": 50, "buses": [{"id": 1, "load_mw": 100, **bus}]},
        "generators": {
            "default": {"bus": 1, "cost": {"quadratic": 0.1, "linear": -20}},
            "Unit": {"max_mw": 200, **(unit or {})},
            "Store": {
                "min_mw": -20,
                "max_mw": 20,
                "cost": {},
                "storage": {"energy_mwh": 9},
                "inverter": {"rating_mva": 50, **inverter},
            },
        },
        "iso": HOLD,
        "record": {"every": "10 ms"},
        "events": [{"at": 0, "kind": "load", "bus": 1, "add_mw": step_mw}],
    }


def close(ours, exact, share):
    return np.abs(ours - exact).max() < share * np.abs(exact).max()


@pytest.mark.parametrize(
    ("step_mw", "droop", "band_hz", "lag_s"),
    [(10, 0.05, 0, 0.05), (10, 0.01, 0.05, 0.2), (30, 0.01, 0.02, 0.5), (-30, 0.02, 0, 0.05)],
)
def test_an_inverter_on_a_bus_with_inertia_matches_scipy(step_mw, droop, band_hz, lag_s):
    def slopes(_, state):
        hz, mw = state
        aim = np.clip(-(hz - np.clip(hz, -band_hz, band_hz)) * 50 / (droop * 50), -20, 20)
        return ((mw - step_mw) / (200 * np.pi) - 0.02 * hz) / 0.05, (aim - mw) / lag_s

    inverter = {"droop_pu": droop, "deadband_hz": band_hz, "lag": f"{lag_s} s"}
    result = run(with_inverter({"m_pu": 0.05, "a_pu": 0.02}, step_mw, **inverter))
    hz, mw = solve_ivp(slopes, (0, 6), [0, 0], t_eval=result["time_s"], **EXACTLY).y
    assert close(result["frequency_hz"], hz, 0.001) and close(result["Store.output_mw"], mw, 0.01)
    assert (np.abs(mw).max() > 19.9) == (abs(step_mw) > 20)


def test_an_inverter_on_a_bus_with_no_inertia_answers_the_meter_as_scipy_says():
    """The bus lies behind the machine's reactance. SciPy goes on by one meter's window a time."""

    def angle(time_s, state):
        return state[0] - np.arcsin((100 + 10 * (time_s >= 0) - state[2]) / 800)

    def slopes(time_s, state):
        then = angle(time_s - 0.1, before(time_s - 0.1)) if late else angle(-1, np.zeros(3))
        hz = (angle(time_s, state) - then) / (0.2 * np.pi)
        omega = 100 * np.pi * (state[2] - 10) / 200 - 2 * state[1]
        return state[1], omega / 8, (-hz * 50 / (0.05 * 50) - state[2]) / 0.05

    state, before, exact = np.zeros(3), None, []
    for late in range(30):
        span = late / 10, (late + 1) / 10
        solved = solve_ivp(slopes, span, state, dense_output=True, **EXACTLY)
        before, state = solved.sol, solved.y[:, -1]
        exact.append(before(np.linspace(*span, 11)[1:]))
    _, omega, mw = np.hstack(exact)
    result = run(with_inverter({}, 10, {"machine": {"rating_mva": 200}}), duration="3 s")
    assert close(result["frequency_hz"][1:], omega / (2 * np.pi), 0.001)
    assert close(result["Store.output_mw"][1:], mw, 0.01)


@pytest.mark.parametrize("step_mw", [12, -12])
def test_a_governor_stops_at_its_own_limits_and_does_not_wind_up(step_mw):
    def slopes(time_s, state):
        speed, valve, lag = state
        push = (-200 * speed / 0.05 - valve) / 0.5
        push *= not ((valve >= 6 and push > 0) or (valve <= -4 and push < 0))
        mw = lag + 0.3 * (valve - lag) - step_mw * (time_s < 3)
        return (mw / 200 - 2 * speed) / 8, push, (valve - lag) / 10

    unit = {"machine": {"rating_mva": 200}, "governor": {"min_mw": 96, "max_mw": 106}}
    scenario = with_inverter({}, step_mw, unit, droop_pu=np.inf)
    scenario["events"].append({"at": "3 s", "kind": "load", "bus": 1, "mw": 100})
    result = run(scenario, duration="20 s")
    times = result["time_s"]
    speed, valve, lag = solve_ivp(slopes, (0, 20), [0, 0, 0], t_eval=times, **EXACTLY).y
    assert valve[300] == pytest.approx(6 if step_mw > 0 else -4, rel=1e-4)
    assert close(result["frequency_hz"], 50 * speed, 0.001)
    assert close(result["Unit.output_mw"] - 100, lag + 0.3 * (valve - lag), 0.002)


def test_swing_damping_pulls_the_speeds_together_and_leaves_their_mean():
    inertia = np.array([0.5, 1.5])

    def slopes(_, state):
        flow, omega = 10 * np.sin(state[0]), state[1:]
        pushes = np.array([0.75 - flow, 0.25 - 1.6 + flow]) - 0.1 * omega
        return omega[0] - omega[1], *(pushes / inertia - 2 * (omega - inertia @ omega / 2))

    step = [{"at": 0, "kind": "load", "bus": 2, "mw": 160}]
    scenario = two_buses(duration="4 s", events=step, iso=HOLD, record={"every": "10 ms"})
    for bus, own in zip(scenario["grid"]["buses"], inertia.tolist(), strict=True):
        bus |= {"m_pu": own, "a_pu": 0.1}
    result, start = run(scenario, grid__swing_damping_per_s=2), [np.arcsin(0.075), 0, 0]
    exact = solve_ivp(slopes, (0, 4), start, t_eval=result["time_s"], **EXACTLY).y
    omega = 2 * np.pi * result.table(["bus1.frequency_hz", "bus2.frequency_hz"])
    assert close(omega, exact[1:], 1e-4) and close(omega[0] - omega[1], exact[1] - exact[2], 0.001)
