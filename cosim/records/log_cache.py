"""Any round of a log on demand, in bounded memory and without reading what lies far from it."""

from collections import OrderedDict
from collections.abc import Iterator
from functools import cached_property

from swingbid.agents import Offer
from swingbid.errors import InputError
from swingbid.kinds import SETPOINT
from swingbid.kinds.message import Message
from swingbid.kinds.record import RoundRecord
from swingbid.records.log_reader import Log

_NEAR = 16  # reading on for this many lines costs about as much as a seek
_CURSORS = 8
_CACHED_VALUES = 50_000


class LoggedRound:
    """A round's record, with its messages and incidents ready to be looked up."""

    def __init__(self, record: RoundRecord) -> None:
        self.record = record
        self.incidents = {own[:3]: own.value for own in record.incidents}

    @cached_property
    def sent(self) -> dict[tuple[str, int], Message]:
        """Each message, by its link and its round."""
        return {(own.route.name, own.round): own for own in self.record.sent()}


class RoundCache:
    """Keeps the rounds last used, and a few open places from which to read on."""

    def __init__(self, log: Log) -> None:
        self._log, self._zipped = log, log.path.suffix == ".gz"
        self._size = max(_CACHED_VALUES // (len(log.header["generators"]) + 20), 8 * _NEAR)
        self._cache: OrderedDict[int, LoggedRound] = OrderedDict()
        self._cursors: dict[int, Iterator[RoundRecord]] = {}  # by the round that each gives next
        self._end = 2**63
        self._answered: dict[int, tuple[int, tuple[float, float]]] = {}  # the last found, by unit

    def get(self, round: int) -> LoggedRound | None:
        """Return a round, or None if the log ends before it."""
        if round not in self._cache and round < self._end:
            self._read(round)
        if round not in self._cache:
            return None
        self._cache.move_to_end(round)
        return self._cache[round]

    def __getitem__(self, round: int) -> LoggedRound:
        if (found := self.get(round)) is None:
            raise InputError(f"{self._log.path}: the log is damaged: it lacks round {round}")
        return found

    def price(self, bid: Message) -> float:
        """Return a bid's price, which for an offer is that at the setpoint that it answers."""
        if not isinstance(bid.payload, Offer):
            return float(bid.payload)
        unit = bid.route.unit or 0
        known, order = self._answered.get(unit, (-1, (0.0, 0.0)))
        # In place of a setpoint that a trigger skipped, a unit answers the last one to reach it.
        for round in range(bid.round, known if known <= bid.round else -1, -1):
            if (setpoint := self[round].record.messages[SETPOINT][unit]).arrival_ns is not None:
                order = setpoint.as_arrived().payload
                break
        self._answered[unit] = bid.round, order
        return bid.payload.price(*order)

    def _read(self, round: int) -> None:
        # A gzipped log cannot be entered in the middle, so any place before the round is better.
        reach = round if self._zipped else _NEAR
        start = max((at for at in self._cursors if 0 <= round - at <= reach), default=None)
        if start is None:
            start = max(round - 4 * _NEAR, 0) if self._zipped else round
        cursor = self._cursors.pop(start, None) or self._log.records(start)
        for number in range(start, round + 1):
            if (record := next(cursor, None)) is None:
                self._end = number
                return
            self._cache[number] = LoggedRound(record)
            if len(self._cache) > self._size:
                self._cache.popitem(last=False)
        self._cursors[round + 1] = cursor
        if len(self._cursors) > _CURSORS:
            del self._cursors[next(iter(self._cursors))]
