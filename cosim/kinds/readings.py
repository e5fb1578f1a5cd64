"""The payloads of measurements, and how they are parted among links and put together again."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from swingbid.agents import Measurement
from swingbid.agents.clearing import spread
from swingbid.kinds.message import Message, Route
from swingbid.physics import Indices
from swingbid.physics.network import frozen

_BY_GENERATOR = ("frequency_hz", "output_mw", "in_service", "available_mw", "energy_mwh")


@dataclass(slots=True)
class Reading:
    """The measurement of one generator that has a link of its own."""

    frequency_hz: float
    output_mw: float
    in_service: bool
    available_mw: float | None = None
    energy_mwh: float | None = None


@dataclass(slots=True)
class AreaReading:
    """The measurement of an area that has a link of its own. Tuples are by its ``members``."""

    frequency_hz: tuple[float, ...]
    output_mw: tuple[float, ...]
    in_service: tuple[bool, ...]
    export_mw: float
    available_mw: tuple[float, ...] | None = None
    energy_mwh: tuple[float, ...] | None = None


def parted(whole: Measurement, routes: Sequence[Route]) -> dict[int | str | None, Any]:
    """Return the payload of each route, by owner. The common one has NaN for what others carry."""
    parts: dict[int | str | None, Any] = {}
    arrays = _copies(whole)
    exports_mw = arrays.pop("export_mw")
    for route in routes:
        at: Any = route.unit if route.area is None else list(route.members)
        own: dict[str, Any] = {field: values[at].tolist() for field, values in arrays.items()}
        if route.area is None:
            parts[route.owner] = Reading(**own)
        else:
            own = {field: tuple(row) for field, row in own.items()}
            parts[route.owner] = AreaReading(export_mw=exports_mw.item(route.area), **own)
            exports_mw[route.area] = np.nan
        for field, values in arrays.items():
            values[at] = True if field == "in_service" else np.nan
    for values in arrays.values():
        values.setflags(write=False)
    return {None: replace(whole, export_mw=exports_mw, **arrays), **parts}


def _copies(whole: Measurement) -> dict[str, Any]:
    """Return copies of the arrays that a measurement has and other links may carry parts of."""
    fields = [field for field in _BY_GENERATOR if len(getattr(whole, field))]
    return {field: getattr(whole, field).copy() for field in (*fields, "export_mw")}


def merged(messages: Sequence[Message]) -> Measurement:
    """Return the first message, the common measurement, with the others in their places."""
    common: Measurement = messages[0].payload
    if len(messages) == 1:
        return common
    own = _copies(common)
    for message in messages[1:]:
        route, reading = message.route, message.payload
        at = route.unit if route.area is None else list(route.members)
        for field in filter(own.__contains__, _BY_GENERATOR):
            own[field][at] = getattr(reading, field)
        if route.area is not None:
            own["export_mw"][route.area] = reading.export_mw
    return replace(common, **own)


def metered_by(routes: Sequence[Route], generators: int) -> Indices:
    """Return, for each generator, the position of the link that carries its readings."""
    places = np.zeros(generators, np.intp)
    for place, route in enumerate(routes):
        places[list(route.members) if route.unit is None else route.unit] = place
    return places


def with_loads_that_add_up(old: Any, new: Any) -> Any:
    """Return a changed measurement, whose bus loads follow a changed total or else make it."""
    if not isinstance(new, Measurement):
        return new
    if new.load_mw != old.load_mw:
        loads_mw = spread(new.bus_load_mw, new.load_mw - new.bus_load_mw.sum())
        return replace(new, bus_load_mw=frozen(loads_mw))
    same = new.bus_load_mw is old.bus_load_mw
    return new if same else replace(new, load_mw=float(new.bus_load_mw.sum()))


class Roster(NamedTuple):
    """The names of what is measured. Buses and metered lines go by their ids."""

    generators: Sequence[str]
    areas: Sequence[str]
    buses: Sequence[int]
    metered_lines: Sequence[int]

    def entries(self, route: Route, field: str) -> Sequence[str]:
        """Return whom each entry of a field on a route is about; nobody, if it has no such field.

        A field of a generator's own link is about that generator, however many entries it has.
        """
        if field not in route.kind.fields:
            return []
        if route.unit is not None:
            has = not route.kind.shared or field in _BY_GENERATOR
            return [self.generators[route.unit]] * has
        if route.area is not None:
            members = [self.generators[unit] for unit in route.members if field in _BY_GENERATOR]
            return [self.areas[route.area]] if field == "export_mw" else members
        if field in ("flow_mw", "bus_load_mw"):
            what, ids = ("line", self.metered_lines) if field == "flow_mw" else ("bus", self.buses)
            return [f"{what} {own}" for own in ids]
        if field in _BY_GENERATOR:
            return self.generators
        return self.areas if field == "export_mw" else [""]
