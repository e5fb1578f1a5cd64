"""What figures and HTML reports are made of: panels of curves, over a stretch of a run."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from swingbid.errors import InputError, some
from swingbid.physics import Indices, Vector
from swingbid.records.salvage import Salvaged
from swingbid.reports.colours import FAINT, FEATURED, PALETTE, ranked
from swingbid.reports.marks import events_of
from swingbid.reports.shape import shape_of

Role: TypeAlias = Literal[
    "line",
    "price",
    "band",
    "each bus",
    "others",
    "bid",
    "optimum",
    "setpoint",
    "available",
    "limit",
    "lost",
    "beneath",
]
KEYED = {"bid": "each unit's bid"} | {
    role: role for role in ("each bus", "others", "optimum", "setpoint", "available", "limit")
}
"""The roles whose curves share one entry in a legend, with its words."""

_FAR = 3  # so many times its usual size from the price's usual range, a bid is off the scale


class Curve(NamedTuple):
    """A series. A band's ``values`` have two rows, and of what is ``lost`` only the times count."""

    label: str
    times_s: Vector
    values: Vector
    colour: str
    role: Role = "line"

    def thinned(self, most: int) -> "Curve":
        """Return the curve with about ``most`` points, and all its peaks."""
        rows = np.atleast_2d(self.values)
        kept = np.unique(np.concatenate([extremes(row, most // len(rows)) for row in rows]))
        return self._replace(times_s=self.times_s[kept], values=self.values[..., kept])


class Panel(NamedTuple):
    """Curves on one axis. A recorded variable has no ``unit``. ``span`` is a range to keep to."""

    title: str
    unit: str
    curves: list[Curve]
    height: float = 0.65  # as a share of the main panels'
    note: str = ""
    span: tuple[float, float] | None = None

    def limits(self) -> tuple[float, float] | None:
        """Return the axis's range, unless it is to fit the curves."""
        if self.span or not self.unit:
            return self.span
        low, high = finite_range(own.values for own in self.curves)
        # A run at rest must not look lively through rounding errors.
        return ((low + high) / 2 - 0.05, (low + high) / 2 + 0.05) if high - low < 0.1 else None


class Stretch:
    """A run's series from one time to another, with a sample beyond each end if it is between."""

    def __init__(self, run: Salvaged, start_s: float = 0.0, end_s: float = np.inf) -> None:
        self.run, self.series, times_s = run, run.result.series, run.times_s
        first = max(int(np.searchsorted(times_s, start_s, side="right")) - 1, 0)
        self._rows = slice(first, int(np.searchsorted(times_s, end_s)) + 1)
        self.times_s = times_s[self._rows]
        self.start_s, self.end_s = start_s, min(end_s, float(times_s.max(initial=0.0)))

    def __getitem__(self, column: str) -> Vector:
        return next(self.rows([column]))

    def rows(self, columns: Sequence[str]) -> Iterator[Vector]:
        """Yield these series one by one."""
        return (row[self._rows].copy() for row in self.run.rows(columns))

    def of(self, owners: Iterable[str], quantity: str) -> dict[str, Vector]:
        """Return a quantity's series by owner, for those that have one."""
        having = [owner for owner in owners if f"{owner}.{quantity}" in self.series]
        return dict(zip(having, self.rows([f"{own}.{quantity}" for own in having]), strict=True))

    def numbered(self, kind: str, quantity: str) -> list[str]:
        """Return the columns of a quantity at each ``bus`` or ``line``, if those were recorded."""
        return list(filter(re.compile(rf"{kind}-?\d+\.{quantity}").fullmatch, self.series))

    def curve(self, label: str, values: Vector, colour: str, role: Role = "line") -> Curve:
        """Return a curve over these times. One for which no colour was left is of the others."""
        role = "others" if colour == FAINT else role
        return Curve(label, self.times_s, values, colour, role)

    @cached_property
    def ranking(self) -> list[int]:
        """The generators, those whose output moves most over the whole run coming first."""
        outputs = self.run.rows([f"{name}.output_mw" for name in self.run.generators])
        return ranked([np.ptp(row) if len(row) else 0.0 for row in outputs])

    @cached_property
    def featured(self) -> dict[str, str]:
        """The generators that have a colour, each with that."""
        names = [self.run.generators[unit] for unit in self.ranking[:FEATURED]]
        return dict(zip(names, PALETTE, strict=False))

    @cached_property
    def trips_s(self) -> dict[str, float]:
        """When each unit that trips does so."""
        trips = [own for own in events_of(self.run.settings) if own[1]["kind"] == "generator-trip"]
        return {own["generator"]: at for at, own in sorted(trips, key=lambda own: -own[0])}

    @cached_property
    def shape(self) -> dict[str, Any] | None:
        """The network, as ``shape_of`` gives it, unless the run has lost its case file."""
        with suppress(InputError):
            return shape_of(self.run)
        return None

    def usual_prices(self) -> Vector:
        """Return the price at the times when it is not near the cap or at a negative floor."""
        iso, price = self.run.settings["iso"], self["price"]
        floor = iso.get("price_floor", 0.0) or -np.inf
        return np.extract((floor < price) & (price < 0.9 * iso.get("price_cap", np.inf)), price)

    def in_service(self, name: str, times_s: Vector, values: Vector) -> Vector:
        """Return a unit's values, with NaN from its trip on."""
        return np.where(times_s < self.trips_s.get(name, np.inf), values, np.nan)


def near_the_price(panel: Panel, price: Vector) -> Panel:
    """Leave off a panel's scale what is so far from the usual price as to flatten the rest."""
    if not len(price):
        return panel
    usual = np.quantile(price, [0.2, 0.8])
    reach = _FAR * max(np.abs(usual).max(), 10.0)
    rows = [own.values for own in panel.curves]
    low, high = finite_range(
        row[(row >= usual[0] - reach) & (row <= usual[1] + reach)] for row in rows
    )
    least, most = finite_range(rows)
    if most - least <= _FAR * (high - low) or (least, most) == (low, high):
        return panel
    off: dict[str, list[str]] = {}  # by the values that they reach
    for own in panel.curves:
        least, most = finite_range([own.values, np.array([low])])
        if ends := [f"{round(end, 2):,g}" for end in (least, most) if not low <= end <= high]:
            whose = "the optimum" if own.role == "optimum" else own.label
            off.setdefault(" and ".join(ends), []).append(whose)
    said = "; ".join(f"{some(names)} to {ends}" for ends, names in off.items())
    margin = 0.08 * (high - low) + 0.05
    return panel._replace(span=(low - margin, high + margin), note=f"off the scale: {said}")


def extremes(values: Vector, most: int) -> Indices:
    """Return about ``most`` positions in a series: its ends, and each stretch's least and most."""
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-2 * len(values) // most)
    padded = np.pad(np.nan_to_num(values), (0, -len(values) % width), mode="edge")
    stretches, starts = padded.reshape(-1, width), np.arange(0, len(values), width)
    least, greatest = starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1)
    return np.unique(np.concatenate([least, greatest, np.array([0, len(values) - 1])]))


def envelope(rows: Iterable[Vector]) -> Vector:
    """Return the least and the greatest of some series at each time, as two rows."""
    low = high = np.array([np.nan])
    for row in rows:
        low, high = np.fmin(low, row), np.fmax(high, row)
    return np.array([low, high])


def finite_range(series: Iterable[Vector]) -> tuple[float, float]:
    """Return the least and the greatest finite value in some series, or zeros if there is none."""
    ends = [(own.min(), own.max()) for row in series if (own := row[np.isfinite(row)]).size]
    return (float(np.min(ends)), float(np.max(ends))) if ends else (0.0, 0.0)
