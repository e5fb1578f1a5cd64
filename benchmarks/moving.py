"""Times runs whose loads move:  python benchmarks/moving.py [hour] [noise] [day] [--repeats N]

Each is held against the same run with one step of 1% in every load, and both are written to a new
folder. The hour and the day are PGLib's case118 with 4 s rounds and a 100 ms step, recorded every
4 s. Their profile is a day's cycle between 80% and 100% of the load, with a value every five
minutes and a seeded wobble of 0.5%. PYPOWER is timed on every tenth round, times ten.
The noise is 1% at every bus, for 600 s at the defaults. The day runs in a fresh process, two hours
at a time, in turns with runs of its first hour, so that a drift in the machine's speed hits both.
Its peak memory includes those runs.

The exit status is 1 if a ratio misses its bound.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from timing import report, timed, writing

import swingbid

STEP = {"at": "1 s", "kind": "load", "scale": 0.99}
COARSE = {"iso.period": "4 s", "grid.step": "100 ms", "record.every": "4 s"}


def with_profile(scratch, duration):
    """Return case118 under the day's profile."""
    times_s = np.arange(0, 86_401, 300)
    wobble = 0.005 * np.random.default_rng(0).standard_normal(len(times_s))
    factors = 0.9 + 0.1 * np.sin(2 * np.pi * times_s / 86_400) + wobble
    path = Path(scratch, "day.csv")
    np.savetxt(path, np.c_[times_s, factors], "%g", ",", header="time (s),factor", comments="")
    events = [{"at": "0 s", "kind": "load-profile", "file": str(path)}]
    return swingbid.load("pglib:case118_ieee", COARSE | {"duration": duration, "events": events})


def pypower_case(scenario):
    """Return a scenario's grid and costs in PYPOWER's form."""
    network, market = scenario.market.network, scenario.market
    bus = np.zeros((network.size, 13))
    bus[:, [0, 1, 6, 7]] = np.c_[np.arange(network.size), np.ones((network.size, 3))]
    bus[market.buses[0], 1] = 3
    gen = np.zeros((len(market.names), 21))
    gen[:, [0, 8, 9]], gen[:, 7] = np.c_[market.buses, market.max_mw, market.min_mw], 1
    branch = np.zeros((len(network.line_ids), 13))
    columns = network.from_bus, network.to_bus, 1 / network.gamma_pu, network.limit_mw
    branch[:, [0, 1, 3, 5]], branch[:, 10:] = np.column_stack(columns), (1, -360, 360)
    costs = [(2, 0, 0, 3, own.quadratic, own.linear, own.constant) for own in scenario.system.costs]
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": np.array(costs, float)}
    return {"version": "2", "baseMVA": network.base_mva, **tables}


def hour(repeats, scratch):
    """An hour with the profile, against one with a step and against an OPF in every round."""
    from pypower.api import ppoption, rundcopf

    profile = with_profile(scratch, "1 h")
    step = swingbid.load("pglib:case118_ieee", COARSE | {"duration": "1 h", "events": [STEP]})
    result, case, costs = writing(profile, scratch)(), pypower_case(profile), []
    shares = profile.start.loads_mw / profile.start.loads_mw.sum()

    def opf():
        costs.clear()
        for load_mw in result["load_mw"][:-1:10]:
            case["bus"][:, 2] = shares * load_mw
            costs.append(rundcopf(case, ppoption(VERBOSE=0, OUT_ALL=0))["f"])

    runs = {"profile": writing(profile, scratch), "step": writing(step, scratch), "PYPOWER": opf}
    seconds = timed(runs, repeats)
    gap = np.abs(result["optimal_cost_per_h"][:-1:10] / costs - 1).max()
    against_opf = 10 * seconds["PYPOWER"] / seconds["profile"]
    return [
        report("  largest difference from PYPOWER's cost, in millionths", 1e6 * gap, at_most=1),
        report("  with the profile / with a step", seconds["profile"] / seconds["step"], at_most=2),
        report("  PYPOWER once a round / with the profile", against_opf, at_least=12),
    ]


def noise(repeats, scratch):
    """Ten minutes of load noise, against a step."""
    checks = []
    for case in ("case118_ieee", "case1354_pegase"):
        events = {"noise": {"at": "0 s", "kind": "load-noise", "std": 0.01}, "step": STEP}
        settings = {name: {"duration": "600 s", "events": [own]} for name, own in events.items()}
        runs = {n: writing(swingbid.load(f"pglib:{case}", s), scratch) for n, s in settings.items()}
        seconds = timed(runs, repeats)
        ratio = seconds["noise"] / seconds["step"]
        checks.append(report(f"  {case}: with noise / with a step", ratio, at_most=2))
    return checks


def in_turns(scratch):
    """Return the mean time of the hour and that of the day, and the peak memory in GB of each."""
    writing(with_profile(scratch, "8 s"), scratch)()
    one, whole = writing(with_profile(scratch, "1 h"), scratch), with_profile(scratch, "24 h")
    hours_s, hour_gb = [once(one)], peak_gb()
    start = time.perf_counter()
    simulation = swingbid.Simulation(whole, Path(scratch, "day"))
    for _ in range(12):
        simulation.advance(whole.rounds // 12 + 1)
        hours_s.append(once(one))
    simulation.finish()
    day_s = time.perf_counter() - start - sum(hours_s[1:])
    return np.mean(hours_s), hour_gb, day_s, peak_gb()


def once(work):
    """Return the time that some work takes."""
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def peak_gb():
    """Return this process's peak memory so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def day(_, scratch):
    """A day with the profile, against its first hour."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:  # a spawn inherits the peak
        hour_s, hour_gb, day_s, day_gb = pool.submit(in_turns, scratch).result()
    print(f"  an hour {hour_s:.2f} s and {hour_gb:.2f} GB, a day {day_s:.1f} s and {day_gb:.2f} GB")
    return [
        report("  time of the day / of the hour", day_s / hour_s, at_most=25),
        report("  memory of the day / of the hour", day_gb / hour_gb, at_most=1.5),
    ]


def main():
    """Run the parts that the command line names, and return the exit status."""
    parts = {part.__name__: part for part in (hour, noise, day)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", choices=[*parts, []])
    parser.add_argument("--repeats", type=int, default=3, help="timed runs of each contender")
    options, checks = parser.parse_args(), []
    for name in options.parts or parts:
        print(name, flush=True)
        with TemporaryDirectory() as scratch:
            checks += parts[name](options.repeats, scratch)
    return int(not all(checks))


if __name__ == "__main__":
    sys.exit(main())
