"""A scenario's ``events``: the keys of each, and what it does to the conditions."""

from abc import abstractmethod
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Literal, Self, TypeAlias, get_args

from pydantic import Field, Tag, model_validator

from swingbid.conditions.demand import Curve
from swingbid.conditions.state import Conditions, MeterErrors, without
from swingbid.durations import SECOND, Duration, Interval
from swingbid.schema.generators import CostTable
from swingbid.schema.links import Latency
from swingbid.schema.profiles import ProfileFile
from swingbid.schema.table import NonNegative, Number, Table, by_key


class Event(Table):
    at: Duration

    @abstractmethod
    def apply(self, conditions: Conditions) -> None:
        """Take effect. The grid, the agents and the links then follow the conditions."""


class LoadChange(Event):
    kind: Literal["load"]
    bus: int | None = None
    mw: Number | None = None
    add_mw: Number | None = None
    scale: NonNegative | None = None
    over: Duration = 0

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if [self.mw, self.add_mw, self.scale].count(None) != 2:
            raise ValueError("give exactly one of mw, add_mw and scale")
        if self.scale is None and self.bus is None:
            key = "add_mw" if self.mw is None else "mw"
            raise ValueError(f"{key} needs a bus; to change every load, give scale")
        return self

    def apply(self, conditions: Conditions) -> None:
        scale = 1.0 if self.scale is None else self.scale
        conditions.demand.change(self.bus, self.at, self.over, scale, self.add_mw or 0.0, self.mw)


class FromFile(ProfileFile, Event):
    @abstractmethod
    def curve(self, read: Curve) -> Curve:
        """Return what the file's values do to the load. Raises ValueError if they do not fit."""


class LoadProfile(FromFile):
    kind: Literal["load-profile"]
    bus: int | None = None

    def curve(self, read: Curve) -> Curve:
        if read.in_mw and self.bus is None:
            raise ValueError("a profile in MW needs a bus")
        return read

    def apply(self, conditions: Conditions) -> None:
        demand, curve = conditions.demand, conditions.curves[self]
        (demand.schedule if curve.in_mw else demand.overlay)(self.bus, self.at, curve)


class Renewable(FromFile):
    kind: Literal["renewable"]
    bus: int
    capacity_mw: NonNegative | None = None

    def curve(self, read: Curve) -> Curve:
        if read.in_mw == (self.capacity_mw is not None):
            way = "the file's values have no unit; give capacity_mw, the output at a value of 1"
            raise ValueError("the file is in MW; leave capacity_mw out" if read.in_mw else way)
        size_mw = 1.0 if self.capacity_mw is None else self.capacity_mw
        return Curve(read.times_s, -read.values * size_mw, in_mw=True)

    def apply(self, conditions: Conditions) -> None:
        conditions.demand.overlay(self.bus, self.at, conditions.curves[self])


class LoadNoise(Event):
    kind: Literal["load-noise"]
    bus: int | None = None
    std: NonNegative
    correlation: Interval = 10 * SECOND

    def apply(self, conditions: Conditions) -> None:
        conditions.demand.set_noise(self.bus, self.at, self.std, self.correlation)


class MeterError(Event):
    kind: Literal["measurement"]
    load_bias: Annotated[Number, Field(gt=-1)] = 0.0
    load_noise: NonNegative = 0.0
    frequency_bias_hz: Number = 0.0
    frequency_noise_hz: NonNegative = 0.0

    def apply(self, conditions: Conditions) -> None:
        conditions.meters = MeterErrors(self.at, **self.model_dump(exclude={"at", "kind"}))


class CostChange(Event):
    kind: Literal["cost"]
    generator: str
    cost: CostTable

    def apply(self, conditions: Conditions) -> None:
        costs, unit = list(conditions.costs), conditions.names.index(self.generator)
        costs[unit] = self.cost.over(costs[unit].min_mw, costs[unit].max_mw)
        conditions.costs = tuple(costs)


class GeneratorTrip(Event):
    kind: Literal["generator-trip"]
    generator: str

    def apply(self, conditions: Conditions) -> None:
        conditions.running = without(conditions.running, conditions.names.index(self.generator))


class LineTrip(Event):
    kind: Literal["line-trip"]
    line: int | None = None
    from_bus: int | None = Field(default=None, alias="from")
    to: int | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.from_bus is None) != (self.to is None) or (self.line is None) == (self.to is None):
            raise ValueError("give either line, or from and to")
        return self

    def apply(self, conditions: Conditions) -> None:
        line = conditions.network.line_ids.index(self.line or 0)
        conditions.lines_in_service = without(conditions.lines_in_service, line)


class LatencyChange(Event):
    kind: Literal["latency"]
    link: str = "all"
    latency: Latency

    def apply(self, conditions: Conditions) -> None:
        conditions.latencies += ((self.link, self.latency),)


class Tamper(Event):
    """False data: a field of the messages on some links is changed on its way."""

    kind: Literal["tamper"]
    link: str
    generator: str | None = None
    field: str
    add: Number | None = None
    scale: Number | None = None
    freeze: bool = False
    over: Duration = 0
    until: Interval | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.add is not None) + (self.scale is not None) + self.freeze != 1:
            raise ValueError("give exactly one of add, scale and freeze = true")
        if self.freeze and self.over:
            raise ValueError("over makes a ramp of add or scale, and does not go with freeze")
        if self.until is not None and self.until <= self.at:
            raise ValueError("until must be later than at")
        return self

    def apply(self, conditions: Conditions) -> None:
        conditions.tampers += (self,)

    def acts_at(self, now_ns: int) -> bool:
        """Say whether a message that is sent at this time is changed."""
        return self.at <= now_ns and (self.until is None or now_ns < self.until)

    def falsify(self, value: float, first: float, now_ns: int) -> float:
        """Return what arrives in place of a value. ``first`` is the one to freeze at."""
        share = min((now_ns - self.at) / self.over, 1.0) if self.over else 1.0
        if self.scale is not None:
            return value * (self.scale if share == 1 else 1 + share * (self.scale - 1))
        return first if self.add is None else value + share * self.add


_EVENTS = {
    get_args(cls.model_fields["kind"].annotation)[0]: cls
    for cls in (
        *(LoadChange, LoadProfile, Renewable, LoadNoise, MeterError),
        *(CostChange, GeneratorTrip, LineTrip, LatencyChange, Tamper),
    )
}
if TYPE_CHECKING:
    AnyEvent: TypeAlias = Event
else:
    AnyEvent = Annotated[
        reduce(or_, (Annotated[cls, Tag(kind)] for kind, cls in _EVENTS.items())),
        by_key("kind", "kind must be {} or {}".format(", ".join([*_EVENTS][:-1]), [*_EVENTS][-1])),
    ]
