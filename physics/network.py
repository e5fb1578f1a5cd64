"""Buses and lines, and the linear (DC) flows through them."""

from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Network:
    """Buses joined by lossless lines. A line carries ``gamma_pu * sin(δ_from − δ_to − shift)``.

    ``from_bus`` and ``to_bus`` are positions in ``bus_ids``. A line out of service has
    ``gamma_pu`` 0, and a line with no limit has ``limit_mw`` infinite.
    """

    base_mva: float
    bus_ids: tuple[int, ...]
    line_ids: tuple[int, ...]
    from_bus: Indices
    to_bus: Indices
    gamma_pu: Vector
    shift_rad: Vector
    limit_mw: Vector

    @property
    def size(self) -> int:
        """The number of buses."""
        return len(self.bus_ids)

    def with_lines(self, in_service: Flags) -> "Network":
        """Return the network with only the lines ``in_service``."""
        return replace(self, gamma_pu=np.where(in_service, self.gamma_pu, 0.0))

    def differences(self, angles: Vector) -> Vector:
        """Return the angle across each line, less its phase shift."""
        return angles[self.from_bus] - angles[self.to_bus] - self.shift_rad

    def flows_mw(self, angles: Vector) -> Vector:
        """Return the flow on each line, at the angles of the buses."""
        flows_mw: Vector = self.base_mva * self.gamma_pu * np.sin(self.differences(angles))
        return flows_mw

    def outflows(self, flows: Vector) -> Vector:
        """Return what the line ``flows`` take out of each bus."""
        leaving = np.bincount(self.from_bus, flows, self.size)
        return (leaving - np.bincount(self.to_bus, flows, self.size)).astype(float)

    def laplacian(self, angles: Vector | None = None, diagonal: Vector | None = None) -> Any:
        """Return ∂outflow/∂angle at ``angles`` (by default the DC one), plus a ``diagonal``."""
        weight = self.gamma_pu
        if angles is not None:
            weight = weight * np.cos(self.differences(angles))
        a, b, each = self.from_bus, self.to_bus, np.arange(self.size)
        extra = np.zeros(self.size) if diagonal is None else diagonal
        values = np.concatenate([weight, weight, -weight, -weight, extra])
        places = np.concatenate([a, b, a, b, each]), np.concatenate([a, b, b, a, each])
        from scipy.sparse import csc_array  # here, so that reading a run need not wait for SciPy

        return csc_array((values, places), shape=(self.size, self.size))

    def grounded(self, angles: Vector | None = None) -> Any:
        """Factorise the Laplacian with the first bus as the reference of angles."""
        return factorise(self.laplacian(angles, diagonal=np.eye(1, self.size)[0]))

    def islands(self) -> list[list[int]]:
        """Return the ids of the buses in each connected part, the largest part first."""
        from scipy.sparse import coo_array, csgraph

        live = self.gamma_pu != 0
        ends = self.from_bus[live].astype(np.int32), self.to_bus[live].astype(np.int32)
        graph = coo_array((np.ones(len(ends[0])), ends), shape=(self.size, self.size))
        count, labels = csgraph.connected_components(graph, directed=False)
        parts: list[list[int]] = [[] for _ in range(count)]
        for bus, label in zip(self.bus_ids, labels.tolist(), strict=True):
            parts[label].append(bus)
        return sorted(parts, key=len, reverse=True)


class DcFlow:
    """The DC flows of a connected network, from one factorisation."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._factors = network.grounded()
        self._shifted = network.outflows(network.gamma_pu * network.shift_rad)

    def angles(self, injections_mw: Vector) -> Vector:
        """Return the bus angles that carry balanced injections."""
        angles: Vector = self._factors.solve(injections_mw / self.network.base_mva + self._shifted)
        return angles

    def flows_mw(self, injections_mw: Vector) -> Vector:
        """Return the line flows that carry balanced injections."""
        network = self.network
        return network.base_mva * network.gamma_pu * network.differences(self.angles(injections_mw))

    def flows_by_row(self, injections_mw: Vector) -> Vector:
        """Return a row of line flows for each row of injections."""
        network = self.network
        angles = self._factors.solve((injections_mw / network.base_mva + self._shifted).T).T
        across = angles[:, network.from_bus] - angles[:, network.to_bus] - network.shift_rad
        flows_mw: Vector = network.base_mva * network.gamma_pu * across
        return flows_mw

    def factors(self, line: int) -> Vector:
        """Return the share of an injection at each bus that ``line`` carries to the first bus."""
        ends = np.zeros(self.network.size)
        ends[self.network.from_bus[line]] += self.network.gamma_pu[line]
        ends[self.network.to_bus[line]] -= self.network.gamma_pu[line]
        shares: Vector = self._factors.solve(ends)
        return shares


def factorise(matrix: Any) -> Any:
    """Return the sparse LU factors of a symmetric matrix, in a fill-reducing order.

    Negative reactances make these matrices indefinite, so Cholesky would not do.
    Raises ``RuntimeError`` if the matrix is singular.
    """
    from scipy.sparse.linalg import splu

    return splu(
        matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True}
    )


def all_true(flags: Flags) -> bool:
    """Return ``flags.all()``, at a tenth of its cost for the few flags of each round."""
    return 0 not in flags.tobytes()


def frozen(values: Vector) -> Vector:
    """Return a read-only copy. Going through bytes takes half the time of ``setflags``."""
    return np.frombuffer(values.tobytes())


def all_but(positions: list[int], size: int) -> Flags:
    """Return read-only flags that are true but at these positions."""
    flags = np.ones(size, dtype=bool)
    flags[positions] = False
    flags.setflags(write=False)
    return flags
