"""Linear margins with inverters and swing damping, against the phase margins of continuous time.

Power is in MW and frequency in Hz. The ISO integrates the frequency, with 20 MW per Hz and second.
"""

import numpy as np
import pytest
from scipy.optimize import brentq

import swingbid


def exact_s(plant):
    """Return the least delay at which the loop of the integral around a plant oscillates."""

    def loop(omega):
        return 20 * plant(1j * omega) / (1j * omega)

    def excess(omega):
        return abs(loop(omega)) - 1

    omegas = np.geomspace(0.01, 30, 600)
    before = np.flatnonzero(np.diff(np.sign([excess(omega) for omega in omegas])))
    crossings = [brentq(excess, *omegas[at : at + 2]) for at in before]
    return min(np.angle(-loop(omega)) % (2 * np.pi) / omega for omega in crossings)


def linear_s(buses, units, **grid):
    """The units' ratings must add up to 250 MVA."""
    params = {"kp": 0, "ki": 0.4, "bias_pu": 10, "dispatch_interval": "never"}
    scenario = {
        "grid": {"nominal_hz": 50, "step": "2 ms", "buses": buses, **grid},
        "generators": {"default": {"bus": 1, "strategy": "marginal-cost"}, **units},
        "iso": {"mechanism": "agc", "period": "2 ms", "params": params},
    }
    return swingbid.margin(scenario, "measurement", "linear")["margin_s"]


UNIT = {"max_mw": 200, "cost": {"quadratic": 0.1, "linear": -20}, "machine": {"rating_mva": 200}}
INVERTER = {"min_mw": -20, "max_mw": 20, "cost": {"quadratic": 1}}


@pytest.mark.parametrize("store", [{}, {"storage": {"energy_mwh": 1e-3, "initial_share": 0}}])
@pytest.mark.parametrize(("droop", "lag_s"), [(0.05, 0.05), (0.1, 0.5), (np.inf, 0.2)])
@pytest.mark.parametrize("inertia", [0, 0.02])
def test_an_inverter_gives_the_margin_of_its_transfer_function(inertia, droop, lag_s, store):
    """Its bus has inertia, and so a speed of its own, or else a meter with a window of 100 ms."""
    tie = 2 * np.pi * 800 * np.cos(np.arcsin(1 / 8))

    def plant(s):
        meter, lag = 1 if inertia else (1 - np.exp(-0.1 * s)) / (0.1 * s), 1 + s * lag_s
        at_bus = 200 * np.pi * inertia * s + meter / lag * (1 / droop)
        rows = np.diag([32 * s + 8, at_bus]) + tie / s * np.array([[1, -1], [-1, 1]])
        return np.array([0.8, 0.2 * meter]) @ np.linalg.solve(rows, [0.8, 0.2 / lag])

    inverter = {"rating_mva": 50, "droop_pu": droop, "lag": f"{lag_s} s"}
    units = {"Unit": UNIT, "Inverter": INVERTER | store | {"inverter": inverter}}
    found_s = linear_s([{"id": 1, "load_mw": 100, "m_pu": inertia}], units)
    assert found_s == pytest.approx(exact_s(plant), rel=0.01, abs=0.004)


@pytest.mark.parametrize("per_s", [0.3, 3])
def test_swing_damping_gives_the_margin_of_its_transfer_function(per_s):
    """A machine swings against an inertia at the far end of a weak line."""
    inertias = np.array([40, 200 * np.pi * 0.05])
    pull = per_s * (np.diag(inertias) - np.outer(inertias, inertias) / inertias.sum())

    def plant(s):
        tie = 2 * np.pi / (0.25 / 250 + 20 / 100) / s * np.array([[1, -1], [-1, 1]])
        return np.linalg.inv(np.diag(inertias * s + [10, 200 * np.pi * 0.03]) + tie + pull)[0, 0]

    buses = [{"id": 1}, {"id": 2, "m_pu": 0.05, "a_pu": 0.03}]
    unit = {"min_mw": -99, "max_mw": 99, "cost": {"quadratic": 1}, "machine": {"rating_mva": 250}}
    lines = [{"from": 1, "to": 2, "x_pu": 20}]
    found_s = linear_s(buses, {"Unit": unit}, lines=lines, swing_damping_per_s=per_s)
    assert found_s == pytest.approx(exact_s(plant), rel=0.01, abs=0.004)


def test_a_governors_own_limit_counts_only_where_the_unit_is_at_it():
    """There it stops the ISO's orders as well as the droop, which only a simulation can show."""

    def margin_s(**limits):
        unit = UNIT | {"machine": {"rating_mva": 250}, "governor": limits}
        return linear_s([{"id": 1, "load_mw": 100}], {"Unit": unit})

    def plant(s):
        governor = (1 + 3 * s) / (1 + 0.5 * s) / (1 + 10 * s)
        return governor / (40 * s + 10 + 100 * governor)

    assert margin_s(min_mw=99, max_mw=101) == pytest.approx(exact_s(plant), rel=0.01)
    with pytest.raises(swingbid.InputError, match="governor of Unit is at a limit of its own"):
        margin_s(max_mw=100)
