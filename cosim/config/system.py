"""Builds the power system that a scenario describes: its network, its units and their costs."""

import math
from collections import Counter
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from swingbid.agents import Cost
from swingbid.conditions.bounds import Bounds
from swingbid.conditions.demand import Curve, Demand
from swingbid.conditions.state import Conditions
from swingbid.config.areas import AreaMap, map_areas
from swingbid.config.bounds import find_bounds
from swingbid.config.case import from_case
from swingbid.errors import choices, some
from swingbid.physics import Indices, Network, Vector
from swingbid.plugins.attachments import Attachments
from swingbid.schema.document import Document, GridTable
from swingbid.schema.generators import CostTable, GeneratorTable
from swingbid.schema.keys import Key, Tree, plain
from swingbid.schema.layers import merge_tables
from swingbid.schema.problems import Problems

SHORT_LINE_PU = 1e-6
"""The reactance that stands in for zero."""

_RESERVED = ("latency", "loss", "outages", "in_order")  # a link's later keys must not join these


@dataclass(frozen=True)
class System:
    """The grid and the generators of a scenario, whether inline or from a case."""

    table: GridTable
    network: Network
    loads_mw: Vector
    generators: dict[str, GeneratorTable]
    costs: list[Cost]
    areas: AreaMap
    positions: dict[int, int]
    """The position of each bus id."""
    bounds: Bounds

    @property
    def buses(self) -> Indices:
        """The position of each generator's bus."""
        return np.array([self.positions[own.bus or 0] for own in self.generators.values()])

    def conditions(self, curves: Mapping[Hashable, Curve], seed: int | None) -> Conditions:
        """Return the conditions before any event. With no ``seed``, load noise is left out."""
        demand, names = Demand(self.loads_mw, self.positions, seed), tuple(self.generators)
        return Conditions(
            names, self.buses, self.network, curves, demand, self.loads_mw, tuple(self.costs)
        )

    def generator(self, key: Key, name: str, problems: Problems) -> None:
        """Note a problem if there is no such generator."""
        if not problems.rejected(("generators", name)):
            problems.require(key, "generator", name, self.generators)


def build_system(document: Document, attached: Attachments, problems: Problems) -> System:
    """Return the system. Its costs and network are sound only if no problem was noted."""
    table = document.grid
    listed: Tree = {}
    areas = {name: own.buses for name, own in document.areas.items()}
    if table.areas and (areas or table.case is None):
        cause = "give either this or [areas]" if areas else "there is no case; list them as [areas]"
        problems.add(("grid", "areas"), cause)
        problems.check()
    if table.case is not None:
        table, listed, in_case = from_case(document, attached, problems)
        areas = areas or in_case
    elif not table.buses:
        problems.add(("grid",), 'give a case, such as case = "case118.m", or buses and lines')
        problems.check()

    positions = {bus.id: place for place, bus in enumerate(table.buses)}
    generators = _generators(document, listed, problems)
    bounds = find_bounds(generators, attached, document.duration, problems)
    costs = [g.cost.over(g.min_mw, g.max_mw) for g in generators.values() if g.cost]
    loads_mw = table.load_scale * np.array([bus.load_mw for bus in table.buses])
    network = _network(table, positions, problems)
    for name, generator in generators.items():
        problems.require(("generators", name, "bus"), "bus", generator.bus, positions)
    for place, line in enumerate(document.iso.metered_lines):
        problems.require(("iso", "metered_lines", place), "line", line, network.line_ids)
    mapped = map_areas(areas, not document.areas, positions, generators, problems)
    return System(table, network, loads_mw, generators, costs, mapped, positions, bounds)


def _generators(document: Document, listed: Tree, problems: Problems) -> dict[str, GeneratorTable]:
    """Lay ``generators.default`` over the case's units, and each unit's own table over that."""
    tables = dict(document.generators)
    default = tables.pop("default", GeneratorTable())
    generators, spinning, fuelled = {}, [], []
    for name in listed | tables:
        key, own = ("generators", name), tables.get(name, GeneratorTable())
        read = GeneratorTable.model_validate(listed.get(name, {}))
        shared = default if document.grid.dynamics is None else _for_parts_of(read, own, default)
        generator = _over(_over(read, shared), own)
        if own.inverter and (own.machine or own.governor):
            way = "leave out machine and governor, or set them false"
            problems.add((*key, "inverter"), f"an inverter takes the place of both; {way}")
        generator = _with_implied(generator)
        if (own.storage or own.available) and generator.machine and not own.machine:
            spinning.append(name)
        if (own.storage or own.available) and generator.cost != CostTable() and not own.cost:
            fuelled.append(name)
        if not name.strip() or not name.isprintable() or name in _RESERVED:
            problems.reject(key, f"{name!r} cannot be a generator's name")
        elif generator.bus is None and listed:
            problems.reject(key, f"the case has no {name} in service ({choices(name, listed)})")
        elif generator.bus is None:
            problems.reject((*key, "bus"), "this key is required")
        elif generator.cost is None and listed:
            hint = "generators.default.cost = { quadratic = 0.01, linear = 20 }"
            problems.add(("grid", "case"), f"the case has no costs; give some, as in {hint}")
        elif generator.cost is None:
            problems.add((*key, "cost"), "this key is required")
        elif not generator.min_mw <= generator.max_mw > -math.inf or generator.min_mw == math.inf:
            limits = f"min_mw is {generator.min_mw:g} and max_mw {generator.max_mw:g}"
            problems.add(key, f"{limits}, which leaves no output that it can make")
        if name in listed or generator.bus is not None:
            generators[name] = generator
    if spinning:
        problems.notes.append(
            f"{some(spinning)}: with no inverter, a store or a unit with a profile keeps the "
            "machine that it inherits, and so adds inertia. For none, give it inverter = true."
        )
    if fuelled:
        problems.notes.append(
            f"{some(fuelled)}: a store or a unit with a profile keeps the cost that it inherits. "
            "For none, give it cost = { linear = 0 }."
        )
    if not generators:
        cause = "there is no generator; add [generators.G1] with bus and cost"
        problems.add(("generators",), cause)
    return generators


def _for_parts_of(
    read: GeneratorTable, own: GeneratorTable, default: GeneratorTable
) -> GeneratorTable:
    """Beside a dyr file, a default table only changes the machines and governors that exist."""
    lacking = {
        part: False
        for part in ("machine", "governor")
        if getattr(default, part) is not True and not (getattr(read, part) or getattr(own, part))
    }
    return default.model_copy(update=lacking)


def _with_implied(own: GeneratorTable) -> GeneratorTable:
    """An inverter drops what it replaces. A store, and wind or sun, need no cost."""
    if own.inverter:
        own = own.model_copy(update={"machine": False, "governor": False})
    free = own.cost is None and (own.storage or own.available)
    return own.model_copy(update={"cost": CostTable()}) if free else own


def _over(general: GeneratorTable, specific: GeneratorTable) -> GeneratorTable:
    update = specific.given()
    if specific.machine:
        update.setdefault("inverter", False)
    for key in ("machine", "governor", "inverter"):
        old, new = getattr(general, key), update.get(key)
        if new and not isinstance(old, bool):
            update[key] = old if new is True else old.model_copy(update=new.given())
    same = update.get("strategy", general.strategy) == general.strategy
    update["params"] = merge_tables(plain(general.params) if same else {}, specific.params)
    return general.model_copy(update=update)


def _network(table: GridTable, positions: dict[int, int], problems: Problems) -> Network:
    place: Key = ("grid", "case") if table.case else ("grid", "lines")
    ids = [row if line.id is None else line.id for row, line in enumerate(table.lines, 1)]
    for part, numbers in (("buses", [bus.id for bus in table.buses]), ("lines", ids)):
        if twice := [number for number, count in Counter(numbers).items() if count > 1]:
            problems.reject(("grid", part), f"these ids are used twice: {some(twice)}")
    ends = np.zeros((2, len(ids)), dtype=np.intp)
    for row, line in enumerate(table.lines):
        for side, (end, bus) in enumerate((("from", line.from_bus), ("to", line.to))):
            ends[side, row] = positions.get(bus, 0)
            if bus not in positions:
                cause = f"there is no bus {bus} ({choices(bus, positions)})"
                problems.reject(("grid", "lines", row, end), cause)
        if line.from_bus == line.to and not table.case:
            problems.reject(("grid", "lines", row), f"this line joins bus {line.to} to itself")
    values = [(line.x_pu or SHORT_LINE_PU, line.shift_deg, line.limit_mw) for line in table.lines]
    x_pu, shift_deg, limit_mw = np.array(values).reshape(-1, 3).T
    volts = np.array([bus.voltage_pu for bus in table.buses])
    buses, gamma = tuple(bus.id for bus in table.buses), volts[ends].prod(axis=0) / x_pu
    shift = np.radians(shift_deg)
    network = Network(table.base_mva, buses, tuple(ids), ends[0], ends[1], gamma, shift, limit_mw)
    if not problems.rejected(("grid", "buses")) and len(parts := network.islands()) > 1:
        cause = f"the network is disconnected, in {len(parts)} islands: no line in service joins"
        way = "connect them, or keep one island"
        problems.add(place, f"{cause} bus {some(parts[1])} to bus {parts[0][0]}; {way}")
    elif (gamma < 0).any() and not problems.rejected(("grid",)):
        try:
            network.grounded()
        except RuntimeError:
            problems.add(place, "reactances of opposite signs cancel, so the flows are undefined")
    return network
