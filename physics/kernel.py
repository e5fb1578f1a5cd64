"""The compiled integrator: the two-stage, L-stable SDIRK method, solved by chord iterations.

    δ' = ω        M ω' = P − P_d − A ω − Σ γ sin(δ_i − δ_j − shift)

Each stage has the form x = base + gΔ x'. Power is per unit and ω is in rad/s. The state lives in
record arrays, so that one cheap call takes all the steps between two instants.
"""

import math
from typing import Any

import numpy as np

from swingbid.physics.compiled import compiled, record
from swingbid.physics.method import SDIRK as G
from swingbid.physics.units import HOUR_S, bound, cut_back, draw, govern

DONE, SLOW, STUCK, SLIPPED = range(4)
ROCOF_WINDOW_NS = 500_000_000

_TOLERANCE_RAD = 1e-9
_SLOW_ITERATIONS = 6
_MAX_ITERATIONS = 30
_HZ = 1 / (2 * math.pi)
_TAYLOR = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, 0, -1))


# ``row``, ``column`` and ``pivot`` belong to the LU factors; ``speed`` is the stage's ω.
# ``earlier`` is the angle that it had a meter's window before the stage.
NODE = record(
    "row column pooled",
    "pivot inertia damping weight load load_rate angle omega base_angle base_omega speed "
    "earlier window_s",
)
# ``widest`` is the largest angle that the line has had across it while in service.
LINE = record("a b", "gamma shift widest")
ENTRY = record("row column", "value")
# ``driven_ns`` is the end of the step whose drives are set, so that a failed step can be retried.
# ``watchful`` says that some unit is bounded or an inverter.
CLOCK = record(
    "now_ns step_ns driven_ns slot buses lines watchful",
    "base_mva squares pooled_s peak nadir nadir_s rocof swing_damping",
    "i8",
)


@compiled
def advance(
    clocks: Any,
    nodes: Any,
    lines: Any,
    units: Any,
    lower: Any,
    upper: Any,
    work: Any,
    history: Any,
    means: Any,
    readings: Any,
    orders: Any,
    filled: int,
    until_ns: int,
    step_ns: int,
) -> int:
    """Step to ``until_ns``, obeying the ``filled`` part of ``orders``: rows of ns, unit and MW.

    Returns early with SLOW if the factors have gone stale, with STUCK if a step failed and left
    the state as it was, or with SLIPPED if a line's angle passed 180°.
    """
    clock, outcome, dt = clocks[0], DONE, step_ns * 1e-9
    orders, order = orders[: filled // 3], 0
    while order < len(orders) and orders[order, 0] < clock.driven_ns:  # obeyed in an earlier call
        order += 1
    while clock.now_ns < until_ns and outcome == DONE:
        if clock.driven_ns != clock.now_ns + step_ns:
            order = _drive(clock, units, orders, order, step_ns)
        outcome = _step(clock, nodes, lines, units, lower, upper, work, history, dt)
        if outcome != STUCK:
            clock.now_ns += step_ns
            _tally(clock, nodes, history, means, dt)
    read(clocks, nodes, lines, units, history, readings)
    return outcome


@compiled
def _drive(clock: Any, units: Any, orders: Any, order: int, step_ns: int) -> int:
    """Set each unit's drive for the coming step. An order counts for its share of the step."""
    clock.driven_ns = end = clock.now_ns + step_ns
    for unit in units:
        unit.wanted = unit.command
    while order < len(orders) and orders[order, 0] < end:
        unit, power = units[int(orders[order, 1])], orders[order, 2] / clock.base_mva
        unit.wanted += (power - unit.command) * (end - orders[order, 0]) / step_ns
        unit.command = power
        order += 1
    for unit in units:
        reach = unit.ramp * step_ns * 1e-9
        unit.drive = min(max(unit.wanted, unit.drive - reach), unit.drive + reach)
    return order


@compiled
def _step(
    clock: Any,
    nodes: Any,
    lines: Any,
    units: Any,
    lower: Any,
    upper: Any,
    work: Any,
    history: Any,
    dt: float,
) -> int:
    """Take one step of both stages."""
    gd, onward = G * dt, (1 - G) / G
    for node in nodes:
        node.base_angle, node.base_omega, node.speed = node.angle, node.omega, node.omega
    for unit in units:
        if unit.bounded:
            cut_back(unit, dt)
        unit.base_valve, unit.base_lag = unit.valve, unit.lag
    if clock.watchful:
        _prepare(clock, nodes, units, history, gd, dt)
    first = _stage(clock, nodes, lines, units, lower, upper, work, gd, gd)
    if first > _MAX_ITERATIONS:
        return STUCK

    for node in nodes:
        node.base_angle += (1 - G) * dt * node.speed
        node.base_omega += onward * (node.speed - node.omega)
        if _algebraic(node):  # its angle may just have jumped: guess that it does not again
            node.speed += onward * (node.omega - node.speed)
        else:
            node.speed = node.base_omega + node.speed - node.omega
    for unit in units:
        unit.base_valve += onward * (unit.stage_valve - unit.valve)
        unit.base_lag += onward * (unit.stage_lag - unit.lag)
        unit.first_power = unit.power
    if clock.watchful:
        _prepare(clock, nodes, units, history, dt, dt)
    second = _stage(clock, nodes, lines, units, lower, upper, work, gd, dt)
    if second > _MAX_ITERATIONS:
        return STUCK

    for node in nodes:
        angle = node.base_angle + gd * node.speed
        if _algebraic(node):  # the slope between the stages, which no jump disturbs
            node.speed = (angle - node.angle - (node.base_angle - node.angle) / onward) / (dt - gd)
        node.angle, node.omega = angle, node.speed
        node.load += dt * node.load_rate
    for unit in units:
        unit.valve, unit.lag = unit.stage_valve, unit.stage_lag
        unit.energy += dt * ((1 - G) * unit.first_power + G * unit.power)
        if unit.bounded:
            draw(unit, dt - gd, gd)
    if widen(nodes, lines) > np.pi:
        return SLIPPED
    return SLOW if max(first, second) > _SLOW_ITERATIONS else DONE


@compiled
def widen(nodes: Any, lines: Any) -> float:
    """Bring each line's ``widest`` up to date, and return the largest."""
    widest = 0.0
    for line in lines:
        if line.gamma != 0:
            across = abs(nodes[line.a].angle - nodes[line.b].angle - line.shift)
            line.widest, widest = max(line.widest, across), max(widest, across)
    return widest


@compiled
def _stage(
    clock: Any,
    nodes: Any,
    lines: Any,
    units: Any,
    lower: Any,
    upper: Any,
    work: Any,
    gd: float,
    at: float,
) -> int:
    """Solve one stage, ``at`` seconds into the step, for ω. Return the iterations that it took."""
    angles, residual, solved, sines = work[0], work[1], work[2], work[3]
    rate, previous = 1 / gd, np.inf
    for iteration in range(1, _MAX_ITERATIONS + 1):
        for i in range(len(nodes)):
            node = nodes[i]
            angles[i] = node.base_angle + gd * node.speed
            inertial = node.inertia * rate * (node.speed - node.base_omega)
            residual[i] = -inertial - node.damping * node.speed - node.load - at * node.load_rate
        if clock.swing_damping:
            _damp_swings(nodes, residual, clock.swing_damping)
        for unit in units:
            residual[unit.node] += govern(unit, _speed(unit, nodes[unit.node], gd), gd)
        for k in range(len(lines)):
            sines[k] = angles[lines[k].a] - angles[lines[k].b] - lines[k].shift
        for k in range(len(lines)):  # a loop of its own, so that it is vectorised
            sines[k] = sine(sines[k])
        for k in range(len(lines)):
            residual[lines[k].a] -= lines[k].gamma * sines[k]
            residual[lines[k].b] += lines[k].gamma * sines[k]

        _solve(nodes, lower, upper, residual, solved)
        largest = total = 0.0
        for node in nodes:
            largest = max(largest, abs(solved[node.column]))
            total += solved[node.column]
        if not math.isfinite(total) or (iteration > 3 and largest > previous):
            break
        for node in nodes:
            node.speed += solved[node.column]
        if largest * gd < _TOLERANCE_RAD:
            for unit in units:
                govern(unit, _speed(unit, nodes[unit.node], gd), gd)
            return iteration
        previous = largest
    return _MAX_ITERATIONS + 1


@compiled
def _speed(unit: Any, node: Any, gd: float) -> float:
    """Return the ω that a unit answers in a stage: its node's, or what that bus's meter shows."""
    if not (unit.inverter and _algebraic(node)):
        return node.speed  # type: ignore[no-any-return]
    return (node.base_angle + gd * node.speed - node.earlier) / node.window_s  # type: ignore[no-any-return]


@compiled
def _prepare(clock: Any, nodes: Any, units: Any, history: Any, at: float, dt: float) -> None:
    """Set the units' limits, and where their meters' windows begin, ``at`` a stage's time."""
    for unit in units:
        if unit.bounded:
            bound(unit, at, dt)
        if unit.inverter and len(history):
            slot, bus = clock.slot, unit.node
            before, after = history[slot, bus], history[(slot + 1) % len(history), bus]
            share = (clock.now_ns % clock.step_ns + at * 1e9) / clock.step_ns
            nodes[bus].earlier = before + share * (after - before)


@compiled
def _damp_swings(nodes: Any, residual: Any, per_s: float) -> None:
    """Add −d M (ω − ω_mean) at each node that counts in the mean."""
    mean = 0.0
    for node in nodes:
        mean += node.weight * node.speed
    for i in range(len(nodes)):
        if nodes[i].weight:
            residual[i] -= per_s * nodes[i].inertia * (nodes[i].speed - mean)


@compiled
def _solve(nodes: Any, lower: Any, upper: Any, right: Any, solved: Any) -> None:
    """Solve with the LU factors. Node i's answer is left in ``solved[nodes[i].column]``."""
    for i in range(len(nodes)):
        solved[nodes[i].row] = right[i]
    for entry in lower:
        solved[entry.row] -= entry.value * solved[entry.column]
    for i in range(len(nodes)):
        solved[i] *= nodes[i].pivot
    for entry in upper:
        solved[entry.row] -= entry.value * solved[entry.column]


@compiled
def sine(angle: float) -> float:
    """Return sin(angle) to the last digit or so. Unlike the C library's, it can be vectorised."""
    turns = np.rint(angle / np.pi)
    rest = angle - turns * np.pi
    square, series = rest * rest, 0.0
    for coefficient in _TAYLOR:
        series = (series + coefficient) * square
    return (rest + rest * series) * (1 - 2 * (turns - 2 * np.floor(turns / 2)))  # type: ignore[no-any-return]


@compiled
def _algebraic(node: Any) -> bool:
    return node.inertia == 0 and node.damping == 0  # type: ignore[no-any-return]


@compiled
def _tally(clock: Any, nodes: Any, history: Any, means: Any, dt: float) -> None:
    """Add a step to the frequency figures, and to the memory of past angles and mean speeds."""
    mean = 0.0
    for node in nodes:
        mean += node.weight * node.omega
        if node.pooled:
            clock.squares += dt * node.omega**2
            clock.pooled_s += dt
            clock.peak = max(clock.peak, abs(node.omega))
    if mean < clock.nadir:
        clock.nadir, clock.nadir_s = mean, clock.now_ns * 1e-9
    if clock.now_ns % clock.step_ns:
        return
    means[clock.now_ns // clock.step_ns % len(means)] = mean
    step, past_ns = divmod(clock.now_ns - ROCOF_WINDOW_NS, clock.step_ns)
    before, after = means[step % len(means)], means[(step + 1) % len(means)]
    earlier = before + (after - before) * past_ns / clock.step_ns
    clock.rocof = max(clock.rocof, abs(mean - earlier) / (ROCOF_WINDOW_NS * 1e-9))
    if len(history):
        for i in range(clock.buses):
            history[clock.slot, i] = nodes[i].angle
        clock.slot = (clock.slot + 1) % len(history)


@compiled
def read(clocks: Any, nodes: Any, lines: Any, units: Any, history: Any, readings: Any) -> None:
    """Fill ``readings``, in Hz, MW, MW·s and MWh, in the order of ``swing.Readings``."""
    clock, count = clocks[0], len(units)
    buses = 2 + 3 * count
    window_s = ((len(history) - 1) * clock.step_ns + clock.now_ns % clock.step_ns) * 1e-9
    mean = worst = 0.0
    for i in range(len(nodes)):
        node = nodes[i]
        mean += node.weight * node.omega
        if node.pooled:
            worst = max(worst, abs(node.omega))
        if i < clock.buses and _algebraic(node):
            readings[buses + i] = _HZ * (node.angle - history[clock.slot, i]) / window_s
        elif i < clock.buses:
            readings[buses + i] = _HZ * node.omega
    readings[0], readings[1] = _HZ * mean, _HZ * worst
    for i in range(count):
        unit = units[i]
        at_bus = unit.node < clock.buses
        readings[2 + i] = readings[buses + unit.node] if at_bus else _HZ * nodes[unit.node].omega
        follows = not (unit.lagging or unit.bounded) and unit.ramp == np.inf
        readings[2 + count + i] = clock.base_mva * (unit.command if follows else unit.power)
        readings[2 + 2 * count + i] = clock.base_mva * unit.energy
    for i in range(clock.lines):
        line = lines[i]
        across = nodes[line.a].angle - nodes[line.b].angle - line.shift
        readings[buses + clock.buses + i] = clock.base_mva * line.gamma * sine(across)
    bounds = buses + clock.buses + clock.lines
    for i in range((len(readings) - bounds) // 2):
        readings[bounds + i] = clock.base_mva * units[i].available
        readings[bounds + count + i] = clock.base_mva * units[i].stored / HOUR_S
