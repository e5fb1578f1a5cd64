"""A grid in motion: the state of the swing equations, and the calls that change it."""

import math
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from swingbid.physics import kernel
from swingbid.physics.compiled import bound
from swingbid.physics.grid import Grid
from swingbid.physics.method import SDIRK, meter_steps
from swingbid.physics.network import Vector, factorise
from swingbid.physics.units import units_at_rest

_RETRIES = 8
T = TypeVar("T")


class LostSynchronism(Exception):
    """A pole slipped, or the network can no longer carry the power."""


class Readings(NamedTuple, Generic[T]):
    """What can be read of a grid, or where that is. Frequencies are deviations from nominal.

    The last two are empty unless the grid is ``bounded``, and NaN for a plant that has none.
    """

    mean_hz: T
    worst_hz: T
    plant_hz: T
    output_mw: T
    energy_mws: T
    bus_hz: T
    flow_mw: T
    available_mw: T
    stored_mwh: T


class FrequencyFigures(NamedTuple):
    """Figures over every step so far. The nadir and RoCoF are those of the mean frequency."""

    rms_hz: float
    peak_hz: float
    nadir_hz: float
    nadir_s: float
    rocof_hz_per_s: float


class Swing:
    """Integrates a grid from rest, at a fixed step. ``readings`` always shows the present."""

    def __init__(self, grid: Grid, step_ns: int, outputs_mw: Vector, loads_mw: Vector) -> None:
        self.grid, self.step_ns, self.now_ns = grid, step_ns, 0
        plants, buses, lines = len(grid.plants), grid.network.size, len(grid.network.line_ids)
        self.running = np.ones(plants, dtype=bool)
        self.lines_in_service = np.ones(lines, dtype=bool)
        ends = np.cumsum([2, *[plants] * 3, buses, lines, *[plants * grid.bounded] * 2]).tolist()
        self.layout: Readings[Any] = Readings(0, 1, *map(slice, ends, ends[1:]))
        self.readings = np.zeros(ends[-1])

        self._base, self._stuck = grid.network.base_mva, (0, 0)
        self._clock = np.zeros(1, kernel.CLOCK)
        self._clock[["step_ns", "buses", "lines", "base_mva"]] = step_ns, buses, lines, self._base
        self._clock["swing_damping"] = grid.swing_damping_per_s
        self._clock["watchful"] = any(plant.bounded or plant.inverter for plant in grid.plants)
        self._nodes = np.zeros(buses + len(grid.rotors), kernel.NODE)
        self._nodes["angle"] = grid.starting_angles(outputs_mw, loads_mw)
        self._lines = np.zeros(lines + len(grid.rotors), kernel.LINE)
        self._units = units_at_rest(grid, outputs_mw)
        self._work = np.zeros((4, max(len(self._nodes), len(self._lines))))
        metered = ((grid.bus_inertia_pu == 0) & (grid.bus_damping_pu == 0)).any()
        slots = meter_steps(step_ns) + 1 if metered else 0
        self._nodes["window_s"] = meter_steps(step_ns) * step_ns * 1e-9
        self._history = np.tile(self._nodes["angle"][:buses], (slots, 1))
        self._means = np.zeros(kernel.ROCOF_WINDOW_NS // step_ns + 2)

        self._orders, self._filled = np.zeros((plants, 3)), 0
        self._make_room()
        self._ranges = [(plant.min_mw, plant.max_mw) for plant in grid.plants]
        self._at_once = [
            not (p.governor or p.bounded) and p.ramp_mw_per_s == math.inf for p in grid.plants
        ]
        self._outputs = self.readings[self.layout.output_mw].data
        self._loads = self._nodes["load"][:buses]
        self._load_rates = self._nodes["load_rate"][:buses]
        self.set_loads(loads_mw)
        self._connect()

    def order(self, plant: int, mw: float, at_ns: int) -> None:
        """From ``at_ns`` on, have a plant follow ``mw``. Orders must come in time order."""
        low, high = self._ranges[plant]
        mw = low if mw < low else high if mw > high else mw
        slots, at = self._slots, self._filled
        if at == self._room:
            slots = self._make_room()
        slots[at] = at_ns
        slots[at + 1] = plant
        slots[at + 2] = mw
        self._filled = at + 3
        if self._at_once[plant]:
            self._outputs[plant] = mw

    def set_loads(self, loads_mw: Vector, rates_mw_per_s: Vector | float = 0.0) -> None:
        """Set the bus loads now, and the rates at which they move from now on."""
        np.divide(loads_mw, self._base, self._loads)
        np.divide(rates_mw_per_s, self._base, self._load_rates)

    def set_available(self, available_mw: Vector, rates_mw_per_s: Vector) -> None:
        """Set each plant's available power now, or NaN, and the rate at which it moves."""
        self._units["available"] = available_mw / self._base
        self._units["available_rate"] = rates_mw_per_s / self._base
        self.readings[self.layout.available_mw] = available_mw

    def trip_plant(self, plant: int) -> None:
        """Disconnect a plant, with its inertia and its governor."""
        self.running[plant] = False
        self._ranges[plant] = (0.0, 0.0)
        self._units[["lagging", "droop", "least", "command", "drive", "power"]][plant] = (0,) * 6
        self._connect()
        if not self._nodes["weight"].any():
            raise LostSynchronism("no inertia or damping is left in service")

    def trip_line(self, line: int) -> None:
        """Open a line. The caller checks that the network stays in one piece."""
        self.lines_in_service[line] = False
        self._connect()

    def advance(self, until_ns: int) -> None:
        """Integrate to ``until_ns``. An instant between two steps is reached by a short one."""
        step = self.step_ns
        while (now := self.now_ns) < until_ns:
            length = step - now % step
            if length == step <= until_ns - now:
                end = until_ns - until_ns % step
            else:
                end = min(now + length, until_ns)
                length = end - now
            if length != self._factored_ns:
                self._factorise(length, self._nodes["angle"])
            outcome = self._advance(self._orders, self._filled, end, length)
            self.now_ns = self._recover(outcome, length) if outcome else end
            if self.now_ns == until_ns:
                self._filled = 0

    def figures(self) -> FrequencyFigures:
        """Return the frequency figures, pooled over the rotors or, with none, over the buses."""
        clock, turn = self._clock[0], 2 * math.pi
        rms = math.sqrt(clock["squares"] / (clock["pooled_s"] or 1.0))
        peak, nadir, rocof = (float(clock[name]) / turn for name in ("peak", "nadir", "rocof"))
        return FrequencyFigures(rms / turn, peak, nadir, float(clock["nadir_s"]), rocof)

    def peak_flows_mw(self) -> Vector:
        """Return the size of each line's largest flow, over every step so far."""
        gamma_pu = self.grid.network.gamma_pu
        widest = np.minimum(self._lines["widest"][: len(gamma_pu)], math.pi / 2)
        peaks_mw: Vector = self._base * np.abs(gamma_pu) * np.sin(widest)
        return peaks_mw

    def _make_room(self) -> Any:
        """Double the room for orders. A memoryview is the quickest way to write them."""
        self._orders = np.concatenate([self._orders, self._orders])
        self._slots: Any = self._orders.ravel().data
        self._room = len(self._slots)
        return self._slots

    def _recover(self, outcome: int, step_ns: int) -> int:
        """Factorise afresh after the kernel returned early, and return the time that it reached."""
        reached = int(self._clock["now_ns"][0])
        failures = (self._stuck[1] if self._stuck[0] == reached else 0) + (outcome == kernel.STUCK)
        self.now_ns, self._stuck = reached, (reached, failures)
        if outcome == kernel.SLIPPED:
            raise LostSynchronism("the angle across a line or a machine passed 180°")
        if failures > _RETRIES:
            raise LostSynchronism("the network can no longer carry the power")
        # First try the present angles, and then those at which the stage failed.
        self._factorise(step_ns, self._work[0] if failures > 1 else self._nodes["angle"])
        return reached

    def _connect(self) -> None:
        """Bring the nodes and lines into line with what is in service."""
        grid, nodes, buses = self.grid, self._nodes, self.grid.network.size
        self._network = network = grid.nodes(self.running, self.lines_in_service)
        self._lines["a"], self._lines["b"] = network.from_bus, network.to_bus
        self._lines["gamma"], self._lines["shift"] = network.gamma_pu, network.shift_rad
        nodes["inertia"] = grid.inertia_pu(self.running)
        nodes["damping"] = grid.damping_pu(self.running)
        nodes["weight"] = grid.weights(self.running)
        nodes["pooled"] = (nodes["inertia"] > 0) | (nodes["damping"] > 0)
        nodes["pooled"][:buses] &= not nodes["pooled"][buses:].any()
        parked = buses + np.flatnonzero(~self.running[grid.rotors])
        nodes["inertia"][parked], nodes["omega"][parked] = 1.0, 0.0
        self._factored_ns = 0
        kernel.widen(nodes, self._lines)
        kernel.read(self._clock, nodes, self._lines, self._units, self._history, self.readings)

    def _factorise(self, step_ns: int, angles: Vector) -> None:
        """Factorise the stages' Jacobian M / (gΔ) + A + gΔ L, with the governors' share."""
        nodes, units, gd = self._nodes, self._units, SDIRK * step_ns * 1e-9
        through = gd / (units["t1"] + gd) * (units["t2"] + gd) / (units["t3"] + gd)
        governors = np.bincount(self.grid.plant_nodes, units["droop"] * through, len(nodes))
        metered = (nodes["inertia"] == 0) & (nodes["damping"] == 0)
        governors = np.where(metered, governors * gd / nodes["window_s"], governors)
        damping = nodes["damping"] + self.grid.swing_damping_per_s * nodes["inertia"]
        diagonal = nodes["inertia"] / gd + damping + governors
        try:
            factors = factorise(gd * self._network.laplacian(angles, diagonal / gd))
        except RuntimeError:
            raise LostSynchronism("the network can no longer carry the power") from None
        lower, upper = factors.L.tocoo(), factors.U.tocoo()
        pivots = 1 / factors.U.diagonal()
        nodes["row"], nodes["column"], nodes["pivot"] = factors.perm_r, factors.perm_c, pivots
        below = _entries(lower.row, lower.col, lower.data)
        above = _entries(upper.row[::-1], upper.col[::-1], (upper.data * pivots[upper.row])[::-1])
        buffers = self._work, self._history, self._means, self.readings
        state = self._clock, nodes, self._lines, units, below, above, *buffers
        self._advance = partial(bound(kernel.advance, *state, self._orders, 0, 0, 0), *state)
        self._factored_ns = step_ns


def _entries(rows: Any, columns: Any, values: Vector) -> Any:
    """Return a triangular factor's entries off the diagonal, in the order given."""
    entries = np.empty(len(values), kernel.ENTRY)
    entries["row"], entries["column"], entries["value"] = rows, columns, values
    return entries[rows != columns]
