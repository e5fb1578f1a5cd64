"""A 200-run sweep on two cores against one, and its memory against the number of runs.

python benchmarks/sweep.py
"""

import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil
from timing import best_times, report

from swingbid.studies.sweep.pools import cores

LATENCIES = ["--vary", "links.latency=0ms..95ms:20"]
SHORT = ["--set", "duration=0.1s", "--set", "events=[]"]


def start(out: Path, *options: str) -> subprocess.Popen[bytes]:
    """Start the whole command, so that start-up, the tables and the figure all count."""
    command = [sys.executable, "-m", "swingbid", "sweep", "paper", *LATENCIES, *options]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen([*command, "--out", str(out), "--force"], **quiet)


def finish(out: Path, *options: str) -> None:
    if start(out, *options).wait():
        sys.exit("the sweep failed")


def on_cores(count: int, out: Path) -> None:
    """Run 200 runs with that many workers, held to that many cores where the system allows."""
    me = psutil.Process()
    hold = getattr(me, "cpu_affinity", lambda cores=None: [])
    hold((allowed := hold())[:count])
    try:
        finish(out, "--seeds", "10", "--workers", str(count))
    finally:
        hold(allowed)


def peak_memory(out: Path, seeds: int) -> tuple[int, int]:
    """Return the peak resident bytes of the command, and of its largest worker."""
    process = start(out, *SHORT, "--seeds", str(seeds), "--workers", "2")
    owner, own, workers = psutil.Process(process.pid), 0, 0
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess, subprocess.TimeoutExpired):
            own = max(own, owner.memory_info().rss)
            workers = max([workers, *(child.memory_info().rss for child in owner.children())])
            process.wait(0.05)
    if process.returncode:
        sys.exit("the sweep failed")
    return own, workers


def main(folder: Path) -> bool:
    if cores() < 2:
        sys.exit("this needs two cores")
    finish(folder / "warm", *SHORT)
    sweeps = {n: partial(on_cores, int(n), folder / n) for n in ("1", "2")}
    times = best_times(sweeps, repeats=2)
    if len({(folder / n / "results.csv").read_bytes() for n in sweeps}) > 1:
        sys.exit("the two tables differ")
    print(f"200 runs of paper: {times['1']:.1f} s on one core, {times['2']:.1f} s on two")
    holds = [report("speed on two cores against one", times["1"] / times["2"], at_least=1.7)]

    few, many = (peak_memory(folder / "memory", seeds) for seeds in (10, 200))
    for who, before, after in zip(("the command", "a worker"), few, many, strict=True):
        what = f"memory of {who}, 4,000 runs against 200 ({after / 1e6:.0f}, {before / 1e6:.0f} MB)"
        holds.append(report(what, after / before, at_most=1.1))
    return all(holds)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit(not main(Path(temporary)))
