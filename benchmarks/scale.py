"""Measures how time and memory grow:  python benchmarks/scale.py [buses] [length]

Every run is made in a fresh process, which loads the scenario, warms up on a run of the same grid
one second long, and then times ``swingbid.run(scenario, out)`` with the log and the default series
written to disk. Memory is that process's peak resident size, imports and loading included. The
runs that are compared take turns, and the least time and memory of each count.

A PGLib case runs with its defaults (the mechanism ``nodal`` with line limits, 1 s rounds, a 10 ms
step), 200 ms on every link, and a 2% drop in every load at 1 s.

buses: 60 s of case10000_goc against 60 s of case1354_pegase.
length: `paper` for 400 s against 40 s, and case1354_pegase for 600 s against 60 s.

The exit status is 1 if a bound is missed. This needs Linux or macOS, and the extra ``cases``.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from timing import report

import swingbid

SMALLER, LARGER = "pglib:case1354_pegase", "pglib:case10000_goc"
CASE = {"links.latency": "200 ms", "events": [{"at": "1 s", "kind": "load", "scale": 0.98}]}


class Usage(NamedTuple):
    seconds: float
    peak_mb: float
    load_seconds: float
    buses: int


def measure(source, duration_s):
    """Run a scenario in this process, and return what that took."""
    load, settings = swingbid.load, {} if source == "paper" else CASE
    start = time.perf_counter()
    scenario = load(source, overrides=settings | {"duration": f"{duration_s} s"})
    load_seconds = time.perf_counter() - start
    with TemporaryDirectory() as scratch:
        warm_up = swingbid.Simulation(scenario, Path(scratch, "warm-up"))
        while warm_up.time_s < 1:
            warm_up.advance()
        warm_up.finish()
        del warm_up
        start = time.perf_counter()
        result = swingbid.run(scenario, Path(scratch, "run"))
        seconds = time.perf_counter() - start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        if result["time_s"][-1] != duration_s:
            raise RuntimeError(f"{source} ended early: {result.summary['status']}")
    peak_mb = peak / 1e6 * (1 if sys.platform == "darwin" else 1024)
    return Usage(seconds, peak_mb, load_seconds, scenario.market.network.size)


def least_usage(runs, repeats):
    """Return the least usage of each (source, duration) over fresh processes."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        turns = [[pool.submit(measure, *run).result() for run in runs] for _ in range(repeats)]
    least = [Usage(*map(min, zip(*tries, strict=True))) for tries in zip(*turns, strict=True)]
    for (source, duration_s), usage in zip(runs, least, strict=True):
        print(
            f"  {source} for {duration_s} s: {usage.seconds:.2f} s, {usage.peak_mb:.0f} MB "
            f"(and {usage.load_seconds:.2f} s to load)"
        )
    return least


def buses(repeats):
    """Compare a grid of 10,000 buses with one of 1,354."""
    smaller, larger = least_usage([(SMALLER, 60), (LARGER, 60)], repeats)
    ratio = (larger.seconds / larger.buses) / (smaller.seconds / smaller.buses)
    return [
        report("  time per bus, larger / smaller", ratio, at_most=2),
        report("  peak memory of the larger, GB", larger.peak_mb / 1000, at_most=2),
    ]


def length(repeats):
    """Compare runs with ones ten times as long."""
    checks = []
    for source, duration_s in (("paper", 40), (SMALLER, 60)):
        short, long = least_usage([(source, duration_s), (source, 10 * duration_s)], repeats)
        checks += [
            report("  time, long / short", long.seconds / short.seconds, at_most=11),
            report("  peak memory, long / short", long.peak_mb / short.peak_mb, at_most=1.5),
        ]
    return checks


def main():
    """Run the parts that the command line names, and return the exit status."""
    parts = {"buses": buses, "length": length}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help="buses, length; default both")
    parser.add_argument("--repeats", type=int, default=3, help="fresh processes for each run")
    options = parser.parse_args()
    if options.repeats < 1:
        parser.error("--repeats must be at least 1")
    if unknown := [name for name in options.parts if name not in parts]:
        parser.error(f"there is no part {unknown[0]} (there are {', '.join(parts)})")
    checks = []
    for name in options.parts or parts:
        print(name, flush=True)
        checks += parts[name](options.repeats)
    return int(not all(checks))


if __name__ == "__main__":
    sys.exit(main())
