"""The curves of a run's page, thinned to a size that does not depend on the run's."""

from typing import Any, NamedTuple

import numpy as np

from swingbid.records.salvage import Salvaged
from swingbid.reports.curves import KEYED, Curve, Panel, Stretch, envelope
from swingbid.reports.marks import marks_of
from swingbid.reports.panels import panels_of

_POINTS = 5000
_MARKS = 200


class Charts(NamedTuple):
    """``peaks_s`` has the time of the worst frequency first. ``ranking`` orders the generators."""

    data: dict[str, Any]
    notes: list[str]
    peaks_s: list[float]
    ranking: list[int]


def charts_of(run: Salvaged) -> Charts:
    """Return the figure's panels as the page's script takes them, and what is left out."""
    whole, notes = Stretch(run), []
    times_s, panels = whole.times_s, panels_of(whole)
    if len(times_s) > _POINTS:
        notes.append(
            f"Each curve is thinned from {len(times_s):,} samples to at most {_POINTS + 2:,}. The "
            "least and the greatest value of every stretch are kept, so no peak is lost."
        )
    marks = marks_of(run.settings).within(0, whole.end_s)
    if max(len(marks.events), len(marks.outages)) > _MARKS:
        notes.append(f"Only the first {_MARKS} events and outages are marked.")
    data = {
        "times_s": np.ascontiguousarray(times_s) if len(times_s) <= _POINTS else None,
        "end_s": whole.end_s,
        "panels": [{**own._asdict(), "curves": None, "span": own.limits()} for own in panels],
        "curves": [
            {"panel": place, **_packed(curve, panel, whole)}
            for place, panel in enumerate(panels)
            for curve in panel.curves
        ],
        "keyed": KEYED,
        "events": list(marks.events.items())[:_MARKS],
        "outages": marks.outages[:_MARKS],
    }
    peaks_s = []
    if len(times_s):
        low, high = envelope(row for own in panels[0].curves for row in np.atleast_2d(own.values))
        signals = [np.maximum(-low, high)]
        signals += [sign * whole[name] for name in ("frequency_hz", "price") for sign in (1, -1)]
        peaks_s = [float(times_s[np.nan_to_num(own).argmax()]) for own in signals]
    return Charts(data, notes, peaks_s, whole.ranking)


def _packed(curve: Curve, panel: Panel, whole: Stretch) -> dict[str, Any]:
    """Return a curve's fields. It has times only if they are not those of the page."""
    name, times_s, values, colour, role = curve.thinned(_POINTS)
    shared = curve.times_s is whole.times_s and len(whole.times_s) <= _POINTS
    return {
        "name": name,
        "colour": colour,
        "role": role,
        "unit": whole.featured.get(name) == colour,
        "times_s": None if shared else np.round(times_s, 9),
        "values": np.ascontiguousarray(np.round(values, 4 if panel.unit else 12) + 0.0),
    }
