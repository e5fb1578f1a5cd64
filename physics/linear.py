"""The swing equations and governors for small signals, as the integrator steps them."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from swingbid.physics.grid import Grid
from swingbid.physics.method import SDIRK, meter_steps
from swingbid.physics.network import Flags, Indices, Vector

Phasors: TypeAlias = NDArray[np.complex128]

# A meter's 1 − exp(−x), with x = s × its window, by Padé's approximation of order four: A, B and C
# of 40 (x³ + 42 x) / (x⁴ + 20 x³ + 180 x² + 840 x + 1680). It holds to 0.1° up to 5 Hz.
_METER = np.vstack([[-20.0, -180, -840, -1680], np.eye(3, 4)]), np.eye(4, 1), [[40.0, 0, 1680, 0]]


@dataclass(frozen=True, eq=False)
class Modes:
    """The way from the plants' orders in MW to their frequencies in Hz, mode by mode.

    Over one step, x ← ``factors`` × x + ``inputs`` @ orders. The frequencies are ``outputs`` @ x,
    the plants' power in MW is ``power`` @ x, and the areas' exports in MW are ``exports`` @ x.
    """

    factors: Phasors
    inputs: Phasors
    outputs: Phasors
    power: Phasors
    exports: Phasors

    def held(self, steps: Vector) -> Phasors:
        """Return what each plant's order adds to each mode, if it holds for its last ``steps``.

        A part of a step counts for its share, as in the integrator.
        """
        whole, factors = np.floor(steps).astype(int), self.factors[:, None]
        powers, still = factors**whole, np.abs(1 - factors) < 1e-9
        sums = np.where(still, whole, (1 - powers) / np.where(still, 1, 1 - factors))
        added: Phasors = self.inputs * (sums + (steps - whole) * powers)
        return added


def modes(
    grid: Grid,
    running: Flags,
    angles: Vector,
    droop_pu: Vector,
    driven: Indices,
    step_s: float,
    bus_areas: Indices,
) -> Modes:
    """Linearise a grid at these node ``angles``, for orders to the ``driven`` plants.

    Every running plant must have t3 > 0 if t2 > 0.
    """
    window_s = meter_steps(round(step_s * 1e9)) * step_s
    lags, state, order, shown = _equations(
        grid, running, angles, droop_pu, driven, bus_areas, window_s
    )
    slow, instant = np.flatnonzero(lags), np.flatnonzero(lags == 0)
    # With the orders as further columns, eliminate the variables that have no lag.
    both = sparse.hstack([state[:, slow], order], format="csr")
    rates = both[slow].toarray()
    read = np.pad(shown[:, slow].toarray(), [(0, 0), (0, len(driven))])
    if len(instant):
        follow = -splu(state[instant][:, instant].tocsc()).solve(both[instant].toarray())
        rates += state[slow][:, instant] @ follow
        read += shown[:, instant] @ follow
    rates /= lags[slow, None]
    values, vectors = np.linalg.eig(rates[:, : len(slow)])
    x = step_s * values.astype(complex)
    gains = step_s * (1 - SDIRK**2 * x) / (1 - SDIRK * x) ** 2  # one step, at a constant input
    inputs = gains[:, None] * np.linalg.solve(vectors, rates[:, len(slow) :])
    # A node without inertia shows the last step's order at once: a mode with no memory.
    direct = np.flatnonzero(read[:, len(slow) :].any(axis=0))
    by_mode = np.hstack([read[:, : len(slow)] @ vectors, read[:, len(slow) + direct]])
    speed, power, exports = np.split(by_mode, [len(running), 2 * len(running)])
    return Modes(
        np.concatenate([1 + values * gains, np.zeros(len(direct))]),
        np.vstack([inputs, np.eye(len(driven), dtype=complex)[direct]]) / grid.network.base_mva,
        speed / math.tau,
        power * grid.network.base_mva,
        exports * grid.network.base_mva,
    )


def _equations(
    grid: Grid,
    running: Flags,
    angles: Vector,
    droop_pu: Vector,
    driven: Indices,
    bus_areas: Indices,
    window_s: float,
) -> tuple[Vector, Any, Any, Any]:
    """Return T, A, B, C of T x' = A x + B orders and (ω, P, exports) = C x.

    x = (δ, ω, valve, lag, meter). A plant whose node has no inertia and no damping has a meter.
    """
    network = grid.nodes(running, np.ones(len(grid.network.line_ids), dtype=bool))
    inertia, damping = grid.inertia_pu(running), grid.damping_pu(running)
    present = np.concatenate([np.ones(grid.network.size, dtype=bool), running[grid.rotors]])
    moves = (inertia > 0) | (damping > 0)
    metered = np.zeros(network.size, dtype=bool)
    metered[grid.plant_nodes[running]] = ~moves[grid.plant_nodes[running]]
    # A plant with no governor is one whose governor has no droop and no lags.
    governors = [plant.governor for plant in grid.plants]
    t1, t2, t3 = np.array([(g.t1_s, g.t2_s, g.t3_s) if g else (0, 0, 0) for g in governors]).T
    lead = np.divide(t2, t3, out=np.zeros(len(t3)), where=t3 > 0)
    acts = (droop_pu > 0) | np.isin(np.arange(len(running)), driven)

    # Each of these matrices picks some quantity out of x: for every node, or for every plant.
    lags = moves[present], inertia[moves], t1[acts], t3[acts], np.full(4 * metered.sum(), window_s)
    diagonal, ends = sparse.diags_array, np.cumsum([0, *map(len, lags)])
    parts = [sparse.eye_array(ends[-1], format="csr")[a:b] for a, b in pairwise(ends)]
    angle, omega, valve, lag = (
        sparse.eye_array(len(has), format="csr")[has].T @ part
        for has, part in zip((present, moves, acts, acts), parts, strict=False)
    )
    nodes, meter = sparse.eye_array(network.size, format="csr"), parts[-1]
    a, b, c = (sparse.kron(sparse.eye_array(int(metered.sum())), own) for own in _METER)
    speed = nodes[grid.plant_nodes] @ (omega + nodes[metered].T @ c @ meter / window_s)
    power = diagonal(lead) @ valve + diagonal(1 - lead) @ lag
    outflow = network.laplacian(angles) @ angle
    surplus = nodes[grid.plant_nodes].T @ power - outflow - diagonal(damping) @ omega
    if grid.swing_damping_per_s:
        mean = sparse.csr_array(grid.weights(running)[None]) @ omega
        pull = grid.swing_damping_per_s * inertia
        surplus += sparse.csr_array(pull[:, None]) @ mean - diagonal(pull) @ omega

    state = (
        # The angle of a node with neither inertia nor damping follows from its power balance.
        angle.T @ (omega + diagonal(1.0 * ~moves) @ surplus)
        + omega.T @ surplus
        - valve.T @ (diagonal(droop_pu) @ speed + valve)
        + lag.T @ (valve - lag)
        + meter.T @ (a @ meter + b @ nodes[metered] @ angle)
    )
    # Only a plant that lags is shown, since the others make their orders at once.
    made = diagonal(1.0 * (t1 + t3 > 0)) @ power
    of_node = grid.node_areas(bus_areas)
    inside = of_node == np.unique(of_node)[:, None] if len(of_node) else np.zeros((0, network.size))
    shown = sparse.vstack([speed, made, sparse.csr_array(1.0 * inside) @ outflow], format="csr")
    return np.concatenate(lags), state.tocsr(), valve.T.tocsc()[:, driven], shown
