"""Checks swingbid's frequency against ANDES's:  python benchmarks/validate_andes.py

The two models coincide on a lossless grid with a classical machine of near-zero reactance at every
bus, since that holds each voltage still. This grid has five buses, unlike machines, and TGOV1
governors, one of which runs into its limit. swingbid has droop only (the mechanism ``agc`` with no
gains), because ANDES has no market. Both take steps of 5 ms for 30 s.

The trace is the mean frequency by inertia, after a generator trip and after a load step. It must
match within 2% of its peak at every sample, or the exit status is 1. The unit that trips shares
its bus with another, so that every bus still has a machine afterwards.
"""

import sys

import numpy as np
from peers import with_andes
from timing import report

import swingbid

BUSES = [(1, 40, 1.03), (2, 120, 1.0), (3, 90, 1.02), (4, 150, 0.99), (5, 60, 1.01)]
LINES = [(1, 2, 0.1), (1, 5, 0.2), (2, 3, 0.15), (2, 4, 0.25), (3, 4, 0.12), (4, 5, 0.18)]
UNITS = {  # bus, MW at the start, max_mw, H in s, D, droop
    "G1": (1, 170, 260, 5.0, 2.0, 0.05),
    "G2": (2, 80, 150, 3.5, 1.0, 0.04),
    "G3": (3, 70, 74, 4.0, 2.0, 0.05),
    "G4": (4, 50, 120, 3.0, 1.5, 0.06),
    "G5": (5, 55, 100, 6.0, 2.5, 0.05),
    "G6": (2, 35, 60, 2.5, 2.0, 0.05),
}
EVENTS = {
    "a generator trip": {"at": "1 s", "kind": "generator-trip", "generator": "G6"},
    "a load step": {"at": "1 s", "kind": "load", "bus": 4, "scale": 1.2},
}


def scenario_with(event):
    """Return the grid, with this event. The costs make each unit's starting output optimal."""
    generators = {
        name: {
            "bus": bus,
            "max_mw": max_mw,
            "cost": {"quadratic": 10 / mw, "linear": 20},
            "machine": {"inertia_s": inertia_s, "damping_pu": damping, "reactance_pu": 1e-3},
            "governor": {"droop_pu": droop, "t1": "0.5 s", "t2": "3 s", "t3": "10 s"},
        }
        for name, (bus, mw, max_mw, inertia_s, damping, droop) in UNITS.items()
    }
    grid = {
        "buses": [{"id": bus, "load_mw": mw, "voltage_pu": volts} for bus, mw, volts in BUSES],
        "lines": [{"from": one, "to": other, "x_pu": x_pu} for one, other, x_pu in LINES],
        "step": "5 ms",
    }
    return swingbid.load(
        {
            "duration": "30 s",
            "grid": grid,
            "generators": generators,
            "iso": {"mechanism": "agc", "period": "60 s", "params": {"kp": 0, "ki": 0}},
            "record": {"every": "10 ms"},
            "events": [event],
        }
    )


def main():
    """Compare the traces after each event, and return the exit status."""
    checks = []
    for what, event in EVENTS.items():
        scenario = scenario_with(event)
        result, system = swingbid.run(scenario), with_andes.run(with_andes.from_inline(scenario))
        ours, theirs = result["frequency_hz"], with_andes.frequency_hz(system, result["time_s"])
        print(f"after {what}")
        for name, trace in (("swingbid", ours), ("ANDES", theirs)):
            print(f"  {name:<9} nadir {1000 * trace.min():.2f} mHz, end {1000 * trace[-1]:.2f} mHz")
        gap_hz = np.abs(ours - theirs).max()
        print(f"  largest difference {1000 * gap_hz:.2g} mHz")
        gap = 100 * gap_hz / np.abs(theirs).max()
        checks.append(report("  largest difference in frequency, % of its peak", gap, at_most=2))
    return int(not all(checks))


if __name__ == "__main__":
    sys.exit(main())
