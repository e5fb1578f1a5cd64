"""Compares the paper's experiment, at 1 ms rounds, with solutions in continuous time.

    python benchmarks/validate_paper.py FOLDER

The folder holds paper.csv, paper-no-feedback.csv and paper-50ms.csv from another solver, sampled
every 50 ms, with columns named as in a run's series.
"""

import sys
from pathlib import Path

import pandas as pd
from timing import report

import swingbid

FILES = {"paper": "paper", "paper-no-feedback": "paper-no-feedback", "paper-delayed": "paper-50ms"}


def main(folder):
    held = []
    for name, file in FILES.items():
        theirs = pd.read_csv(Path(folder, f"{file}.csv"))
        settings = {"iso.period": "1 ms", "record.every": "50 ms"}
        gaps = (
            swingbid.run(swingbid.load(name, settings)).to_pandas()[theirs.columns] - theirs
        ).abs()
        peak_hz = theirs.filter(like="frequency").abs().max(axis=None)
        calm = ~(theirs["time_s"].between(1, 1.5) | theirs["time_s"].between(15, 15.5))
        share = 100 * gaps.filter(like="frequency").max(axis=None) / peak_hz
        gap_mw = gaps[calm].filter(like="output").max(axis=None)
        held += [
            report(f"{name}: frequency, % of its peak", share, at_most=1),
            report(f"{name}: outputs, except for 0.5 s after an event, MW", gap_mw, at_most=0.3),
        ]
    return not all(held)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if sys.argv[1:] else __doc__)
