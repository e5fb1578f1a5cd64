"""The result of a run, in memory or in a run folder. Reading one never runs agent code."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from swingbid.durations import SECOND, read_duration
from swingbid.errors import InputError
from swingbid.physics import Vector
from swingbid.records.folder import SCENARIO, SERIES, SUMMARY, existing_run, read_json
from swingbid.records.spreadsheet import export_series
from swingbid.schema.layers import read_toml

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

    from swingbid.config.scenario import Scenario


class Result:
    """A run's ``summary``, its ``series`` as NumPy arrays by column name, and its ``settings``.

    ``result["price"]`` is short for ``result.series["price"]``. ``folder`` is None for a run that
    was not written to disk, and ``scenario`` is None for one that was opened from there.
    """

    def __init__(
        self,
        folder: Path | None,
        summary: dict[str, Any] | None = None,
        series: Mapping[str, Vector] | None = None,
        settings: dict[str, Any] | None = None,
        scenario: "Scenario | None" = None,
    ) -> None:
        self.folder, self.scenario = folder, scenario
        known = {"summary": summary, "series": series, "settings": settings}
        vars(self).update({name: value for name, value in known.items() if value is not None})

    def __repr__(self) -> str:
        status = vars(self).get("summary", {}).get("status", "run")
        return f"<Result: {status}, in {self.folder or 'memory'}>"

    def _repr_html_(self) -> str:
        return str(_reports("html.notebook").summary_of(self))

    def __getitem__(self, column: str) -> Vector:
        return self.series[column]

    @cached_property
    def summary(self) -> dict[str, Any]:
        """What ``summary.json`` holds."""
        return read_json(self._finished(SUMMARY))

    @cached_property
    def series(self) -> Mapping[str, Vector]:
        """The recorded series, by column name."""
        from swingbid.records.series import StoredSeries

        return StoredSeries(self._finished(SERIES))

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The fully resolved scenario, as a table."""
        return read_toml(self.stored() / SCENARIO, str(self.stored() / SCENARIO))[0]

    def stored(self) -> Path:
        """Return ``folder``, or refuse a run that has none."""
        if self.folder is None:
            raise InputError("this run was kept in memory and has no log; run it with out=FOLDER")
        return self.folder

    def table(self, columns: Sequence[str]) -> Vector:
        """Return several series at once, a row each."""
        if hasattr(self.series, "table"):  # a stored one reads them all in one go
            return np.asarray(self.series.table(columns))
        return np.array([self.series[name] for name in columns])

    def to_pandas(self) -> "pandas.DataFrame":
        """Return the series as a DataFrame, with ``time_s`` as its first column."""
        import pandas

        return pandas.DataFrame(self.table(list(self.series)).T, columns=list(self.series))

    def plot(
        self,
        path: str | PathLike[str] | None = None,
        columns: Sequence[str] = (),
        *,
        start: str | None = None,
        end: str | None = None,
    ) -> "Figure":
        """Draw the run, or only some columns. With a path, save that as PNG, SVG or PDF.

        ``start`` and ``end`` are times, such as "15 s", between which to draw.
        """
        start_s = 0.0 if start is None else read_duration("start", start) / SECOND
        end_s = np.inf if end is None else read_duration("end", end) / SECOND
        named = [columns] if isinstance(columns, str) else columns
        return draw("run", path, self, named, start_s, end_s)

    def export(self, path: str | PathLike[str]) -> None:
        """Write the series to a CSV file."""
        export_series(Path(path), names := list(self.series), self.table(names))

    def _finished(self, name: str) -> Path:
        if not (self.stored() / SUMMARY).exists():
            raise InputError(
                f"{self.folder}: this run is incomplete, so it has no summary and no series; its "
                "log can still be shown and replayed"
            )
        return self.stored() / name


Run = str | PathLike[str] | Result


def draw(kind: str, path: str | PathLike[str] | None, *subject: Any) -> "Figure":
    """Return what ``draw`` in ``reports/KIND_figure.py`` makes, saved if there is a path."""
    figure: Figure = _reports(f"{kind}_figure").draw(*subject).save(path)
    return figure


def _reports(module: str) -> Any:
    """Import a module of ``reports``. Every ``plot`` method comes through here.

    It is the one import that runs against the order of the packages, and it is put off so that
    Matplotlib loads only when something is drawn.
    """
    return import_module(f"swingbid.reports.{module}")


def open_run(folder: str | PathLike[str]) -> Result:
    """Return the result in a run folder."""
    result = Result(existing_run(folder).absolute())
    if (Path(folder) / SUMMARY).exists():
        _ = result.summary  # a damaged or a newer one is refused now
    return result


def folder_of(run: Run) -> Path:
    """Return the folder of a run that is given by its path or by its result."""
    return run.stored() if isinstance(run, Result) else existing_run(run)
