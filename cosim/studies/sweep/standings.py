"""A tournament's standings, worked out from the rows of its sweep."""

from itertools import groupby
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from swingbid.durations import HOUR_S
from swingbid.physics import Vector
from swingbid.records.result import draw
from swingbid.studies.sweep.folder import Sweep
from swingbid.studies.sweep.statistics import CUT_SHORT, estimate

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

OWN = "(own)"
"""The strategy and the seat of the rows that run the scenario as it is."""

UNVALUED = "A store's profit puts no value on the energy left in it: compare its energy_mwh too."


class Tournament:
    """``standings`` has a dict for each seat and strategy, and ``sweep`` has the single runs."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep, self.standings = sweep, []
        own: dict[int, dict[str, Any]] = {}
        for (seat, _), rows in groupby(sweep, lambda row: (row["seat"], row["strategy"])):
            if seat == OWN:
                own = {row["seed"]: row for row in rows if row["status"] not in CUT_SHORT}
            else:
                self.standings.append(_standing(list(rows), own))

    def __repr__(self) -> str:
        return f"<Tournament on {self.sweep.name}: {len(self.standings)} standings>"

    @property
    def _cautions(self) -> list[str]:
        """What may make a gain mislead."""
        capped = stores = 0
        for row in self.sweep:
            capped += bool(row.get("totals.seconds_at_cap"))
            stores += row.get(f"generators.{row['seat']}.energy_mwh") is not None
        at_cap = (
            f"A price reached the cap in {capped:,} of {self.sweep.runs:,} runs, so gains may "
            "depend on iso.price_cap."
        )
        return [at_cap] * bool(capped) + [UNVALUED] * bool(stores)

    def to_pandas(self) -> "pandas.DataFrame":
        """Return the standings as a DataFrame."""
        import pandas

        return pandas.DataFrame(self.standings)

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Draw the gain in profit beside the cost to efficiency and to frequency."""
        return draw("tournament", path, self)


def _standing(rows: list[dict[str, Any]], own: dict[int, dict[str, Any]]) -> dict[str, Any]:
    """Compare each run with the scenario's own of the same seed, if both ran to the end."""
    seat = rows[0]["seat"]
    paired = [row for row in rows if row["status"] not in CUT_SHORT and row["seed"] in own]
    new, old = _figures(paired, seat), _figures([own[row["seed"]] for row in paired], seat)
    gains = {name: estimate(new[name] - old[name]) for name in new}
    new_profit, old_profit = new["profit_gain_per_h"], old["profit_gain_per_h"]
    both = np.isfinite(new_profit - old_profit)
    standing = {
        "seat": seat,
        "strategy": rows[0]["strategy"],
        "seeds": len(paired),
        "left_out": len(rows) - len(paired),
        "wins": int((new_profit > old_profit).sum()),
        "settled": sum(row["status"] == "settled" for row in rows),
        "profit_per_h": estimate(new_profit[both]).mean,
        "own_profit_per_h": estimate(old_profit[both]).mean,
    }
    for name, gain in gains.items():
        standing |= {name: gain.mean, f"{name}_low": gain.low, f"{name}_high": gain.high}
    return standing | {f"{name}_seeds": gain.seeds for name, gain in gains.items()}


def _figures(rows: list[dict[str, Any]], seat: str) -> dict[str, Vector]:
    """Return each compared figure by seed, under the name of its difference. NaN is for none.

    The cost is not taken above the optimum, which does not exist at an infeasible instant. Both
    runs of a pair have the same loads, so the optimum would cancel anyway.
    """

    def column(name: str) -> Vector:
        return np.array([row[name] for row in rows], dtype=float)

    hours = column("time_s") / HOUR_S
    return {
        "profit_gain_per_h": column(f"generators.{seat}.profit") / hours,
        "final_profit_gain_per_h": column(f"generators.{seat}.profit_per_h"),
        "extra_cost_per_h": column("totals.cost") / hours,
        "extra_frequency_rms_hz": column("frequency.rms_hz"),
    }
