"""The first thing in which two logs differ, in words. Their formats need not be the same."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from swingbid.agents import Offer
from swingbid.durations import SECOND, parse_duration
from swingbid.kinds import BID, MEASUREMENT, PEER, PLANT
from swingbid.kinds.message import Message
from swingbid.kinds.readings import Roster
from swingbid.kinds.record import RoundRecord
from swingbid.records.log_format import Decoder
from swingbid.records.log_lines import Round
from swingbid.records.log_reader import Log
from swingbid.schema.keys import format_key
from swingbid.studies.diff_settings import differ, flatten

_EVENTS, _BEFORE, _CLEARING, _ISSUED, _AFTER = range(5)  # so that a cause comes before its effects
_WORDS = {
    "load_mw": "measured load in MW",
    "export_mw": "measured export in MW",
    "output_mw": "measured output in MW",
    "flow_mw": "measured flow in MW",
    "bus_load_mw": "measured load in MW",
    "frequency_hz": "measured frequency in Hz",
    "in_service": "state in service",
    "lines_in_service": "state in service",
    "available_mw": "available power in MW",
    "energy_mwh": "stored energy in MWh",
    "min_mw": "least output in MW",
    "max_mw": "most output in MW",
    "mw": "setpoint in MW",
}
_FATES = {
    "skipped": "skipped by its trigger",
    "filtered": "dropped by its filter",
    "lost": "lost",
    "outage": "lost in an outage",
}
_ARRIVED = ", as it arrives,"
_NOTED = {"clipped": "the bid asked for", "produced": "the MW ordered of the plant"}


class _Fact(NamedTuple):
    """An ``optional`` one is compared only if both runs measure it."""

    stage: int
    what: str
    value: Any
    optional: bool = False


def first_in_logs(one: Log, other: Log) -> dict[str, Any] | None:
    """Return the ``round``, ``time_s``, ``what``, ``a`` and ``b`` of the first difference."""
    for name in ("generators", "buses"):
        if (a := dict(one.header)[name]) != (b := dict(other.header)[name]):
            return {"round": 0, "time_s": 0.0, "what": f"the list of {name}", "a": a, "b": b}
    decoders = Decoder(one.header), Decoder(other.header)
    for x, y in zip(one.rounds(), other.rounds(), strict=False):
        # A decoder must see every change of the bus loads.
        if (x == y or _alike(x, y)) and "bus_loads" not in x["measurement"]:
            continue
        records = decoders[0].record(x), decoders[1].record(y)
        if x != y and (found := _first(records, decoders, one, other)):
            return {"round": x["round"], "time_s": x["time_ns"] / SECOND, **found}
    return None


def _alike(x: Round, y: Round) -> bool:
    """Say whether two lines are the same, but for what only one of them measures."""
    apart = dict.fromkeys({"export_mw", "flow_mw"} & ({*x["measurement"]} ^ {*y["measurement"]}))
    a, b = ({**line, "measurement": {**line["measurement"], **apart}} for line in (x, y))
    return a == b


def _first(
    records: tuple[RoundRecord, ...], decoders: tuple[Decoder, ...], *logs: Log
) -> dict[str, Any] | None:
    ends = {record.until_ns for record in records}
    left, right = (
        {own.what: own for own in _facts(record, decoder.roster, log.header["lines"]["id"], ends)}
        for record, decoder, log in zip(records, decoders, logs, strict=True)
    )
    for fact in sorted((left | right).values(), key=lambda own: own.stage):
        if not fact.optional or (fact.what in left and fact.what in right):
            keys = fact.what, fact.what.removesuffix(_ARRIVED)  # what is not altered comes as sent
            a, b = (
                next((side[key].value for key in keys if key in side), None)
                for side in (left, right)
            )
            if differ(a, b):
                return {"what": fact.what, "a": a, "b": b}
    return None


def _facts(
    record: RoundRecord, roster: Roster, lines: list[int], ends: set[int]
) -> Iterator[_Fact]:
    """Yield what happened in a round before the first of the two runs' ``ends``."""
    yield _Fact(_EVENTS, "time_ns", record.time_ns)
    for place, event in enumerate(own for own in record.events if not _from(own, min(ends))):
        which = f"the {event.get('kind')} event" + f" on {event.get('link')}" * ("link" in event)
        which += f" (number {place + 1} in this round)" * bool(place)
        for key, value in flatten(event, every_array=True).items():
            if key != ("until",):  # that shows when it comes
                what = "the time" if key == ("at",) else format_key(key)
                yield _Fact(_EVENTS, f"{what} of {which}", value)
    metered = zip(record.messages[MEASUREMENT], record.held_measurements, strict=True)
    for message, round in metered:
        yield _Fact(_CLEARING, f"the round held of {message.route.name}", round)
    for name, round in zip(roster.generators, record.held_bids, strict=True):
        yield _Fact(_CLEARING, f"the round of the bid held of {name}", round)
    yield _Fact(_CLEARING, "price", record.price)
    fates = {own[1:3]: _FATES[own.what] for own in record.incidents if own.what in _FATES}
    for message in record.sent():
        if message.sent_ns < min(ends) or message.route.kind.sender != "generator":
            fate = fates.get((message.route.name, message.round), "sent")
            yield from _of_message(message, fate, record, roster, lines)
    for what, link, round, value in record.incidents if len(ends) == 1 else ():
        if what in _NOTED:
            yield _Fact(_AFTER, f"{_NOTED[what]} on {link} in round {round}", value)
        elif what == "stale":
            yield _Fact(_AFTER, f"the arrival of round {round} on {link}", what)


def _of_message(
    message: Message, fate: str, record: RoundRecord, roster: Roster, lines: list[int]
) -> Iterator[_Fact]:
    route, kind = message.route, message.route.kind
    stage = {"iso": _ISSUED, "generator": _AFTER}.get(kind.sender, _BEFORE)
    if message.round < record.round and message.sent_ns == record.time_ns:
        stage = _BEFORE  # the answer to a setpoint that came just before this round's clearing

    def named(field: str, at: int | None) -> str:
        what = f"the {_WORDS.get(field, field)}"
        if kind is PEER:
            return f"{f'entry {at} of {what}' if at else what} on {route.name}"
        if kind is BID and at is not None:
            what = f"the {'price' if field == 'bid' else 'MW'} at point {at + 1} of the offer"
            at = 0
        if field == "lines_in_service":
            return f"{what} of line {lines[at or 0]}"
        about = roster.entries(route, field)[at or 0]
        where = f" on {route.name}" * (kind is PLANT or route.area is not None)
        when = f" on round {message.round}" * (kind is BID)
        return what + f" of {about}" * bool(about) + where + when

    if isinstance(offer := message.payload, Offer):
        count = len(offer.points)
        yield _Fact(stage, named("bid", None), f"an offer of {count} point{'s' * (count > 1)}")
    for field, values in kind.values(message.payload).items():
        for at, value in enumerate(np.atleast_1d(values).tolist()):
            if value == value:  # NaN stands for what another link carries
                what = named(field, at if np.ndim(values) else None)
                yield _Fact(stage, what, value, optional=kind in (MEASUREMENT, PLANT))
    if not kind.direct:
        which = f"the message of round {message.round} on {route.name}"
        yield _Fact(stage, which, fate)
        yield _Fact(stage, f"the arrival in ns of {which}", message.arrival_ns)
    for field, place, value in message.changes:
        yield _Fact(stage, f"{named(field, place)}{_ARRIVED}", value)


def _from(event: dict[str, Any], at_ns: int) -> bool:
    """Say whether a logged event came at a time or later. One with a damaged time did not."""
    with suppress(ValueError):
        return parse_duration(event.get("at")) >= at_ns
    return False
