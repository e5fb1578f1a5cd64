"""The panels that are read from the log: how old the data in use is, and what was falsified."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeVar

import numpy as np

from swingbid.durations import SECOND
from swingbid.physics import Vector
from swingbid.records.log_reader import Log
from swingbid.reports.colours import ALARM, FEATURED, INK, colours
from swingbid.reports.curves import Curve, Panel, Stretch, envelope, finite_range
from swingbid.reports.marks import events_of

T = TypeVar("T")

_MOST_BYTES = 12_000_000  # so much of a log is read in under a second
_SAMPLED = 200
_ZIPPED = 4  # a gzipped log is about so many times smaller
_MOST_FALSE = 2
_LOSSES = ("lost", "outage", "filtered")


def ages(run: Stretch) -> Panel | None:
    """Return the ages, if some messages are lost, skipped, unevenly late, or a whole round late."""
    if not (log := run.run.log):
        return None
    period_s = log.header["period_ns"] / SECOND
    links = run.run.summary.get("links", {})
    slowest_s = {kind: own["max_latency_s"] or 0 for kind, own in links.items()}
    uneven = {
        kind
        for kind, own in links.items()
        if own["lost"] or own.get("skipped") or slowest_s[kind] > (own["mean_latency_s"] or 0)
    }
    kinds = uneven | {kind for kind in links if slowest_s[kind] >= period_s}
    if not kinds or not (numbers := _affordable(run, log)):
        return None
    names = run.run.generators
    units = {name: names.index(name) for name in run.featured if kinds & {"setpoint", "bid"}}
    metered, answered, lost, told = [], [], [], dict[str, list[tuple[int, int]]]()
    for line in _read(log.rounds, numbers):
        metered.append(min(line["held"]["measurements"]))
        answered.append([line["held"]["bids"][unit] for unit in units.values()])
        lost.append(any(own["what"] in _LOSSES for own in line.get("incidents", ())))
        for own in line.get("messages", ()):
            if own["link"].startswith("peer.") and own["arrival_ns"] is not None:
                told.setdefault(own["link"], []).append((own["arrival_ns"], own["sent_ns"]))
    rounds = np.array(numbers[: len(metered)])
    times_s = rounds * period_s

    def since(held: object) -> Vector:  # what is held from the start counts from round 0
        return (rounds - np.maximum(np.array(held), 0)) * period_s  # type: ignore[no-any-return]

    curves, notes = [], _sampling(numbers)
    for name, held in zip(units, np.transpose(answered), strict=True):
        age_s = run.in_service(name, times_s, since(held))
        curves.append(Curve(name, times_s, age_s, run.featured[name], "bid"))
    if units:
        notes.append("a bid's age counts from the setpoint that it answers")
    if kinds != {"peer"}:
        curves.append(Curve("oldest measurement", times_s, since(metered), INK))
    if "peer" in kinds and numbers.step == 1:
        tint = colours(["", "peers"], list(run.featured)[: FEATURED - 1])[1]
        curves.append(Curve("oldest from a peer", times_s, _heard(run, log, told, rounds), tint))
    if any(lost):
        curves.append(Curve("a message is lost", times_s[lost], np.zeros(sum(lost)), ALARM, "lost"))
    if not curves:
        return None
    top_s = max(finite_range(own.values for own in curves)[1], period_s)
    unit, factor = ("s", 1.0) if top_s > 2 else ("ms", 1e3)
    curves = [own._replace(values=factor * own.values) for own in curves]
    span = -0.08 * factor * top_s, 1.08 * factor * top_s
    return Panel("Age of data held", unit, curves, 0.8 if uneven else 0.5, "; ".join(notes), span)


def false_data(run: Stretch) -> list[Panel]:
    """Return a panel for each of the first numbers that are tampered with: true, and as told."""
    tampers = [own for own in events_of(run.run.settings) if own[1]["kind"] == "tamper"]
    if not (tampers and (log := run.run.log)):
        return []

    def is_tampered(link: str, field: str) -> bool:  # and not merely changed by a filter
        kinds = "all", link.partition(".")[0]
        return any(
            own["field"] == field and own["link"].partition(".")[0] in kinds for _, own in tampers
        )

    numbers = _affordable(run, log)
    tables: dict[tuple[str, str], tuple[str, int | None, Vector]] = {}
    for place, record in enumerate(_read(log.records, numbers)):
        for message in record.sent():
            for field, at, value in message.changes:
                key, kind = (message.route.name, field), message.route.kind
                if key not in tables and len(tables) < _MOST_FALSE and is_tampered(*key):
                    tables[key] = kind.fields[field], at, np.full((2, len(numbers)), np.nan)
                if key in tables and at == tables[key][1]:  # of an array, the first that is changed
                    sent = kind.values(message.payload)[field]
                    tables[key][2][:, place] = sent if at is None else sent[at], value
    times_s, panels = np.array(numbers) * log.header["period_ns"] / SECOND, []
    for (link, field), (unit, _, table) in tables.items():
        unit, (sent, arrived) = ("mHz", 1e3 * table) if unit == "Hz" else (unit, table)
        curves = [
            Curve("as sent", times_s, sent, INK),
            Curve("as it arrives", times_s, arrived, ALARM),
        ]
        note = "; ".join([f"{field} on the link {link}", *_sampling(numbers)])
        panels.append(Panel("False data", unit, curves, note=note))
    return panels


def _affordable(run: Stretch, log: Log) -> range:
    """Return the rounds to read: all, or in a long log a few. A long gzipped one gives none."""
    total, size = log.tail[0], log.path.stat().st_size
    first, last = (at * SECOND / log.header["period_ns"] for at in (run.start_s, run.end_s))
    numbers = range(int(first), min(int(last) + 2, total))
    if log.path.suffix == ".gz":
        return numbers if _ZIPPED * size * numbers.stop <= _MOST_BYTES * total else range(0)
    affordable = max(_MOST_BYTES * total // size, 1)
    if len(numbers) <= affordable:
        return numbers
    sampled = min(_SAMPLED, affordable // 20 + 1)  # each takes a search
    return numbers[:: math.ceil(len(numbers) / sampled)]


def _read(read_from: Callable[[int], Iterator[T]], numbers: range) -> Iterator[T]:
    if numbers.step == 1:
        return islice(read_from(numbers.start), len(numbers))
    return (own for number in numbers for own in islice(read_from(number), 1))


def _sampling(numbers: range) -> list[str]:
    return [f"only one round in {numbers.step:,} is drawn"] * (numbers.step > 1)


def _heard(
    run: Stretch, log: Log, told: dict[str, list[tuple[int, int]]], rounds: Vector
) -> Vector:
    """Return, at each round, the greatest age of what one unit in service holds from another."""
    now_ns, each = rounds * log.header["period_ns"], []
    for link in log.header.get("links", []):
        if link["generator"] is None or link["to"] is None:
            continue
        before = (0, 0 if rounds[0] == 0 else -1)  # what came before the first round is not known
        arrival_ns, sent_ns = np.array([before, *sorted(told.get(link["name"], []))]).T
        newest = np.maximum.accumulate(sent_ns)[np.searchsorted(arrival_ns, now_ns, "right") - 1]
        age_s = np.where(newest < 0, np.inf, (now_ns - newest) / SECOND)
        for unit in (link["generator"], link["to"]):
            age_s = run.in_service(run.run.generators[unit], now_ns / SECOND, age_s)
        each.append(age_s)
    oldest = envelope([np.full(len(rounds), np.nan), *each])[1]
    return np.where(np.isfinite(oldest), oldest, np.nan)
