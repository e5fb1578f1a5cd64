"""The plants on a network, and the nodes of the swing equations that they make."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from swingbid.physics.network import Flags, Indices, Network, Vector
from swingbid.physics.powerflow import power_flow


@dataclass(frozen=True)
class Machine:
    """A classical machine: a rotor behind a reactance. Per unit of its plant's rating."""

    inertia_s: float
    damping_pu: float
    reactance_pu: float


@dataclass(frozen=True)
class Governor:
    """TGOV1: droop through 1 / (1 + s t1), its limits, then (1 + s t2) / (1 + s t3).

    A limit of None is the plant's.
    """

    droop_pu: float
    t1_s: float
    t2_s: float
    t3_s: float
    deadband_hz: float = 0.0
    min_mw: float | None = None
    max_mw: float | None = None


@dataclass(frozen=True)
class Storage:
    """A store of energy. ``efficiency`` is that of a round trip; each way has its square root."""

    capacity_mwh: float
    initial_mwh: float
    efficiency: float


@dataclass(frozen=True)
class Plant:
    """A generator's hardware. ``bus`` is a position in the network's ``bus_ids``.

    An ``inverter`` has no machine. Its ``governor`` has only t1, and has its limits before that
    lag. A plant that is ``intermittent`` can make only the power that is available at the time.
    """

    bus: int
    rating_mva: float
    min_mw: float = 0.0
    max_mw: float = math.inf
    ramp_mw_per_s: float = math.inf
    machine: Machine | None = None
    governor: Governor | None = None
    inverter: bool = False
    storage: Storage | None = None
    intermittent: bool = False

    @property
    def bounded(self) -> bool:
        """Whether its limits change during a run."""
        return self.intermittent or self.storage is not None

    @property
    def initial_mwh(self) -> float:
        """The energy that it starts with, or NaN if it stores none."""
        return self.storage.initial_mwh if self.storage else math.nan

    def state(self, available_mw: float, stored_mwh: float) -> tuple[float, ...]:
        """Return the least and the most that it can make now, and for a store its energy too."""
        low, high = self.min_mw, available_mw if self.intermittent else self.max_mw
        if not self.storage:
            return min(low, high), high
        full = stored_mwh >= self.storage.capacity_mwh * (1 - 1e-12)
        return 0.0 if full else low, high if stored_mwh > 0 else 0.0, stored_mwh

    @property
    def reach_mw(self) -> tuple[float, float]:
        """The least and the most to which its governor can take it."""
        own = self.governor or Governor(math.inf, 0, 0, 0)
        low = self.min_mw if own.min_mw is None else own.min_mw
        return low, self.max_mw if own.max_mw is None else own.max_mw


@dataclass(frozen=True, eq=False)
class Grid:
    """All that the swing equations need. Their nodes are the buses, and then the machines.

    ``load_damping_mw`` is the load shed per unit of frequency. It sits at the machines, shared
    by rating, because at the buses it would make grids with negative reactances unstable.
    ``swing_damping_per_s`` pulls each inertia towards the mean speed, which it leaves as it is.
    """

    network: Network
    nominal_hz: float
    bus_inertia_pu: Vector
    bus_damping_pu: Vector
    plants: tuple[Plant, ...]
    load_damping_mw: float = 0.0
    swing_damping_per_s: float = 0.0

    @cached_property
    def bounded(self) -> bool:
        """Whether some plant's limits change during a run."""
        return any(plant.bounded for plant in self.plants)

    @cached_property
    def rotors(self) -> Indices:
        """The positions of the plants that have a machine."""
        return np.flatnonzero([plant.machine is not None for plant in self.plants])

    @cached_property
    def plant_nodes(self) -> Indices:
        """The node that each plant drives: its rotor, or else its bus."""
        nodes = np.array([plant.bus for plant in self.plants], dtype=np.intp)
        nodes[self.rotors] = self.network.size + np.arange(len(self.rotors))
        return nodes

    @cached_property
    def droop_pu(self) -> Vector:
        """Each governor's gain S / (ω₀ R), in per unit per rad/s; 0 where there is none."""
        gains = [p.rating_mva / p.governor.droop_pu if p.governor else 0.0 for p in self.plants]
        return np.array([gain * self._per_unit for gain in gains])

    def reach_mw(self) -> Vector:
        """Return the plants' ``reach_mw``: a row of the least, and a row of the most."""
        return np.array([plant.reach_mw for plant in self.plants]).T

    def node_areas(self, bus_areas: Indices) -> Indices:
        """Return the area of each node, given that of each bus; with no areas, nothing."""
        buses = [self.plants[plant].bus for plant in self.rotors if len(bus_areas)]
        return np.append(bus_areas, bus_areas[buses])

    def inertia_pu(self, running: Flags) -> Vector:
        """Return M at each node: 2 H S / ω₀ at the rotors of the ``running`` plants."""
        rotors = 2 * self._machines("inertia_s") * self._ratings(running) * self._per_unit
        return np.concatenate([self.bus_inertia_pu, rotors])

    def damping_pu(self, running: Flags) -> Vector:
        """Return A at each node: D S / ω₀ at the rotors, with their share of the loads'."""
        ratings = self._ratings(running)
        loads = self.load_damping_mw * ratings / (ratings.sum() or 1.0)
        rotors = (self._machines("damping_pu") * ratings + loads) * self._per_unit
        return np.concatenate([self.bus_damping_pu, rotors])

    def weights(self, running: Flags) -> Vector:
        """Return each node's share in the mean frequency: by inertia, or with none by damping."""
        inertia = self.inertia_pu(running)
        weights = inertia if inertia.any() else self.damping_pu(running)
        return weights / (float(weights.sum()) or 1.0)

    def nodes(self, running: Flags, lines_in_service: Flags) -> Network:
        """Return the network of all nodes: the lines, and then each machine's reactance."""
        network, count = self.network.with_lines(lines_in_service), len(self.rotors)
        buses = np.array([self.plants[plant].bus for plant in self.rotors], dtype=np.intp)
        gamma = self._ratings(running) / network.base_mva / self._machines("reactance_pu")
        unnamed = (-1,) * count
        return replace(
            network,
            bus_ids=network.bus_ids + unnamed,
            line_ids=network.line_ids + unnamed,
            from_bus=np.concatenate([network.from_bus, self.plant_nodes[self.rotors]]),
            to_bus=np.concatenate([network.to_bus, buses]),
            gamma_pu=np.concatenate([network.gamma_pu, gamma]),
            shift_rad=np.concatenate([network.shift_rad, np.zeros(count)]),
            limit_mw=np.concatenate([network.limit_mw, np.full(count, np.inf)]),
        )

    def starting_angles(self, outputs_mw: Vector, loads_mw: Vector) -> Vector:
        """Return the node angles that carry the outputs to the loads. Inertia takes any gap."""
        running = np.ones(len(self.plants), dtype=bool)
        nodes = self.nodes(running, np.ones(len(self.network.line_ids), dtype=bool))
        injections = np.bincount(self.plant_nodes, outputs_mw, nodes.size).astype(float)
        injections[: self.network.size] -= loads_mw
        return power_flow(nodes, injections - injections.sum() * self.weights(running))

    @property
    def _per_unit(self) -> float:
        """From MW per unit of frequency to per unit of power per rad/s."""
        return 1 / (self.network.base_mva * 2 * math.pi * self.nominal_hz)

    def _ratings(self, running: Flags) -> Vector:
        ratings = np.array([plant.rating_mva for plant in self.plants])
        return np.where(running, ratings, 0.0)[self.rotors]

    def _machines(self, field: str) -> Vector:
        return np.array([getattr(p.machine, field) for p in self.plants if p.machine], dtype=float)
