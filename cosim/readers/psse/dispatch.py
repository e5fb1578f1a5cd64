"""Makes a raw file's own dispatch the optimum of a lossless market."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from swingbid.errors import some
from swingbid.physics.network import DcFlow, Network

PRICE = 40.0
"""Every unit's marginal cost at its output in the file, in $/MWh."""

NO_LIMIT_MW = 9999.0
"""The format's default for a unit's limits."""

_SOLVED = (0.99, 1.25)  # generation over load, in a file whose power flow was solved
_USUAL_LOSSES = 1.08


class Unit(NamedTuple):
    """A generator in a case. ``id`` is None where only its order at the bus identifies it."""

    name: str
    bus: int
    id: str | None
    live: bool
    output_mw: float
    base_mva: float
    source_pu: float | None = None
    step_up_pu: float = 0.0

    @property
    def size_mw(self) -> float:
        """Its base, or its output where the base is only nominal."""
        return max(self.base_mva, abs(self.output_mw))

    def cost(self) -> dict[str, float]:
        """Return a cost whose slope is `PRICE` at its output, and rises by half over its size."""
        slope = PRICE / 2 / self.size_mw
        return {"quadratic": slope / 2, "linear": PRICE - slope * self.output_mw}


def with_losses(
    loads: Mapping[int, float], units: list[Unit], notes: list[str]
) -> dict[int, float]:
    """Return the loads by bus, with the positive ones scaled to meet the units' outputs."""
    made, taken = sum(unit.output_mw for unit in units), sum(loads.values())
    drawn = sum(mw for mw in loads.values() if mw > 0)
    scale = 1 + (made - taken) / drawn if drawn else 0.0
    totals = f"The file's units make {made:,.1f} MW for {taken:,.1f} MW of load"
    if not _SOLVED[0] <= scale <= _SOLVED[1]:
        notes.append(f"{totals}, which is no solved power flow. The loads are kept as they are.")
        return dict(loads)
    if abs(scale - 1) > 1e-9:
        notes.append(f"{totals}. Lines lose nothing here, so loads are scaled by {scale:.4f}.")
    if scale > _USUAL_LOSSES:
        notes.append("That is more than lines usually lose, so check that the case was solved.")
    return {bus: mw * scale if mw > 0 else mw for bus, mw in loads.items()}


def network_of(base_mva: float, buses: list[int], lines: list[dict[str, Any]]) -> Network:
    """Return the network of these lines."""
    places = {bus: place for place, bus in enumerate(buses)}
    start, end = (np.array([places[own[key]] for own in lines], np.intp) for key in ("from", "to"))
    gamma = np.array([1 / (own["x_pu"] or 1e-6) for own in lines])
    shift = np.radians([own["shift_deg"] for own in lines])
    limit = np.array([own.get("limit_mw", np.inf) for own in lines])
    ids = tuple(own["id"] for own in lines)
    return Network(base_mva, tuple(buses), ids, start, end, gamma, shift, limit)


def lift_exceeded_ratings(
    base_mva: float,
    loads: Mapping[int, float],
    lines: list[dict[str, Any]],
    units: list[Unit],
    notes: list[str],
) -> None:
    """Take the limit off each of ``lines`` that the file's own dispatch overloads."""
    network, injections = network_of(base_mva, list(loads), lines), dict(loads)
    gap = sum(loads.values()) - sum(unit.output_mw for unit in units)
    gap /= sum(unit.size_mw for unit in units)
    for unit in units:
        injections[unit.bus] -= unit.output_mw + gap * unit.size_mw
    with suppress(RuntimeError):  # building the grid will say why it has no flows
        flows_mw = DcFlow(network).flows_mw(-np.array(list(injections.values())))
        if over := [lines[row] for row in np.flatnonzero(np.abs(flows_mw) > network.limit_mw)]:
            notes.append(
                "The file's own dispatch exceeds the ratings of these lines, which are taken as "
                f"unlimited unless every unit is given a cost: {some([own['id'] for own in over])}."
            )
        for line in over:
            del line["limit_mw"]
