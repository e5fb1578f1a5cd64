"""What happened from one round up to the next: the engine's side of a line of the log."""

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from swingbid.agents import Measurement


class Incident(NamedTuple):
    """Something out of the ordinary about one round's message on a link.

    ``what`` is "lost", "outage" or "stale"; or "clipped", with the bid that was asked for; or
    "produced", with the MW that a generator made in place of its setpoint.
    """

    what: str
    link: str
    round: int
    value: float | None = None


class Reading(NamedTuple):
    """The measurement of one generator that has a link of its own."""

    generator: int
    round: int
    frequency_hz: float
    output_mw: float
    in_service: bool


SentBid: TypeAlias = tuple[int, int, float, int, int | None]
"""The generator, the round that it answers, the price, and when the bid left and will arrive."""


@dataclass(slots=True)
class Page:
    """One round. An arrival of None means that the message was lost.

    ``until_ns`` is set on a run's last page: nothing happened from then on.
    """

    round: int
    events: list[dict[str, Any]]
    measurement: Measurement
    measurement_arrival_ns: int | None
    readings: list[tuple[Reading, int | None]]
    held_measurements: list[int]
    held_bids: list[int]
    price: float
    prices: list[float] | None
    setpoints_mw: list[float]
    setpoint_arrivals_ns: list[int | None]
    bids: list[SentBid]
    incidents: list[Incident]
    until_ns: int | None = None
