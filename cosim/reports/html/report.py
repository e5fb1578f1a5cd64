"""A run or a sweep as one HTML file that needs no network and no other file."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from swingbid.errors import InputError
from swingbid.records.folder import REPORT, write_whole
from swingbid.records.salvage import Salvaged
from swingbid.reports.heading import about, name_of
from swingbid.reports.html.charts import charts_of
from swingbid.reports.html.network import Drawing
from swingbid.reports.html.pieces import bullets, fill, packed, page, plotly, scripts
from swingbid.reports.html.rounds import choose_rounds, frames_of, most_rounds
from swingbid.reports.html.summary import sections_of

if TYPE_CHECKING:
    from swingbid.records.result import Run

MAX_BYTES = 9_500_000
_FEWEST_ROUNDS = 16


def report(run: "Run", out: str | PathLike[str] | None = None) -> Path:
    """Write the page of a run or a sweep to ``out``, or to its folder's report.html.

    Returns the file's path. This runs no agent code. A long run or a large grid is thinned until
    the page is under 10 MB, and the page says how.
    """
    if out is not None and Path(out).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the name must end in .html")
    if isinstance(run, str | PathLike):
        from swingbid.studies.sweep.folder import is_sweep

        if is_sweep(run):
            from swingbid.reports.html.sweep import sweep_page

            write_whole(path := Path(out or Path(run, REPORT)), sweep_page(Path(run)).encode())
            return path
    found = Salvaged(run)
    if out is None and found.folder is None:
        raise InputError("this run was kept in memory and has no folder; give the file as out")
    path = Path(out or Path(run if isinstance(run, str | PathLike) else run.stored(), REPORT))
    write_whole(path, _run_page(found))
    return path


def _run_page(run: Salvaged) -> bytes:
    charts, drawing, code = charts_of(run), Drawing(run), plotly() + scripts()
    most = most_rounds(run, drawing.values_per_round)
    heading = name_of(run), run.summary.get("status", "incomplete"), "\n".join(about(run))
    while True:
        rounds, notes = choose_rounds(run, most, charts.peaks_s)
        frames = frames_of(run, rounds, charts.ranking, notes)
        data: dict[str, Any] = {"charts": charts.data, **frames}
        data["network"] = drawing.data(frames, notes)
        body = fill(
            "run.html",
            **sections_of(run),
            chart_notes=bullets(charts.notes),
            round_notes=bullets(notes),
            last=str(max(rounds, default=0)),
            start=str(int(max(charts.peaks_s[:1], default=0) / frames["period_s"])),
        )
        whole = page(*heading, body + packed("data", data) + code).encode()
        if len(whole) <= MAX_BYTES or most <= _FEWEST_ROUNDS:
            return whole
        most = max(int(0.6 * len(rounds) * MAX_BYTES / len(whole)), _FEWEST_ROUNDS)
