"""Checks PSS/E grids against ANDES's full models:  python benchmarks/validate_psse.py [--afresh]

The grids are five that come with ANDES. Each must give the buses, units, load and inertia that
ANDES reads, and must stay in synchronism for 600 s under ``nodal`` after a 1% load step, and end at
nominal frequency. After each event below, with ``hold`` and no load damping, the frequency's peak
and its value at 20 s must be within 12% of ANDES's, its slope over the first 500 ms within 15%,
and the peak's time within 0.5 s. Otherwise the exit status is 1, but for one known miss: load at
WECC's bus 1 brings a further 9% in losses, which a lossless model cannot have.

ANDES's figures are from version 2.0.0, as ``peers/with_andes_psse.py`` sets it up. ``--afresh``
computes them again, in a few minutes, but for Nordic 44's. That run needed two corrections to
ANDES: its lines put on the file's base of 1000 MVA, and HYGOV rescaled to the standard model.
"""

import sys
from pathlib import Path

import andes
import numpy as np
from peers import with_andes_psse
from timing import report

import swingbid
from swingbid.readers.psse.raw import read_raw

CASES = Path(andes.__file__).parent / "cases"
GRIDS = {
    "Kundur": (CASES / "kundur/kundur.raw", CASES / "kundur/kundur_full.dyr"),
    "IEEE 14": (CASES / "ieee14/ieee14.raw", CASES / "ieee14/ieee14.dyr"),
    "NPCC": (CASES / "npcc/npcc.raw", CASES / "npcc/npcc_full.dyr"),
    "WECC 179": (CASES / "wecc/wecc.raw", CASES / "wecc/wecc_full.dyr"),
    "Nordic 44": (CASES / "nordic44/N44_BC.raw", CASES / "nordic44/N44_BC.dyr"),
}
# By grid, bus, and MW of load added or None for its unit's trip: the peak in Hz, its time after
# the event in s, the slope in Hz/s, and the value at 20 s in Hz.
EVENTS = {
    ("Kundur", 8, 50): (-0.110051, 2.77, -0.07322, -0.046505),
    ("Kundur", 7, -100): (0.21089, 2.89, 0.13652, 0.088383),
    ("IEEE 14", 4, 10): (-0.106009, 2.02, -0.105045, -0.062121),
    ("IEEE 14", 9, -15): (0.211374, 2.81, 0.164026, 0.116332),
    ("IEEE 14", 6, None): (-0.425713, 2.07, -0.413646, -0.234701),
    ("IEEE 14", 2, None): (-0.486039, 1.79, -0.53711, -0.301097),
    ("NPCC", 6, 300): (-0.020264, 4.57, -0.013394, -0.018744),
    ("NPCC", 21, None): (-0.045267, 4.52, -0.030322, -0.041971),
    ("WECC 179", 1, 600): (-0.047355, 2.15, -0.041079, -0.015996),
    ("WECC 179", 35, None): (-0.120706, 1.93, -0.113863, -0.041316),
    ("WECC 179", 5, None): (-0.07912, 2.14, -0.070146, -0.026167),
    ("Nordic 44", 5300, 400): (-0.07497, 7.08, -0.021809, -0.018149),
}
BOUNDS = (12, 0.5, 15, 12)
KNOWN_MISS = ("WECC 179", 1, 600)
TIMES_S = np.arange(2101) / 100


def load(grid, settings=None, dynamics=True):
    """Return a grid's scenario, with its dyr file or with invented machines."""
    raw, dyr = GRIDS[grid]
    given = {"grid.dynamics": dyr} if dynamics else {}
    return swingbid.load(raw, {"record.log": False, **given, **(settings or {})})


def figures(hz):
    """Return the four figures of a trace at ``TIMES_S``, whose event is at 1 s."""
    peak = np.abs(hz).argmax()
    return hz[peak], TIMES_S[peak] - 1, (hz[150] - hz[100]) / 0.5, hz[-1]


def errors(grid, bus, add_mw, theirs, dynamics=True):
    """Return how far our figures are from ANDES's: in %, but for the peak's time in s."""
    event = {"kind": "load", "bus": bus, "add_mw": add_mw}
    if add_mw is None:
        unit = next(name for name, own in load(grid).system.generators.items() if own.bus == bus)
        event = {"kind": "generator-trip", "generator": unit}
    settings = {"duration": "21 s", "iso.mechanism": "hold", "grid.load_damping_pu": 0}
    settings |= {"record.every": "10 ms", "events": [{"at": "1 s", **event}]}
    ours = figures(swingbid.run(load(grid, settings, dynamics))["frequency_hz"])
    gaps = 100 * (np.divide(ours, theirs) - 1)
    gaps[1] = ours[1] - theirs[1]
    return gaps


def check_contents(grid):
    """Compare what was read. The load is the file's, before it is scaled to cover the losses."""
    scenario, (raw, dyr) = load(grid), GRIDS[grid]
    case, plants = read_raw(raw.read_bytes(), raw.name), scenario.grid.plants
    inertia = sum(plant.machine.inertia_s * plant.rating_mva for plant in plants)
    ours = scenario.grid.network.size, len(plants), case.load_mw, inertia
    print("{}: {} buses, {} units, {:,.1f} MW, {:,.0f} MW s".format(grid, *ours))
    gap = np.abs(np.subtract(ours, with_andes_psse.contents(raw, dyr))).max()
    return report("  largest difference from what ANDES reads", gap, at_most=0.05)


def check_recovery(grid):
    """Run the market for 600 s after a 1% load step."""
    step = {"at": "1 s", "kind": "load", "scale": 1.01}
    result = swingbid.run(load(grid, {"duration": "601 s", "events": [step]}))
    print(f"  after a 1% load step under nodal: {result.summary['status']}")
    seconds, last_mhz = result["time_s"][-1] - 1, 1000 * np.abs(result["frequency_hz"][-100:]).max()
    return all(
        [
            report("  seconds in synchronism", seconds, at_least=600),
            report("  largest deviation in the last 10 s, mHz", last_mhz, at_most=0.5),
        ]
    )


def main():
    """Print every comparison, and return the exit status."""
    checks = [check(grid) for grid in GRIDS for check in (check_contents, check_recovery)]
    print(f"\n{'errors against ANDES':<34} peak %  its time s  slope %  at 20 s %")
    rows, invented = [], []
    for (grid, bus, add_mw), theirs in EVENTS.items():
        if "--afresh" in sys.argv and grid != "Nordic 44":
            theirs = figures(with_andes_psse.frequency_hz(*GRIDS[grid], bus, add_mw, TIMES_S))
        rows.append(errors(grid, bus, add_mw, theirs))
        invented.append(errors(grid, bus, add_mw, theirs, dynamics=False))
        holds, known = (np.abs(rows[-1]) <= BOUNDS).all(), (grid, bus, add_mw) == KNOWN_MISS
        checks.append(holds or known)
        what = f"{grid}, {'trip' if add_mw is None else f'{add_mw:+} MW'} at bus {bus}"
        line = "{:<34} {:+6.1f} {:+11.2f} {:+8.1f} {:+10.1f}".format(what, *rows[-1])
        print(f"{line}  {'holds' if holds else 'MISSED' + ', as is known' * known}", flush=True)
    for name, table in (("with the dyr files", rows), ("with invented machines", invented)):
        spans = (f"{min(column):+.3g} to {max(column):+.3g}" for column in np.transpose(table))
        print(f"{name}: {', '.join(spans)}")
    return int(not all(checks))


if __name__ == "__main__":
    sys.exit(main())
