"""A run's series over time."""

from collections.abc import Sequence

import numpy as np

from swingbid.errors import InputError
from swingbid.records.result import Result
from swingbid.records.salvage import Salvaged
from swingbid.reports.canvas import Canvas
from swingbid.reports.curves import Stretch
from swingbid.reports.heading import about, facts, name_of, outcome_of
from swingbid.reports.marks import marks_of
from swingbid.reports.panels import panels_named, panels_of
from swingbid.reports.time_figure import draw_panels


def draw(
    result: Result, columns: Sequence[str] = (), start_s: float = 0.0, end_s: float = np.inf
) -> Canvas:
    """Draw a run or a stretch of it, with all its panels or only some ``columns``."""
    last_s = result.summary["time_s"]
    if start_s >= end_s:
        raise InputError(f"from {start_s:g} s to {end_s:g} s: the end must be after the start")
    if start_s and start_s >= last_s:
        raise InputError(f"from {start_s:g} s: the run ends at {last_s:g} s; give an earlier time")
    stretch = Stretch(run := Salvaged(result), start_s, end_s)
    panels = panels_named(stretch, columns) if columns else panels_of(stretch)
    heading = [f"{name_of(run)}: {outcome_of(run)}", *about(run), *facts(run)]
    return draw_panels(heading, panels, marks_of(run.settings), start_s, stretch.end_s)
