"""What the ISO knew and did in each round, and what became of each message. No agent is run."""

from collections.abc import Iterable, Iterator
from itertools import chain, count
from typing import TYPE_CHECKING, Any

import numpy as np

from swingbid.agents import Measurement, Offer
from swingbid.durations import SECOND
from swingbid.errors import InputError, choices
from swingbid.kinds import BID, MEASUREMENT, PEER, SETPOINT
from swingbid.kinds.message import Message, Route
from swingbid.kinds.readings import merged, metered_by
from swingbid.records.log_cache import LoggedRound, RoundCache
from swingbid.records.log_format import Decoder
from swingbid.records.log_lines import BOUNDS
from swingbid.records.log_reader import Log
from swingbid.records.result import Run, folder_of

if TYPE_CHECKING:
    import pandas

_COLUMNS = {
    "kind": "category",
    "generator": "category",
    "round": "int64",
    "value": "float64",
    "sent_s": "float64",
    "arrival_s": "float64",
    "latency_s": "float64",
    "fate": "category",
    "late": "bool",
    "outage": "bool",
    "asked_bid": "float64",
    "produced_mw": "float64",
    "link": "category",
    "arrived_value": "float64",
    "altered": "object",
}
_OF_OFFERS = ["offer", "arrived_offer"]


def rounds(
    run: Run, first: int = 0, last: int | None = None, *, generator: str | None = None
) -> Iterator[dict[str, Any]]:
    """Yield rounds ``first`` to ``last``, both included, as ``swingbid show --json`` prints them.

    The log is read as they are asked for. ``generator`` leaves out all the other generators.
    """
    log = Log(folder_of(run))
    return Rounds(log, None if generator is None else [generator]).between(first, last)


def messages(
    run: Run, first: int = 0, last: int | None = None, *, generator: str | None = None
) -> "pandas.DataFrame":
    """Return the messages sent in rounds ``first`` to ``last``, a row each, in the order sent.

    Of several numbers that a peer tells, this has the first, and ``rounds`` has all. If some bid
    is an offer, there are also the columns ``offer`` and ``arrived_offer``.
    """
    import pandas

    chosen = rounds(run, first, last, generator=generator)
    columns = [*_COLUMNS, *_OF_OFFERS]
    rows = [tuple(map(own.get, columns)) for record in chosen for own in record["messages"]]
    table = pandas.DataFrame(rows, columns=columns)
    if table["offer"].isna().all():
        table = table.drop(columns=_OF_OFFERS)
    for name in ("value", "arrived_value"):
        table[name] = [own[0] if isinstance(own, list) else own for own in table[name]]
    return table.astype(_COLUMNS)


class Rounds:
    """Puts a round together from the lines that tell of it, for ``generators`` or for all.

    What the ISO held is on earlier lines, and whether a message was stale is on a later one.
    """

    def __init__(self, log: Log, generators: Iterable[str] | None = None) -> None:
        self._log, self._header, self._cache = log, log.header, RoundCache(log)
        self._names, self._period_ns = log.header["generators"], log.header["period_ns"]
        wanted = set(self._names if generators is None else generators)
        for name in wanted.difference(self._names):
            raise InputError(f"there is no generator {name} ({choices(name, self._names)})")
        self._units = {unit: name for unit, name in enumerate(self._names) if name in wanted}
        self._decoder, self._held = Decoder(log.header), dict[Route, Message]()
        self._start: dict[Route, Message] = {}

    def between(self, first: int, last: int | None) -> Iterator[dict[str, Any]]:
        """Return an iterator over the rounds in a range, which must begin within the log."""
        if last is not None and last < first:
            raise InputError(f"rounds {first} to {last}: the range ends before it begins")
        if first < 0 or ((first or last is not None) and self._cache.get(first) is None):
            total = self._log.tail[0]
            has = f"its rounds are 0 to {total - 1}" if total else "it has no whole round"
            cut = "" if self._log.complete else "the log is incomplete, and "
            raise InputError(f"{self._log.path.parent}: there is no round {first}; {cut}{has}")
        return self._each(count(first) if last is None else range(first, last + 1))

    def _each(self, numbers: Iterable[int]) -> Iterator[dict[str, Any]]:
        for number in numbers:
            if (logged := self._cache.get(number)) is None:
                return
            yield self._told(logged)

    def _told(self, logged: LoggedRound) -> dict[str, Any]:
        record, units, now = logged.record, self._units, logged.record.time_ns
        metered = [own.route for own in record.messages[MEASUREMENT]]
        self._start = self._start or self._decoder.at_rest(metered[1:])
        held = zip(metered, record.held_measurements, strict=True)
        measured = [self._hold(route, round, record.round) for route, round in held]
        by_unit = [measured[place] for place in metered_by(metered, len(self._names))]
        by_area, common = {own.route.area: own for own in measured}, merged(measured)
        # In the order of the log, so that far-flung lines are each read once.
        bids = {
            unit: self._hold(BID.route(unit, self._names), record.held_bids[unit], record.round)
            for unit in sorted(units, key=record.held_bids.__getitem__)
        }

        def origin(reading: Message) -> dict[str, Any]:
            age_s = (now - reading.sent_ns) / SECOND
            return {"measurement_round": reading.round, "measurement_age_s": age_s}

        generators = {}
        for unit, name in units.items():
            setpoint_mw, price = record.messages[SETPOINT][unit].payload
            generators[name] = {
                **self._bid_held(bids[unit].payload, unit, record.round),
                "bid_round": bids[unit].round,
                "bid_age_s": (now - bids[unit].sent_ns) / SECOND,
                **origin(by_unit[unit]),
                "frequency_hz": common.frequency_hz.item(unit),
                "output_mw": common.output_mw.item(unit),
                "in_service": common.in_service.item(unit),
                **_bounds(common, unit),
                "setpoint_mw": setpoint_mw,
                "price": price,
            }
        out, ids = np.flatnonzero(~common.lines_in_service), self._header["lines"]["id"]
        stale = [
            (self._decoder.routes.get(own[1]), own[2])
            for own in logged.incidents
            if own[0] == "stale"
        ]
        told = {
            "round": record.round,
            "time_s": now / SECOND,
            "price": record.price,
            "events": record.events,
            "measurement": {
                "round": common.round,
                "age_s": (now - measured[0].sent_ns) / SECOND,
                "load_mw": common.load_mw,
                "lines_out": [ids[line] for line in out],
            },
            "generators": generators,
            "messages": [
                self._fate(own, logged) for own in record.sent() if self._wanted(own.route)
            ],
            "stale_arrivals": [
                {**self._whose(route), "round": round, "link": route.name}
                for route, round in stale
                if route and self._wanted(route)
            ],
        }
        roster = self._decoder.roster
        if roster.areas:
            told["areas"] = {
                name: {
                    "export_mw": common.export_mw.item(at),
                    **origin(by_area.get(at, measured[0])),
                }
                for at, name in enumerate(roster.areas)
            }
        if lines := roster.metered_lines:
            told["flows_mw"] = dict(zip(map(str, lines), common.flow_mw.tolist(), strict=True))
        return told

    def _bid_held(self, bid: float | Offer, unit: int, round: int) -> dict[str, Any]:
        """An offer's price is the one that the mechanism was given: that at the last setpoint."""
        if not isinstance(bid, Offer):
            return {"bid": bid}
        last = self._cache[max(round - 1, 0)].record.messages[SETPOINT][unit].payload
        return {"bid": bid.price(*last), "offer": _points(bid)}

    def _wanted(self, route: Route) -> bool:
        return route.unit is None or route.unit in self._units or route.to in self._units

    def _whose(self, route: Route) -> dict[str, Any]:
        name = None if route.unit is None else self._names[route.unit]
        return {"kind": route.kind.name, "generator": name}

    def _hold(self, route: Route, round: int, newest: int) -> Message:
        """Return a message as the ISO holds it in the ``newest`` round.

        A bid left when the setpoint that it answers arrived, or would have but for a trigger.
        """
        if round < 0:
            return self._start[route]
        if (held := self._held.get(route)) and held.round == round:
            return held
        likeliest = round
        if route.kind is BID:
            answered = self._cache[round].record.messages[SETPOINT][route.unit or 0]
            likeliest = max((answered.arrival_ns or 0) // self._period_ns, round)
        for line in chain([min(likeliest, newest)], range(round, newest + 1)):
            if found := self._cache[line].sent.get((route.name, round)):
                self._held[route] = found.as_arrived()
                return self._held[route]
        whose = "" if route.unit is None else f" of {self._names[route.unit]}"
        raise InputError(
            f"{self._log.path}: line {likeliest + 2} is damaged: it lacks the "
            f"{route.kind.name}{whose} on round {round}, which the ISO later held"
        )

    def _fate(self, message: Message, logged: LoggedRound) -> dict[str, Any]:
        route, link, round = message.route, message.route.name, message.round
        sent_ns, arrival_ns, produced_mw = message.sent_ns, message.arrival_ns, None
        fate = next(
            (f for f in ("skipped", "filtered") if (f, link, round) in logged.incidents), "lost"
        )
        if arrival_ns is not None:
            there, fate = self._cache.get(arrival_ns // self._period_ns), "in_flight"
            if there and arrival_ns < there.record.until_ns:
                fate = "stale" if ("stale", link, round) in there.incidents else "delivered"
                produced_mw = there.incidents.get(("produced", link, round))
        sent, arrived = route.kind.values(message.payload), message.as_arrived()
        told = {
            **self._whose(route),
            "round": round,
            "value": self._value(message),
            "sent_s": sent_ns / SECOND,
            "arrival_s": None if arrival_ns is None else arrival_ns / SECOND,
            "latency_s": None if arrival_ns is None else (arrival_ns - sent_ns) / SECOND,
            "fate": fate,
            "late": arrival_ns is not None and arrival_ns - sent_ns > self._period_ns,
            "outage": ("outage", link, round) in logged.incidents,
            "asked_bid": logged.incidents.get(("clipped", link, round)),
            "produced_mw": produced_mw,
            "link": link,
            "arrived_value": None if arrival_ns is None else self._value(arrived),
            "altered": [self._altered(route, sent, *change) for change in message.changes],
        }
        if isinstance(message.payload, Offer):
            told["offer"] = _points(message.payload)
            told["arrived_offer"] = None if arrival_ns is None else _points(arrived.payload)
        return told

    def _value(self, message: Message) -> float | list[float]:
        """Return what stands for a message: its first field, in which a peer may tell several."""
        if message.route.kind is BID:
            return self._cache.price(message)
        first = next(iter(message.route.kind.values(message.payload).values()))
        return list(first) if isinstance(first, tuple) else float(first)

    def _altered(
        self, route: Route, sent: dict[str, Any], field: str, at: int | None, value: float
    ) -> dict[str, Any]:
        entries = self._decoder.roster.entries(route, field)
        about = entries[at or 0] if route.unit is None else entries[0]
        if route.kind in (PEER, BID) and at is not None:
            about = f"entry {at}" if route.kind is PEER else f"point {at + 1}"
        was = float(sent[field] if at is None else sent[field][at])
        return {"field": field, "of": about or None, "sent": was, "arrived": value}


def _points(offer: Offer) -> list[list[float]]:
    return list(map(list, offer.points))


def _bounds(measured: Measurement, unit: int) -> dict[str, float]:
    """Return a unit's available power and stored energy, where it has them."""
    arrays = {name: getattr(measured, name) for name in BOUNDS}
    return {k: own.item(unit) for k, own in arrays.items() if len(own) and not np.isnan(own[unit])}
