"""How much faster the linear margin of the paper's experiment is than the simulated one."""

import sys
from functools import partial

from timing import best_times, report

import swingbid


def main() -> bool:
    paper = swingbid.load("paper")
    methods = {way: partial(swingbid.margin, paper, method=way) for way in ("linear", "simulate")}
    margins = {way: find()["margin_s"] for way, find in methods.items()}  # this also warms up
    times = best_times(methods, repeats=3)
    for way, seconds in times.items():
        print(f"{way:<9} finds {margins[way] * 1e3:.1f} ms, and takes {seconds:.3f} s")
    ratio = times["simulate"] / times["linear"]
    return report("margin of paper: simulate / linear", ratio, at_least=10)


if __name__ == "__main__":
    sys.exit(not main())
