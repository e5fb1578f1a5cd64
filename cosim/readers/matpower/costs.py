"""Decodes the rows of a case's cost table."""

import math
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import Any, Literal

import numpy as np

from swingbid.errors import some
from swingbid.readers.matpower.columns import CONSTANTS
from swingbid.readers.matpower.fields import Field
from swingbid.readers.matpower.matlab.values import Unreadable

ROUNDING = 1e-4
"""How far a point may lie above a convex curve, as a share of the curve's range of cost."""

Cost = dict[str, Any]


def read_costs(
    gencost: Field,
    rows: Mapping[str, int],
    unit_count: int,
    own_costs: Collection[str] | Literal["all"],
) -> tuple[dict[str, Cost], list[str]]:
    """Return the costs of the units named in ``rows``, and notes.

    A row that cannot be used raises `InputError`, or is left out if its unit is in ``own_costs``.
    """
    table = gencost.table
    if len(table) not in (unit_count, 2 * unit_count):
        if own_costs == "all":
            return {}, ["The cost table does not match the generators, and was left out."]
        raise gencost.error(
            f"it has {len(table)} rows for {unit_count} generators; give it one row for each"
        )
    counts, models = gencost["NCOST"].tolist(), gencost["MODEL"].tolist()
    costs: dict[str, Cost] = {}
    repaired = []
    for unit, row in rows.items():
        try:
            values = _values(models[row], counts[row], table[row, CONSTANTS["COST"] - 1 :].tolist())
            if models[row] == CONSTANTS["POLYNOMIAL"]:
                costs[unit] = _polynomial(values)
            else:
                costs[unit] = _piecewise(values)
                if len(costs[unit].get("points", ())) < counts[row]:
                    repaired.append(unit)
        except Unreadable as cause:
            if own_costs != "all" and unit not in own_costs:
                advice = f"correct it, or set generators.{unit}.cost in the scenario"
                raise gencost.error(f"the cost of {unit} {cause}; {advice}", row) from None
    notes = []
    if len(table) > unit_count:
        notes.append("The costs of reactive power were left out.")
    if table[list(rows.values()), 1:3].any():
        notes.append("Start-up and shut-down costs were left out.")
    if repaired:
        notes.append(
            f"Cost points that repeat, or are convex only up to rounding, were dropped for "
            f"{some(repaired)}."
        )
    if replaced := [unit for unit in rows if unit not in costs]:
        notes.append(f"The file's cost cannot be used for {some(replaced)}, and was left out.")
    return costs, notes


def _values(model: float, count: float, cells: list[float]) -> list[float]:
    """Return the cells of a row that are in use, without the padding."""
    if model not in (CONSTANTS["PW_LINEAR"], CONSTANTS["POLYNOMIAL"]):
        raise Unreadable(f"has model {model:g}, not 1 (piecewise linear) or 2 (polynomial)")
    needed = 2 * count if model == CONSTANTS["PW_LINEAR"] else count
    if not (count.is_integer() and 0 <= needed <= len(cells)):
        raise Unreadable(f"has NCOST = {count:g}, which does not fit its {len(cells)} values")
    values = cells[: int(needed)]
    if not all(map(math.isfinite, values)):
        raise Unreadable("holds NaN or Inf")
    return values


def _polynomial(coefficients: list[float]) -> Cost:
    *higher, quadratic, linear, constant = [0.0, 0.0, 0.0, *coefficients]
    if any(higher):
        raise Unreadable("is cubic or of higher degree, and at most quadratic is supported")
    if quadratic < 0:
        raise Unreadable(f"is concave (its quadratic term is {quadratic:g})")
    return {"quadratic": quadratic, "linear": linear, "constant": constant}


def _piecewise(values: list[float]) -> Cost:
    """Return a convex cost through the points, less those that repeat or lie just above it."""
    points = list(zip(values[::2], values[1::2], strict=True))
    distinct = points[:1] + [point for before, point in pairwise(points) if point != before]
    if len(points) < 2:
        raise Unreadable("has fewer than two points")
    if len(distinct) == 1:
        return _polynomial([distinct[0][1]])
    if any(left[0] >= right[0] for left, right in pairwise(distinct)):
        raise Unreadable("has points that do not increase in MW")
    hull: list[tuple[float, float]] = []
    for point in distinct:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) > _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    mw, cost = np.transpose(distinct)
    excess = cost - np.interp(mw, *np.transpose(hull))
    if not excess.max() <= ROUNDING * np.ptp(cost):
        raise Unreadable(f"is not convex (its slope falls at {mw[excess.argmax()]:g} MW)")
    return {"points": [list(point) for point in hull]}


def _slope(left: tuple[float, float], right: tuple[float, float]) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])
