"""Runs the market side again, with a log in the place of the physics."""

from functools import partial
from typing import Any

import numpy as np

from swingbid.agents import Offer
from swingbid.comms.clock import PHYSICS, Alarm, Process
from swingbid.comms.outcomes import LOST
from swingbid.comms.screened import ScreenedLink
from swingbid.config.scenario import Scenario
from swingbid.engine.market import MarketSide
from swingbid.history.stored import from_first_release
from swingbid.kinds import BID, SETPOINT
from swingbid.kinds.message import Message, Route
from swingbid.kinds.record import RoundRecord
from swingbid.records.log_lines import Header
from swingbid.schema.links import OwnLatency


class LoggedLink(ScreenedLink):
    """Notes what its sender sends, and delivers what the log has in its place.

    So each decision is made on the logged inputs, and one that differs does not spread. Unless
    users' latency models are to be ``redrawn``, their outcomes are read from the log too. A link
    with no ``host`` sends the logged payload.
    """

    def __init__(self, logged: dict[tuple[Route, int], Message], redrawn: bool, *link: Any) -> None:
        super().__init__(*link)
        self._logged, self._redrawn = logged, redrawn

    def send(self, round: int, now: int) -> None:
        logged = self._logged.get((self.route, round))
        said = logged.payload if logged and not self.host else self._compose(self.host, self._owner)
        self._screen(round, now, said)
        if logged and logged.arrival_ns is not None and logged.arrival_ns >= now:
            self._post(logged, now)

    def _latency_ns(self, round: int, now: int) -> int:
        if self._redrawn or not isinstance(self._latency, OwnLatency):
            return super()._latency_ns(round, now)
        logged = self._logged.get((self.route, round))
        return LOST if logged is None or logged.arrival_ns is None else logged.arrival_ns - now


class Playback(MarketSide):
    """The ISO and all generators act, or ``only`` one generator. The log speaks for the rest."""

    def __init__(self, scenario: Scenario, header: Header, only: int | None = None) -> None:
        redrawn = not from_first_release(header)  # it let a latency model be random without its rng
        self._logged: dict[tuple[Route, int], Message] = {}
        super().__init__(scenario, partial(LoggedLink, self._logged, redrawn))
        self._only, self._made = only, list[RoundRecord]()
        self.on_round.append(self._made.append)
        self.start_generators(range(len(self.generators)) if only is None else [only], _no_plant)
        self._start(self._speak())
        if only is None:
            self.start_iso()

    def play(self, logged: RoundRecord) -> None:
        """Go through the time of the next logged round."""
        self._logged.clear()
        sent = logged.sent()
        if self._only is not None:  # in a live round the ISO speaks last
            sent.sort(key=lambda own: own.route.kind.sender == "iso")
        self._logged |= {(own.route, own.round): own for own in sent}
        self.run_until(logged.until_ns - 1)
        if self._only is not None:  # no record is made, which would take these
            self._incidents.clear()
        if logged.round % 1024 == 0:
            self.comms.digest()

    def record(self, logged: RoundRecord) -> RoundRecord:
        """Return what the hosts and the links have made of the round that was just played."""
        self.close_round(logged.until_ns, logged.last)
        return self._made.pop()

    def adopt(self, logged: RoundRecord) -> None:
        """Have the agents go on from the logged decisions, so that rounding cannot add up."""
        self.iso.agent.setpoints_mw = np.array([m.payload[0] for m in logged.messages[SETPOINT]])
        for bid in logged.messages[BID]:
            if not isinstance(bid.payload, Offer):
                self.generators[bid.route.unit or 0].agent.last_bid = bid.payload

    def _speak(self) -> Process:
        """Reach each round and event, and send what the log has from those who do not act."""
        alarm, period_ns, now, wait = Alarm(self.env), self.scenario.period_ns, 0, 0
        while now < self.scenario.duration_ns:
            yield alarm.after(wait, PHYSICS)
            self.reach(now := now + wait)
            wait = min(period_ns - now % period_ns, self.due_ns - now)
            for route, round in () if now % period_ns else self._logged:
                link = self.comms.links.get(route)
                if link and not link.host and self._only in (None, route.receiver):
                    link.send(round, now)


def _no_plant(unit: int, mw: float, at_ns: int) -> None:
    """What the plants made of their orders is in the logged measurements."""
