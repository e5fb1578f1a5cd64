"""How every benchmark times its contenders and reports a ratio."""

import gc
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import mkdtemp

import swingbid


def best_times(contenders: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """Return each contender's best wall time in seconds. They take turns, so noise hits all."""
    best = dict.fromkeys(contenders, float("inf"))
    for _ in range(repeats):
        for name, work in contenders.items():
            gc.collect()
            start = time.perf_counter()
            work()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def timed(contenders, repeats):
    """Print and return each contender's best time."""
    seconds = best_times(contenders, repeats)
    for name, best in seconds.items():
        print(f"  {name:<70} {best:7.3f} s")
    return seconds


def writing(scenario, scratch):
    """Return a function that runs a scenario into a new folder."""
    return lambda: swingbid.run(scenario, Path(mkdtemp(dir=scratch)) / "run")


def report(what: str, ratio: float, at_least: float | None = None, at_most: float | None = None):
    """Print a ratio beside its bound, and return whether it holds."""
    holds = ratio >= at_least if at_least is not None else ratio <= at_most
    bound = f"at least {at_least:g}" if at_least is not None else f"at most {at_most:g}"
    print(f"{what:<72} {ratio:7.2f}  ({bound}: {'holds' if holds else 'MISSED'})", flush=True)
    return holds
