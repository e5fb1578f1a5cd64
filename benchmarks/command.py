"""Times the whole command `swingbid run paper` against the first release's.

    python benchmarks/command.py [--repeats N]

This checkout and the released commit are each installed in a fresh environment, which takes a few
minutes. Each command runs once to compile, and then they take turns.

The exit status is 1 if the ratio misses its bound.
"""

import argparse
import subprocess
import sys
import venv
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from timing import best_times, report

RELEASE = "159fbee"
ROOT = Path(__file__).parents[1]


def installed(commit, folder):
    """Install a commit in a folder, and return a function that runs its command there."""
    venv.create(folder / "env", with_pip=True)
    call = partial(subprocess.run, check=True, stdout=subprocess.DEVNULL)
    call(["git", "archive", "--output", folder / "source.tar.gz", commit], cwd=ROOT)
    call([folder / "env/bin/pip", "install", "--quiet", folder / "source.tar.gz"])
    command = [folder / "env/bin/swingbid", "run", "paper", "--out", folder / "run", "--force"]
    call(command, cwd=folder)
    return partial(call, command, cwd=folder)


def main():
    """Print both times and their ratio, and return the exit status."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=9, help="timed runs of each command")
    repeats = parser.parse_args().repeats
    with TemporaryDirectory() as scratch:
        commands = {own: installed(own, Path(scratch, own)) for own in (RELEASE, "HEAD")}
        seconds = best_times(commands, repeats)
    print(f"the release {seconds[RELEASE]:.2f} s, this commit {seconds['HEAD']:.2f} s")
    return int(not report("release / now", seconds[RELEASE] / seconds["HEAD"], at_least=1.5))


if __name__ == "__main__":
    sys.exit(main())
