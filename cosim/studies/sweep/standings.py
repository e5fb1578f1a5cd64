"""A tournament's standings, worked out from the rows of its sweep."""

from itertools import groupby
from os import PathLike
from typing import TYPE_CHECKING, Any

from swingbid.studies.sweep.folder import Sweep
from swingbid.studies.sweep.statistics import mean_and_interval

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

OWN = "(own)"
"""The strategy and the seat of the rows that run the scenario as it is."""

CUT_SHORT = ("failed", "lost-synchronism", "islanded")

_HOUR_S = 3600
_GAINS = {
    "profit_gain_per_h": "profit_per_h",
    "final_profit_gain_per_h": "final_profit_per_h",
    "extra_cost_per_h": "cost_per_h",
    "extra_frequency_rms_hz": "frequency_rms_hz",
}


class Tournament:
    """``standings`` has a dict for each seat and strategy, and ``sweep`` has the single runs."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep, self.standings = sweep, []
        own: dict[int, dict[str, Any]] = {}
        for (seat, _), rows in groupby(sweep, lambda row: (row["seat"], row["strategy"])):
            if seat == OWN:
                own = {row["seed"]: row for row in rows}
            else:
                self.standings.append(_standing(list(rows), own))

    def __repr__(self) -> str:
        return f"<Tournament on {self.sweep.name}: {len(self.standings)} standings>"

    def to_pandas(self) -> "pandas.DataFrame":
        """Return the standings as a DataFrame."""
        import pandas

        return pandas.DataFrame(self.standings)

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Draw the gain in profit beside the cost to efficiency and to frequency."""
        from swingbid.reports.tournament_figure import plot_tournament

        return plot_tournament(self, path)


def _standing(rows: list[dict[str, Any]], own: dict[int, dict[str, Any]]) -> dict[str, Any]:
    """Compare each run with the scenario's own of the same seed, if both ran to the end."""
    seat = rows[0]["seat"]
    found = [(_means(row, seat), _means(own.get(row["seed"]), seat)) for row in rows]
    pairs = [(new, old) for new, old in found if new and old]
    standing = {
        "seat": seat,
        "strategy": rows[0]["strategy"],
        "seeds": len(pairs),
        "left_out": len(rows) - len(pairs),
        "wins": sum(new["profit_per_h"] > old["profit_per_h"] for new, old in pairs),
        "settled": sum(row["status"] == "settled" for row in rows),
    }
    for side, name in enumerate(("profit_per_h", "own_profit_per_h")):
        standing[name] = mean_and_interval([pair[side]["profit_per_h"] for pair in pairs])["mean"]
    for name, figure in _GAINS.items():
        gain = mean_and_interval([new[figure] - old[figure] for new, old in pairs])
        standing |= {name: gain["mean"], f"{name}_low": gain["low"], f"{name}_high": gain["high"]}
    return standing


def _means(row: dict[str, Any] | None, seat: str) -> dict[str, float] | None:
    """Return a run's figures, with money as its mean rate over the run, if it ran to the end."""
    if row is None or row["status"] in CUT_SHORT:
        return None
    names = (f"generators.{seat}.profit", "totals.cost_above_optimum", "frequency.rms_hz")
    profit, cost, rms_hz = figures = [row[name] for name in names]
    final = row[f"generators.{seat}.profit_per_h"]
    if None in (*figures, final):  # the run blew up
        return None
    hours = row["time_s"] / _HOUR_S
    return {
        "profit_per_h": profit / hours,
        "final_profit_per_h": final,
        "cost_per_h": cost / hours,
        "frequency_rms_hz": rms_hz,
    }
