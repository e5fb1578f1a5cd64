"""The log's formats: a round's record as a line, and back. Nothing else gives a line meaning.

Measurements, setpoints and bids have fields of their own. Every other kind of message goes under
``messages``, with its payload as its declared type has it. Format 2 only adds fields. A message is
logged as it was sent, and whatever arrived otherwise is under ``altered``.
"""

from collections.abc import Sized
from operator import attrgetter
from typing import Any

import numpy as np
import orjson

from swingbid.agents import Measurement, Offer
from swingbid.agents.messages import NONE
from swingbid.durations import SECOND
from swingbid.errors import InputError
from swingbid.kinds import BID, KINDS, MEASUREMENT, PEER, SETPOINT
from swingbid.kinds.message import FLAG, Change, Incident, Kind, Message, Route
from swingbid.kinds.readings import AreaReading, Reading, Roster, parted
from swingbid.kinds.record import RoundRecord
from swingbid.physics import Vector
from swingbid.physics.network import all_but, frozen
from swingbid.records.log_lines import BOUNDS, Header, Round, covered_ns, payload_adapter, said

_BID_ROW = attrgetter("route.unit", "round", "payload", "sent_ns", "arrival_ns")


class Encoder:
    """Turns records into lines, in order: a line has only the bus loads that have changed."""

    def __init__(self, loads_mw: Vector, may_alter: bool) -> None:
        self._loads_mw, self._may_alter = loads_mw, may_alter
        self._flags: tuple[object, object] = None, None  # what was last in service
        self._out: dict[str, Any] = {}  # and what a line says of it

    def line(self, record: RoundRecord) -> dict[str, Any]:
        """Return the fields of a round's line."""
        sent = record.messages
        (common, *readings), setpoints, bids = sent[MEASUREMENT], sent[SETPOINT], sent[BID]
        columns = zip(*map(_BID_ROW, bids), strict=True) if bids else [()] * 5
        units, rounds, offers, sent_ns, arrivals_ns = columns
        line: dict[str, Any] = {
            "event": "round",
            "round": record.round,
            "time_ns": record.time_ns,
            "measurement": self._measurement(common.payload, common.arrival_ns),
            "held": {"measurements": record.held_measurements, "bids": record.held_bids},
            "price": record.price,
            "setpoints": {
                "mw": [own.payload[0] for own in setpoints],
                "arrival_ns": [own.arrival_ns for own in setpoints],
            },
            "bids": {
                "generator": units,
                "round": rounds,
                "bid": offers,
                "sent_ns": sent_ns,
                "arrival_ns": arrivals_ns,
            },
        }
        if Offer in map(type, offers):
            line["bids"]["bid"] = [None if type(own) is Offer else own for own in offers]
            line["bids"]["offer"] = [own.points if type(own) is Offer else None for own in offers]
        if record.nodal:
            line["setpoints"]["price"] = [own.payload[1] for own in setpoints]
        if record.last:
            line["until_ns"] = record.until_ns
        if record.events:
            line["events"] = record.events
        for own in readings:
            values = ((name, getattr(own.payload, name)) for name in own.payload.__slots__)
            fields = {name: value for name, value in values if value is not None}
            fields["arrival_ns"] = own.arrival_ns
            if own.route.area is None:
                whose = {"generator": own.route.unit, "round": own.round}
                line.setdefault("readings", []).append(whose | fields)
            else:
                line.setdefault("areas", []).append({"area": own.route.area} | fields)
        if record.incidents:
            line["incidents"] = [incident._asdict() for incident in record.incidents]
        for own in filter(attrgetter("changes"), record.sent()) if self._may_alter else ():
            which = {"link": own.route.name, "round": own.round}
            line.setdefault("altered", []).extend(
                which | change._asdict() for change in own.changes
            )
        for kind in filter(sent.get, list(sent)[3:]) if len(sent) > 3 else ():
            line.setdefault("messages", []).extend(
                {"link": own.route.name, "round": own.round, "sent_ns": own.sent_ns}
                | {"arrival_ns": own.arrival_ns}
                | {"payload": orjson.loads(payload_adapter(kind).dump_json([own.payload]))[0]}
                for own in sent[kind]
            )
        return line

    def _measurement(self, measurement: Measurement, arrival_ns: int | None) -> dict[str, Any]:
        line: dict[str, Any] = {
            "frequency_hz": measurement.frequency_hz.tolist(),
            "output_mw": measurement.output_mw.tolist(),
            "load_mw": measurement.load_mw,
            "arrival_ns": arrival_ns,
        }
        if (loads_mw := measurement.bus_load_mw) is not self._loads_mw:
            if len(moved := np.flatnonzero(loads_mw != self._loads_mw)):
                line["bus_loads"] = {"bus": moved, "mw": loads_mw[moved]}
            self._loads_mw = loads_mw
        units, lines = measurement.in_service, measurement.lines_in_service
        if units is not self._flags[0] or lines is not self._flags[1]:
            out = {"generators_out": np.flatnonzero(~units), "lines_out": np.flatnonzero(~lines)}
            self._flags, self._out = (units, lines), {k: at for k, at in out.items() if len(at)}
        line |= self._out
        if len(measurement.export_mw):
            line["export_mw"] = measurement.export_mw
        if len(measurement.flow_mw):
            line["flow_mw"] = measurement.flow_mw
        if len(measurement.energy_mwh):
            line |= {name: getattr(measurement, name) for name in BOUNDS}
        return line


class Decoder:
    """Turns checked lines into records. Bus loads are right only if it reads from round 0 on.

    ``routes`` has, by name, every link that the log may tell of.
    """

    def __init__(self, header: Header) -> None:
        self._header, self._loads_mw = header, frozen(np.array(header["start"]["bus_load_mw"]))
        names = header["generators"]
        units = [None, *range(len(names))]
        self._routes = {(k, unit): k.route(unit, names) for k in KINDS.values() for unit in units}
        listed = [
            Route(
                PEER if own["area"] is None else MEASUREMENT,
                *(own["generator"], own["name"], own["area"], tuple(own["members"]), own["to"]),
            )
            for own in header.get("links", [])
        ]
        self.routes = {route.name: route for route in (*self._routes.values(), *listed)}
        self._areas = {route.area: route for route in listed if route.area is not None}
        measured = header.get("areas", []), header["buses"], header.get("metered_lines", [])
        self.roster = Roster(names, *measured)

    def record(self, line: Round) -> RoundRecord:
        """Return what a line tells."""
        held, nodal = line["held"], "price" in line["setpoints"]
        when = line["round"], line["time_ns"], covered_ns(line, self._header), "until_ns" in line
        cleared = held["measurements"], held["bids"], line["price"], nodal
        incidents = [Incident(**own) for own in line.get("incidents", [])]
        return RoundRecord(*when, line.get("events", []), self._sent(line), *cleared, incidents)

    def at_rest(self, apart: list[Route]) -> dict[Route, Message]:
        """Return what the ISO holds at the start, if some readings come ``apart``, as round −1."""
        start, lines = self._header["start"], all_but([], len(self._header["lines"]["id"]))
        mw, loads = np.array(start["setpoints_mw"]), (sum(start["bus_load_mw"]), self._loads_mw)
        rest = _arrays(start, "export_mw", "flow_mw", *BOUNDS)
        whole = Measurement(
            -1, 0, np.zeros(len(mw)), mw, all_but([], len(mw)), *loads, lines, *rest
        )
        parts = parted(whole, apart)
        held = {own: parts[own.owner] for own in (self._routes[MEASUREMENT, None], *apart)}
        held |= {self._routes[BID, unit]: bid for unit, bid in enumerate(start["bids"])}
        return {route: Message(route, -1, 0, 0, payload) for route, payload in held.items()}

    def _sent(self, line: Round) -> dict[Kind, list[Message]]:
        round, now, routes = line["round"], line["time_ns"], self._routes
        setpoints, bids = line["setpoints"], line["bids"]
        sent: dict[Kind, list[Message]] = {MEASUREMENT: [], SETPOINT: [], BID: []}

        def add(route: Route, *fields: Any) -> None:
            sent.setdefault(route.kind, []).append(Message(route, *fields))

        common = line["measurement"]["arrival_ns"], self._measured(line)
        add(routes[MEASUREMENT, None], round, now, *common)
        for own in line.get("readings", []):
            reading = Reading(
                own["frequency_hz"], own["output_mw"], own["in_service"], *_bounds(own)
            )
            add(
                routes[MEASUREMENT, own["generator"]], own["round"], now, own["arrival_ns"], reading
            )
        for area in line.get("areas", []):
            rows = tuple(area["frequency_hz"]), tuple(area["output_mw"]), tuple(area["in_service"])
            readings = AreaReading(*rows, area["export_mw"], *_bounds(area))
            add(self._areas[area["area"]], round, now, area["arrival_ns"], readings)
        prices = setpoints.get("price") or [line["price"]] * len(setpoints["mw"])
        for unit, order in enumerate(zip(setpoints["mw"], prices, strict=True)):
            add(routes[SETPOINT, unit], round, now, setpoints["arrival_ns"][unit], order)
        columns = bids["generator"], bids["round"], bids["sent_ns"], bids["arrival_ns"]
        for unit, *row in zip(*columns, said(bids), strict=True):
            add(routes[BID, unit], *row)
        for other in line.get("messages", []):
            if route := self.routes.get(other["link"]):  # a later release may have more kinds
                (payload,) = payload_adapter(route.kind).validate_python([other["payload"]])
                add(route, other["round"], other["sent_ns"], other["arrival_ns"], payload)
        if "altered" in line:
            _alter([own for of_kind in sent.values() for own in of_kind], line)
        return sent

    def _measured(self, line: Round) -> Measurement:
        logged = line["measurement"]
        if moved := logged.get("bus_loads"):
            loads_mw = self._loads_mw.copy()
            loads_mw[moved["bus"]] = moved["mw"]
            self._loads_mw = frozen(loads_mw)
        return Measurement(
            line["round"],
            line["time_ns"] / SECOND,
            frozen(np.array(logged["frequency_hz"], float)),
            frozen(np.array(logged["output_mw"], float)),
            all_but(logged.get("generators_out", []), len(logged["output_mw"])),
            logged["load_mw"],
            self._loads_mw,
            all_but(logged.get("lines_out", []), len(self._header["lines"]["id"])),
            *_arrays(logged, "export_mw", "flow_mw", *BOUNDS),
        )


def _arrays(logged: Any, *names: str) -> list[Vector]:
    return [frozen(np.array(logged[name], float)) if logged.get(name) else NONE for name in names]


def _bounds(reading: Any) -> list[Any]:
    """Return a reading's available power and stored energy, if it has them. A null is NaN."""
    values = (np.array(reading[name], float).tolist() for name in BOUNDS if name in reading)
    return [tuple(own) if isinstance(own, list) else own for own in values]


def _alter(messages: list[Message], line: Round) -> None:
    """Give the messages of a line their changes."""
    sent = {(own.route.name, own.round): own for own in messages}
    for own in line["altered"]:
        message, field, at = sent.get((own["link"], own["round"])), own["field"], own["at"]
        kind = message and message.route.kind
        value = kind.values(message.payload).get(field) if kind and message else None
        fits = at in (range(len(value)) if isinstance(value, Sized) else [None])
        if not (message and kind and fits) or value is None or kind.fields[field] == FLAG:
            raise InputError(
                f"line {line['round'] + 2} of the log is damaged: altered: {own['link']} sent no "
                f"such {field} in round {own['round']}"
            )
        message.changes += (Change(field, at, own["value"]),)
