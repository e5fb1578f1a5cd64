"""Reads the raw output of ``ping`` on Linux, macOS and Windows, and of fping, irtt and tcping."""

import math
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from swingbid.errors import InputError
from swingbid.readers.tables.layout import MAX_LINES
from swingbid.readers.tables.table import Line

_SEQUENCE_SPAN = 65536
_SEQUENCE = re.compile(r"\b(?:icmp_[sr]eq[= ]|seq=)(\d{1,9})| : \[(\d{1,9})\],")
# Whatever a translation calls it, the request's number stands just before ttl.
_ANY_SEQUENCE = re.compile(_SEQUENCE.pattern + r"|=(\d{1,9}) (?:ttl|TTL)=")
_LOGGED_AT = re.compile(r"^\[?(?:[-/.\d]{8,10}[ T])?\d\d:\d\d:\d\d[.,\d]*\]?:? (?:- )?")
_FROM_ZERO = re.compile(r"PING .*\): \d+ data bytes|PING6\(")  # the banners of BSD's and GNU's ping
_MILLISECONDS = {
    **dict.fromkeys(("ms", "мс", "ミリ秒", "毫秒", "밀리초"), 1.0),
    "s": 1e3,
    "us": 1e-3,
    "µs": 1e-3,
    "μs": 1e-3,
    "ns": 1e-6,
}
_TIME = rf"(\d{{1,9}}(?:[.,]\d+)?) ?({'|'.join(_MILLISECONDS)})"
_REPLY = re.compile(rf"(?:\w ?([=<])|\d bytes, ){_TIME}(?:ec)?(?![a-z])")
_ANSWERED = re.compile(r"\b(?:ttl|hlim|time|rtt)=", re.IGNORECASE)
_LOSS = re.compile(
    r"timed out|unreachable|failure|failed|expired|zeit.{1,2}berschreitung|nicht erreichbar"
    r"|allgemeiner fehler|lai d.attente|impossible de joindre|tiempo de espera|inaccesible"
    r"|no response|no reply|タイムアウト|请求超时",
    re.IGNORECASE,
)
# Headings, statistics, prompts and the marks of an interruption.
_OTHER = re.compile(
    r":\s*$| = |%[ )]|statistics|probes sent|^\S*>|^PS |^\^C|^(Control|Ctrl|Strg)[-+]C|^#", re.I
)


class _Rules(NamedTuple):
    """What numbers a request, starts a run and counts its requests, and which time is a reply's."""

    sequence: re.Pattern[str]
    banner: re.Pattern[str]
    sent: re.Pattern[str]
    reply: Callable[[str], re.Match[str] | None]


def _reply(line: str) -> re.Match[str] | None:
    """Find the round trip, which is the field ``rtt`` in a line that has several times."""
    if _LOSS.search(line):
        return None
    if (start := line.find("rtt=")) >= 0:
        return _REPLY.match(line, start + len("rt"))
    return _REPLY.search(line)


_NOW = _Rules(
    _ANY_SEQUENCE,
    re.compile(r"PING6?[ (]|\[Connecting\]"),
    re.compile(
        r"(\d{1,9}) packet\(?s\)? transmitted|(?:packets sent/received:|xmt/rcv/%loss =) (\d{1,9})/"
        # In any language, the counts sent and received stand before the share that was lost.
        r"|^\D*+(\d{1,9})[^\d,，、]*+[,，、]\D*+\d+\b.*(?:\d ?%|%\d)"
    ),
    _reply,
)
_EARLIER = _Rules(
    _SEQUENCE,
    re.compile(r"PING6?[ (]"),
    re.compile(r"(\d{1,9}) packets transmitted"),
    re.compile(r"\w([=<])(\d{1,9}(?:[.,]\d+)?) ?(ms|мс)").search,
)


def is_ping(lines: Sequence[Line]) -> bool:
    """Say whether these are lines that ping printed."""
    ends = [line for _, line in [*lines[:50], *lines[-50:]]]
    # A table's title may say period=5s, or every =20ms.
    replies = [line for line in ends if _REPLY.search(line) and _ANSWERED.search(line)]
    return (
        any(_SEQUENCE.search(line) or _EARLIER.reply(line) for line in ends)
        or 2 * len(replies) > len(ends)
        or any("TTL=" in line for line in replies)
        or any(line.startswith("Pinging ") for line in ends[:5])
    )


def tells_of_loss(line: str) -> bool:
    """Say whether a line says that a request had no reply."""
    return _LOSS.search(line) is not None


def read_ping(lines: Sequence[Line], name: str, notes: list[str], earlier: bool) -> list[float]:
    """Return the round trip of each request in ms, NaN where no reply came."""
    rules = _EARLIER if earlier else _NOW
    notes.append(f"{name} was read as the output of ping, whose times are round trips.")
    lines = lines if earlier else [(number, _LOGGED_AT.sub("", line)) for number, line in lines]
    if not any(rules.sequence.search(line) for _, line in lines):
        delays = _by_line(lines, name, rules)
    else:
        starts = [i for i, (_, line) in enumerate(lines) if i == 0 or rules.banner.match(line)]
        delays = []
        for start, end in zip(starts, [*starts[1:], len(lines)], strict=True):
            delays += _by_sequence(lines[start:end], name, MAX_LINES - len(delays), rules)
    replies = filter(None, (rules.reply(line) for _, line in lines if "<" in line))
    if below := sum(reply[1] == "<" for reply in replies):
        notes.append(f"Replies such as time<1ms taken at half of that bound: {below}.")
    return delays


def _round_trip_ms(reply: re.Match[str] | None) -> float:
    if not reply:
        return math.nan
    value = float(reply[2].replace(",", ".")) * _MILLISECONDS[reply[3]]
    return value / (2 if reply[1] == "<" else 1)


def _by_line(lines: Sequence[Line], name: str, rules: _Rules) -> list[float]:
    """Windows and tcping print one line for each request."""
    delays, wording = [], None
    for number, line in lines:
        reply = rules.reply(line)
        if reply and rules is _NOW and "ttl=" not in line.lower():
            # Some tools give a failure its time too, so replies must all be worded alike.
            words = re.split(r"\d|[a-f]: ", line[: reply.start()])[-1].strip(": ")
            wording = words if wording is None else wording
            known = words == wording
        else:
            known = bool(reply or _LOSS.search(line) or _OTHER.search(line))
        if not known:
            raise InputError(
                f"{name}: line {number}: {line.strip()[:60]!r} is not a known line of ping; "
                "delete it or, if it stands for a loss, replace it with 'Request timed out.'"
            )
        if reply or (_LOSS.search(line) and "%" not in line.rpartition(":")[2]):
            delays.append(_round_trip_ms(reply))
    return delays


def _by_sequence(lines: Sequence[Line], name: str, room: int, rules: _Rules) -> list[float]:
    """Linux and macOS number the requests of one run, and may print nothing for a loss."""
    delays: dict[int, float] = {}
    latest: int | None = None
    first, sent = 1, 0
    for number, line in lines:
        found = rules.sequence.search(line)
        if (not found or rules is _EARLIER) and (summary := rules.sent.search(line[:200])):
            sent = int(summary[summary.lastindex or 1])
        if not found or "DUP!" in line:
            continue
        delay = _round_trip_ms(rules.reply(line))
        if (
            math.isnan(delay)
            and rules is _NOW
            and _ANSWERED.search(line)
            and not _LOSS.search(line)
        ):
            raise InputError(
                f"{name}: line {number}: the reply's time is cut short, or is in an unknown form; "
                "delete the line, or save the delays as a table with a column delay (ms)"
            )
        index = int(request := found[found.lastindex or 1])
        if latest is not None:  # The counter wraps, and a late reply steps back.
            half = _SEQUENCE_SPAN // 2
            index = latest + (index - latest + half) % _SEQUENCE_SPAN - half
        latest = index
        if not found[0].startswith(("icmp", "=")):  # The others count from 0, and may not show it.
            first = 0
        if math.isnan(delays.get(index, math.nan)):
            delays[index] = delay
        elif not math.isnan(delay):
            raise InputError(
                f"{name}: line {number}: request {request} was answered before; keep "
                "one run to one host in the file, or start each run with its PING line"
            )
    if rules is _NOW and _FROM_ZERO.match(lines[0][1]) and sent not in delays.keys() - {0}:
        first = 0
    # Without its banner, a run is whole if it has its first request.
    begun = rules is _NOW and min(delays, default=first) <= first
    whole_run = rules.banner.match(lines[0][1]) or begun
    first = min([*delays, first]) if whole_run else min(delays, default=first)
    count = max(max(delays, default=first - 1) - first + 1, sent if whole_run else 0)
    if count > room:
        raise InputError(
            f"{name}: the file stands for more than {MAX_LINES:,} requests; shorten it"
        )
    return [delays.get(index, math.nan) for index in range(first, first + count)]
