"""How the values of a varied key lie along an axis of a figure."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from swingbid.physics import Vector
from swingbid.reports.canvas import literal
from swingbid.studies.sweep.plan import Axis

_NAMED = 30
_ROOM = 7  # for so many numbers side by side
_LONGEST_NAME = 48


class Scale:
    """Numbers in rising order, on a logarithmic axis if that spaces them better, or else names.

    ``order`` sorts the values, and ``places`` and ``edges`` are their cells' middles and bounds.
    """

    def __init__(self, label: str, values: list[Any], factor: float = 1.0) -> None:
        self.label, self.factor = label, factor
        numbers = all(type(value) in (int, float) and np.isfinite(float(value)) for value in values)
        self.names = [] if numbers and len(values) > 1 else [_shown(v, factor) for v in values]
        given = np.arange(len(values)) if self.names else factor * np.array(values, dtype=float)
        self.order = np.argsort(given, kind="stable")
        self.places: Vector = given[self.order].astype(float)
        self._whole = all(type(value) is int for value in values)
        self._log = bool(
            len(values) > 2
            and 0 < 8 * self.places[0] <= self.places[-1]
            and _unevenness(np.log(self.places)) < _unevenness(self.places)
        )
        self.edges = np.exp(_edges(np.log(self.places))) if self._log else _edges(self.places)

    @classmethod
    def of(cls, axis: Axis) -> "Scale":
        """Return the scale of a varied key. Durations are in ms, or in s if they are long."""
        if not axis.seconds:
            return cls(axis.key, axis.cells[axis.key])
        unit, factor = ("s", 1.0) if max(axis.seconds) > 2 else ("ms", 1e3)
        return cls(f"{axis.key} ({unit})", axis.seconds, factor)

    def apply(self, panel: Axes, side: Literal["x", "y"]) -> None:
        """Give one of a panel's axes this scale, with its label and its ticks."""
        axis = panel.xaxis if side == "x" else panel.yaxis
        if self._log:
            panel.set(**{f"{side}scale": "log"})
            narrow = self.places[-1] < 1000 * self.places[0]
            axis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,)))
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
        elif self.names:
            some = slice(None, None, len(self.names) // _NAMED + 1)
            long = side == "x" and sum(map(len, self.names[some])) > 40
            slant: dict[str, Any] = {"rotation": 25, "ha": "right", "rotation_mode": "anchor"}
            axis.set_ticks(self.places[some], self.names[some], **(slant if long else {}))
        elif _ROOM * np.diff(self.places).min() >= np.ptp(self.places) > 0:
            axis.set_ticks(self.places, [f"{place:g}" for place in self.places])
        elif self._whole:
            axis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
        panel.set(**{f"{side}label": literal(self.label), f"{side}lim": self.edges[[0, -1]]})


def _shown(value: Any, factor: float) -> str:
    text = f"{value * factor:g}" if type(value) is float else str(value)
    return literal(text if len(text) <= _LONGEST_NAME else f"{text[:20]}…{text[-27:]}")


def _unevenness(places: Vector) -> float:
    return float(np.diff(places).max() / np.ptp(places))


def _edges(places: Vector) -> Vector:
    halves = np.diff(places) / 2 if len(places) > 1 else np.array([0.5])
    inner = places[:-1] + halves[: len(places) - 1]
    return np.concatenate([[places[0] - halves[0]], inner, [places[-1] + halves[-1]]])
