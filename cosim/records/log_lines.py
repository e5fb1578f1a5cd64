"""The lines of the log, field by field. A whole number that names something is its position."""

from collections.abc import Callable, Sequence, Sized
from functools import cache
from types import GenericAlias
from typing import Annotated, Any, Literal, NotRequired, TypeAlias

from pydantic import Field, TypeAdapter, ValidationError
from typing_extensions import TypedDict

from swingbid.agents import Offer
from swingbid.kinds import BID, KINDS, MEASUREMENT, PEER, SETPOINT
from swingbid.kinds.message import Kind
from swingbid.schema.keys import format_key

NEWEST = 2
"""Format 2 adds areas, metered lines, plants, peers, messages that are skipped or altered, offers,
stored energy and available power."""

BOUNDS = ("available_mw", "energy_mwh")
"""The fields of a measurement that only a log with bounded units has."""

Count: TypeAlias = Annotated[int, Field(ge=0, lt=2**62)]
Held: TypeAlias = Annotated[int, Field(ge=-1, lt=2**62)]

_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)

Lines = TypedDict(
    "Lines",
    {"id": list[int], "from": list[Count], "to": list[Count], "limit_mw": list[float | None]},
)


class Start(TypedDict):
    price: float
    setpoints_mw: list[float]
    bids: list[float]
    bus_load_mw: list[float]
    bus_prices: list[float] | None
    export_mw: NotRequired[list[float]]
    flow_mw: NotRequired[list[float]]
    available_mw: NotRequired[list[float | None]]
    energy_mwh: NotRequired[list[float | None]]


class Link(TypedDict):
    name: str
    generator: Count | None
    area: Count | None
    members: list[Count]
    to: Count | None


class Header(TypedDict):
    event: Literal["header"]
    format: int
    written_by: dict[str, str]
    period_ns: Annotated[int, Field(gt=0, lt=2**62)]
    generators: list[str]
    generator_buses: list[Count]
    buses: list[int]
    lines: Lines
    start: Start
    areas: NotRequired[list[str]]
    metered_lines: NotRequired[list[int]]
    links: NotRequired[list[Link]]


class BusLoads(TypedDict):
    bus: list[Count]
    mw: list[float]


class Measurement(TypedDict):
    frequency_hz: list[float | None]
    output_mw: list[float | None]
    load_mw: float
    arrival_ns: Count | None
    bus_loads: NotRequired[BusLoads]
    generators_out: NotRequired[list[Count]]
    lines_out: NotRequired[list[Count]]
    export_mw: NotRequired[list[float | None]]
    flow_mw: NotRequired[list[float]]
    available_mw: NotRequired[list[float | None]]
    energy_mwh: NotRequired[list[float | None]]


class Reading(TypedDict):
    generator: Count
    round: Count
    frequency_hz: float
    output_mw: float
    in_service: bool
    available_mw: NotRequired[float | None]
    energy_mwh: NotRequired[float | None]
    arrival_ns: Count | None


class AreaReading(TypedDict):
    area: Count
    frequency_hz: list[float]
    output_mw: list[float]
    in_service: list[bool]
    export_mw: float
    available_mw: NotRequired[list[float | None]]
    energy_mwh: NotRequired[list[float | None]]
    arrival_ns: Count | None


class Altered(TypedDict):
    link: str
    round: Count
    field: str
    at: Count | None
    value: float


class Holdings(TypedDict):
    measurements: list[Held]
    bids: list[Held]


class Setpoints(TypedDict):
    mw: list[float]
    arrival_ns: list[Count | None]
    price: NotRequired[list[float]]


class Bids(TypedDict):
    generator: list[Count]
    round: list[Count]
    bid: list[float | None]
    offer: NotRequired[list[list[list[float]] | None]]
    sent_ns: list[Count]
    arrival_ns: list[Count | None]


class Incident(TypedDict):
    what: Literal["lost", "outage", "stale", "clipped", "produced", "skipped", "filtered"]
    link: str
    round: Count
    value: float | None


class Other(TypedDict):
    link: str
    round: Count
    sent_ns: Count
    arrival_ns: Count | None
    payload: Any


class Round(TypedDict):
    event: Literal["round"]
    round: Count
    time_ns: Count
    measurement: Measurement
    held: Holdings
    price: float
    setpoints: Setpoints
    bids: Bids
    until_ns: NotRequired[Count]
    events: NotRequired[list[dict[str, Any]]]
    readings: NotRequired[list[Reading]]
    incidents: NotRequired[list[Incident]]
    messages: NotRequired[list[Other]]
    areas: NotRequired[list[AreaReading]]
    altered: NotRequired[list[Altered]]


class End(TypedDict):
    event: Literal["end"]
    status: str
    cause: str | None
    until_ns: Count
    events: list[dict[str, Any]]


def covered_ns(line: Round, header: Header) -> int:
    """Return the time before which a round's line tells all that happened."""
    return line.get("until_ns", line["time_ns"] + header["period_ns"])


def said(bids: Bids) -> Sequence[float | Offer]:
    """Return a line's bids, each a price or an offer. Raises ValueError if one is neither."""
    prices: Any = bids["bid"]
    if "offer" not in bids and None not in prices:
        return prices  # type: ignore[no-any-return]
    offers = bids.get("offer") or [None] * len(prices)
    if any((price is None) == (offer is None) for price, offer in zip(prices, offers, strict=True)):
        raise ValueError("bids: each must have either a bid or an offer")
    return [price if own is None else Offer(own) for price, own in zip(prices, offers, strict=True)]


def check_line(line: dict[str, Any], header: Header | None) -> Header | Round | End:
    """Return a line that follows ``header``, or is one. Raises ValueError if it is damaged."""
    kind = Header if header is None else End if line.get("event") == "end" else Round
    try:
        checked: Header | Round | End = _adapter(kind).validate_python(line, strict=True)
        for own in line.get("messages", []) if kind is Round else ():
            if known := KINDS.get(own["link"].partition(".")[0]):
                if known in (MEASUREMENT, SETPOINT, BID):
                    raise ValueError(f"messages: a {known.name} has a field of its own")
                payload_adapter(known).validate_python([own["payload"]])
    except ValidationError as failure:
        error = failure.errors()[0]
        raise ValueError(f"{format_key(error['loc'])}: {error['msg'].lower()}") from None
    if checked["event"] == "header":
        _check_header(checked)
    elif checked["event"] == "round" and header:
        _check_round(checked, header)
    return checked


@cache
def payload_adapter(kind: Kind) -> TypeAdapter[list[Any]]:
    """Return what writes and checks a list of a kind's payloads. Infinity is written as text."""
    payloads: Any = GenericAlias(list, kind.payload)
    return TypeAdapter(payloads, config={"ser_json_inf_nan": "strings"})


def _check_header(header: Header) -> None:
    start, lines, buses = header["start"], header["lines"], header["buses"]
    by_generator = header["generator_buses"], start["setpoints_mw"], start["bids"]
    _same_length("generators", header["generators"], *by_generator)
    _same_length("buses", buses, start["bus_load_mw"], start["bus_prices"] or buses)
    _same_length("lines", lines["id"], lines["from"], lines["to"], lines["limit_mw"])
    _within("bus", buses, header["generator_buses"] + lines["from"] + lines["to"])
    _same_length("areas", header.get("areas", []), start.get("export_mw", []))
    _same_length("metered_lines", header.get("metered_lines", []), start.get("flow_mw", []))
    _check_bounds(start, header["generators"], header)
    for own in header.get("links", []):
        ends = [unit for unit in (own["generator"], own["to"]) if unit is not None]
        kind, needed = (PEER, 2) if own["area"] is None else (MEASUREMENT, 0)
        if len(ends) != needed or not own["name"].startswith(f"{kind.name}."):
            raise ValueError(f"links: {own['name']} is neither an area's link nor a peer's")
        _within("generator", header["generators"], ends + own["members"])
        _within("area", header.get("areas", []), [] if own["area"] is None else [own["area"]])


def _check_round(line: Round, header: Header) -> None:
    names, measured, setpoints = header["generators"], line["measurement"], line["setpoints"]
    bids, loads = line["bids"], measured.get("bus_loads", BusLoads(bus=[], mw=[]))
    readings = [reading["generator"] for reading in line.get("readings", [])]
    areas = line.get("areas", [])
    _same_length("measurement", names, measured["frequency_hz"], measured["output_mw"])
    _same_length("held.bids", names, line["held"]["bids"])
    _same_length("held.measurements", [0, *readings, *areas], line["held"]["measurements"])
    _same_length("export_mw", header.get("areas", []), measured.get("export_mw", []))
    _same_length("flow_mw", header.get("metered_lines", []), measured.get("flow_mw", []))
    members = {own["area"]: own["members"] for own in header.get("links", []) if areas}
    for own in areas:
        if own["area"] not in members:
            raise ValueError(f"the area at position {own['area']} has no link")
        rows = own["frequency_hz"], own["output_mw"], own["in_service"]
        _same_length("areas", members[own["area"]], *rows)
    _same_length("setpoints", names, *setpoints.values())  # type: ignore[arg-type]
    _same_length("bids", *bids.values())  # type: ignore[arg-type]
    said(bids)
    for part in (measured, *line.get("readings", []), *areas):
        _check_bounds(part, part["output_mw"], header)
    _same_length("bus_loads", loads["bus"], loads["mw"])
    _within("generator", names, bids["generator"] + readings + measured.get("generators_out", []))
    _within("bus", header["buses"], loads["bus"])
    _within("line", header["lines"]["id"], measured.get("lines_out", []))


def _check_bounds(part: Any, like: object, header: Header) -> None:
    """Available power and stored energy are in every measurement of a log, or in none."""
    for name in BOUNDS:
        if (name in part) != ("energy_mwh" in header["start"]):
            raise ValueError(f"{name}: the header and the measurements must agree on having it")
        if name in part and isinstance(like, list):
            _same_length(name, like, part[name])


def _same_length(what: str, *lists: Sized) -> None:
    if len(set(map(len, lists))) > 1:
        raise ValueError(f"{what}: an array has the wrong length")


def _within(what: str, known: Sized, positions: Sequence[int]) -> None:
    if positions and max(positions) >= len(known):
        raise ValueError(f"there is no {what} at position {max(positions)}")
