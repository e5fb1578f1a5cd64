"""The keys of a scenario. A default of None is one that depends on the rest of the scenario."""

import math
from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Discriminator, Field, Tag, model_validator

from swingbid.durations import SECOND, Duration, Interval
from swingbid.schema.events import AnyEvent
from swingbid.schema.generators import GeneratorTable
from swingbid.schema.links import Links
from swingbid.schema.table import Limit, NonNegative, Number, Positive, Table

FORMAT = 1

NOT_CASES = {
    ".dyr": "a dyr file has no grid; give its raw or MATPOWER case, and this as grid.dynamics",
    ".sav": "PSS/E's saved cases are not read; save the case as a raw file, of version 32 to 35",
    ".rawx": "the rawx format is not read; save the case as a raw file, of version 32 to 35",
}
"""Files that may be taken for a case, by their ending, with the way out."""


class Bus(Table):
    id: Annotated[int, Field(ge=0, lt=2**53)]
    load_mw: Number = 0.0
    voltage_pu: Positive = 1.0
    m_pu: NonNegative = 0.0
    a_pu: NonNegative = 0.0


class Line(Table):
    id: Annotated[int, Field(ge=0, lt=2**53)] | None = None
    from_bus: int = Field(alias="from")
    to: int
    x_pu: Number
    shift_deg: Number = 0.0
    limit_mw: Annotated[Limit, Field(gt=0)] = math.inf


class GridTable(Table):
    case: str | None = None
    dynamics: str | None = None
    ignore: list[str] = []
    areas: Literal["case"] | None = None
    buses: list[Bus] = []
    lines: list[Line] = []
    load_scale: Positive = 1.0
    base_mva: Positive = 100.0
    nominal_hz: Positive = 60.0
    load_damping_pu: NonNegative | None = None
    swing_damping_per_s: NonNegative | None = None
    step: Interval | None = None

    @model_validator(mode="after")
    def _dynamics_have_a_case(self) -> Self:
        if self.dynamics is not None and self.case is None:
            raise ValueError('dynamics needs the case that it belongs to, as in case = "grid.raw"')
        return self


def is_raw(case: object) -> bool:
    """Say whether ``grid.case`` names a PSS/E raw file."""
    return str(case).lower().endswith(".raw")


class AreaTable(Table):
    buses: list[int]


def _graph_tag(value: Any) -> str | None:
    if isinstance(value, list):
        return "=pairs" if all(isinstance(pair, list) for pair in value) else None
    return "=shape" if value in ("ring", "complete") else None


_Graph: TypeAlias = Annotated[
    Annotated[Literal["ring", "complete"], Tag("=shape")]
    | Annotated[list[Annotated[list[str], Field(min_length=2, max_length=2)]], Tag("=pairs")],
    Discriminator(
        _graph_tag,
        custom_error_type="choice",
        custom_error_message='give "ring", "complete", or pairs, as in [["G1", "G2"], ...]',
    ),
]


class PeersTable(Table):
    graph: _Graph | None = None


class IsoTable(Table):
    mechanism: str | None = None
    params: dict[str, Any] = {}
    derived: list[str] = []
    period: Interval | None = None
    design_latency: Duration | None = None
    settlement: Literal["pay-as-bid", "nodal"] = "pay-as-bid"
    price_cap: Positive | None = None
    price_floor: Number | None = None
    initial_price: Number | None = None
    metered_lines: list[int] = []


class RecordTable(Table):
    every: Interval | None = None
    log: bool = True
    gzip: bool = False
    buses: bool = True
    lines: bool = True
    variables: list[str] = []


class Change(Table):
    """A what-if: from one round on, these dotted keys have these values."""

    from_round: Annotated[int, Field(ge=0)]
    set: dict[str, Any] = {}
    parent: str | None = None


class Document(Table):
    """A swingbid scenario."""

    format: Literal[1] = 1
    extends: str | None = None
    description: str = ""
    duration: Interval = 60 * SECOND
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    grid: GridTable = Field(default_factory=GridTable)
    areas: dict[str, AreaTable] = {}
    generators: dict[str, GeneratorTable] = {}
    peers: PeersTable = Field(default_factory=PeersTable)
    iso: IsoTable = Field(default_factory=IsoTable)
    links: Links = Field(default_factory=Links)
    record: RecordTable = Field(default_factory=RecordTable)
    events: list[AnyEvent] = []
    changes: list[Change] = []
