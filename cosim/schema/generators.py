"""A scenario's ``generators`` tables."""

import math
from itertools import pairwise
from typing import Annotated, Any, Self, TypeAlias

from pydantic import Discriminator, Field, Tag, model_validator

from swingbid.agents import Cost, Piecewise, Quadratic
from swingbid.durations import Duration, parse_duration
from swingbid.schema.profiles import ProfileFile
from swingbid.schema.table import Limit, NonNegative, Number, Positive, Probability, Table

MACHINE = {"inertia_s": 4.0, "damping_pu": 2.0, "reactance_pu": 0.25}
GOVERNOR: dict[str, Any] = {"droop_pu": 0.05, "t1": "0.5 s", "t2": "3 s", "t3": "10 s"}

_Point: TypeAlias = Annotated[list[Number], Field(min_length=2, max_length=2)]


class CostTable(Table):
    quadratic: Number = 0.0
    linear: Number = 0.0
    constant: Number = 0.0
    points: Annotated[list[_Point] | None, Field(min_length=2)] = None

    @model_validator(mode="after")
    def _convex(self) -> Self:
        if self.quadratic < 0:
            raise ValueError("a negative quadratic makes the cost concave; it must be convex")
        if self.points is None:
            return self
        if self.model_fields_set != {"points"}:
            raise ValueError("give either points, or quadratic, linear and constant")
        if any(q <= p for (p, _), (q, _) in pairwise(self.points)):
            raise ValueError("the points must be in order of rising MW")
        slopes = [(c - b) / (q - p) for (p, b), (q, c) in pairwise(self.points)]
        if any(after < before - 1e-9 * (1 + abs(before)) for before, after in pairwise(slopes)):
            raise ValueError("the slope falls from one point to the next; a cost must be convex")
        return self

    def over(self, min_mw: float, max_mw: float) -> Cost:
        """Return this cost for a unit with these limits."""
        if self.points:
            return Piecewise(self.points, min_mw, max_mw)
        return Quadratic(self.quadratic, self.linear, self.constant, min_mw, max_mw)


class MachineTable(Table):
    inertia_s: Positive = MACHINE["inertia_s"]
    damping_pu: NonNegative = MACHINE["damping_pu"]
    reactance_pu: NonNegative = MACHINE["reactance_pu"]
    rating_mva: Positive | None = None


class GovernorTable(Table):
    droop_pu: Positive = GOVERNOR["droop_pu"]
    t1: Duration = parse_duration(GOVERNOR["t1"])
    t2: Duration = parse_duration(GOVERNOR["t2"])
    t3: Duration = parse_duration(GOVERNOR["t3"])
    deadband_hz: NonNegative = 0.0
    min_mw: Limit | None = None
    max_mw: Limit | None = None


class InverterTable(Table):
    droop_pu: Annotated[Limit, Field(gt=0)] = GOVERNOR["droop_pu"]
    deadband_hz: NonNegative = 0.0
    lag: Duration = parse_duration("50 ms")
    rating_mva: Positive | None = None


class StorageTable(Table):
    energy_mwh: Positive
    initial_share: Probability = 0.5
    efficiency: Annotated[Probability, Field(gt=0)] = 0.9


_OR_NOT = Discriminator(lambda value: "=switch" if isinstance(value, bool) else "=table")
_Switch: TypeAlias = Annotated[bool, Tag("=switch")]


class GeneratorTable(Table):
    bus: int | None = None
    cost: CostTable | None = None
    min_mw: Limit = 0.0
    max_mw: Limit = math.inf
    ramp_mw_per_min: Annotated[Limit, Field(gt=0)] = math.inf
    machine: Annotated[Annotated[MachineTable, Tag("=table")] | _Switch, _OR_NOT] = False
    governor: Annotated[Annotated[GovernorTable, Tag("=table")] | _Switch, _OR_NOT] = False
    inverter: Annotated[Annotated[InverterTable, Tag("=table")] | _Switch, _OR_NOT] = False
    storage: StorageTable | None = None
    available: ProfileFile | None = None
    strategy: str = "gradient"
    params: dict[str, Any] = {}
    derived: list[str] = []
    initial_mw: Number | None = None
    initial_bid: Number | None = None
