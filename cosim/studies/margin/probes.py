"""The agents for small signals, found by probing the very objects that a run uses."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from swingbid.agents import Agc, IsoAgent, Nodal, PrimalDual
from swingbid.agents.iso import prices_at
from swingbid.agents.restoration import Snapshot, unexplained_mw
from swingbid.engine.iso import IsoHost
from swingbid.physics import Indices, Vector
from swingbid.studies.margin.point import NotLinear, Point
from swingbid.studies.margin.rest import StrategyCopy

MEMORY: dict[type[IsoAgent], str] = {
    PrimalDual: "price",
    Nodal: "correction_mw",
    Agc: "integral_mw",
}
"""What each mechanism carries from one round to the next, besides its setpoints."""

_LAGS = 24
_CHECKED_ROUNDS = 120
_SIZES = (1e-3, 1e-4, 1e-5, 1e-6)  # a probe's share of the rating; smaller ones fit by a kink


@dataclass(frozen=True, eq=False)
class Bidder:
    """A strategy as x ← a x + b u and bid = c x + d u, with u = (setpoint, price)."""

    a: Vector
    b: Vector
    c: Vector
    d: Vector

    @property
    def heeds_price(self) -> bool:
        """Whether the bid depends on the price."""
        return bool(self.d[1] or self.b[:, 1].any())

    def pulse(self, count: int, every: int = 1, offset: int = 0) -> Vector:
        """Return the bids at ``offset`` + k × ``every`` after u is 1 for ``every`` rounds."""
        order = len(self.a)
        one = np.block([[self.a, self.b], [np.zeros((2, order)), np.eye(2)]])
        state = np.linalg.matrix_power(one, offset)[:, order:]
        stride, read, steps = np.linalg.matrix_power(one, every), np.append(self.c, self.d), []
        for _ in range(count):
            steps.append(read @ state)
            state = stride @ state
        return np.diff(steps, axis=0, prepend=0)


def probe_strategy(point: Point, unit: int) -> Bidder:
    """Fit a model to a strategy's answers to pulses, and check it on other setpoints."""
    scenario = point.scenario
    rest = np.array([scenario.start.outputs_mw[unit], scenario.start.prices(scenario.market)[unit]])
    scales = np.array([scenario.market.rating_mva[unit], 1 + abs(rest[1])])

    def answers(nudges: Vector) -> Vector:
        strategy = StrategyCopy(scenario, unit)
        bid = strategy.settle(*rest.tolist())
        return np.array([strategy.bid(*told) - bid for told in (rest + nudges).tolist()])

    def fits(bidder: Bidder, size: float, share: float) -> bool:
        nudges = size * scales * np.random.default_rng(0).uniform(-1, 1, (_CHECKED_ROUNDS, 2))
        seen, model = answers(nudges), bidder.pulse(_CHECKED_ROUNDS)
        expected = sum(np.convolve(nudges[:, i], model[:, i])[: len(seen)] for i in range(2))
        return bool(np.abs(seen - expected).max() <= share * np.abs(seen).max() + 1e-9 * scales[1])

    # A small probe finds any staircase smooth, so an unknown law must roughly fit a large one too.
    strategy = StrategyCopy(scenario, unit)
    for size in _SIZES[1:] if strategy.is_gradient else _SIZES[1:2]:
        pulses = np.zeros((2, 2 * _LAGS + 1, 2))
        pulses[:, 0] = np.diag(size * scales)
        responses = np.array([answers(pulse) - answers(-pulse) for pulse in pulses]).T / 2
        bidder = _realise(responses, 1e-13 * scales[1], size * scales)
        if fits(bidder, size / 3, 1e-3) and (strategy.is_gradient or fits(bidder, 50 * size, 0.2)):
            return bidder
    raise NotLinear(f"{strategy.who} is not smooth at the operating point")


def _realise(responses: Vector, noise: float, pulses: Vector) -> Bidder:
    """Return the smallest model with these responses to ``pulses``, by Ho and Kalman's method."""
    places = np.add.outer(np.arange(_LAGS), np.arange(_LAGS))
    hankel, shifted = (responses[places + shift].reshape(_LAGS, -1) for shift in (1, 2))
    left, sizes, right = np.linalg.svd(hankel, full_matrices=False)
    kept = sizes > max(1e-7 * sizes[0], _LAGS * noise)
    left, roots, right = left[:, kept], np.sqrt(sizes[kept]), right[kept]
    a = left.T @ shifted @ right.T / np.outer(roots, roots)
    b = roots[:, None] * right[:, :2] * responses.any(axis=0)
    return Bidder(a, b / pulses, left[0] * roots, responses[0] / pulses)


@dataclass(frozen=True, eq=False)
class Estimator:
    """What nodal's restoration sees, and the time over which its correction follows that.

    Seen is ΣP + ``now`` f + ``before`` f⁻ + ``power`` (output − output⁻), with these by generator.
    """

    time_s: float
    now: Vector
    before: Vector
    power: Vector


@dataclass(frozen=True, eq=False)
class Clearer:
    """A round as v ← ``past`` v + ``bids`` b + ``readings`` f, with any ``estimator`` still.

    v holds the free units' setpoints, the mechanism's memory, and the prices that are heeded.
    b holds the free units' bids, and f the frequency at every generator, and then any
    exports that are heeded.
    """

    past: Vector
    bids: Vector
    readings: Vector
    estimator: Estimator | None


def probe_mechanism(point: Point, priced: Indices, dispatching: bool = False) -> Clearer:
    """Differentiate one round, with the units at their limits held there.

    For agc it is a round of PI control, or else one that is ``dispatching``.
    """
    scenario, free = point.scenario, np.flatnonzero(point.free)
    market, start, count = scenario.market, scenario.start, len(free)
    low, high = np.where(point.free, [[-np.inf], [np.inf]], start.outputs_mw)
    held = replace(market, min_mw=low, max_mw=high, ramp_mw_per_s=np.full(len(low), np.inf))
    host = IsoHost(replace(scenario, market=held))
    iso: Any = host.agent
    areas = len(point.controlled_areas)
    memory, fresh = "area_integrals_mw" if areas else MEMORY[type(iso)], dict(vars(iso))
    kept = count + max(areas, 1)
    if dispatching:
        fresh["rounds_since_dispatch"] = point.dispatch_rounds

    def clear(nudge: Vector) -> Vector:
        mw, remembered, offered, read = np.split(nudge, [count, kept, kept + count])
        vars(iso).update(fresh)
        setattr(iso, memory, fresh[memory] + (remembered if areas else float(remembered[0])))
        iso.setpoints_mw = start.outputs_mw + np.bincount(free, mw, len(low))
        reading = replace(
            host.held.measurement, frequency_hz=read[: len(low)], in_service=point.running
        )
        reading.export_mw = reading.export_mw[:areas] + read[len(low) :]
        setpoints = iso.clear(start.bids + np.bincount(free, offered, len(low)), reading)
        prices = np.array(prices_at(market, iso.price, iso.bus_prices))
        return np.concatenate([setpoints[free], np.ravel(getattr(iso, memory)), prices[priced]])

    rest = clear(np.zeros(kept + count + len(low) + areas))
    for size in _SIZES:
        mw, price = size * float(market.rating_mva[free].mean()), size * (1 + abs(start.price))
        steps = np.repeat([mw, price, size, mw], [kept, count, len(low), areas])
        up, down = (np.array([clear(s) - rest for s in np.diag(steps * way)]) for way in (1, -1))
        if (np.abs(up + down).max(axis=1) <= 1e-6 * np.abs(up).max(axis=1) + 1e-5 * mw).all():
            past, bids, readings = np.split((up - down).T / (2 * steps), [kept, kept + count], 1)
            past = np.pad(past, [(0, 0), (0, len(priced))])
            return Clearer(past, bids, readings, _probe_estimator(point))
    raise NotLinear("a line or the price is just at its limit, where the mechanism is not smooth")


def _probe_estimator(point: Point) -> Estimator | None:
    """Differentiate what is unexplained. As in the grid, a governor at a limit counts for half."""
    scenario, running = point.scenario, point.running
    market, outputs_mw = scenario.market, scenario.start.outputs_mw
    if (time_s := scenario.mechanism.params.get("restoration_time")) is None:
        return None
    reach_mw = scenario.grid.reach_mw()
    rest, size = Snapshot(0.0, float(outputs_mw.sum()), outputs_mw, reach_mw), 1e-7

    def slope(nudged: Callable[[float], tuple[Snapshot, Snapshot]]) -> float:
        up, down = (
            unexplained_mw(market, running, outputs_mw, *nudged(way), market.period_s)
            for way in (size, -size)
        )
        return (up - down) / (2 * size)

    weights = market.rating_mva * running / (market.rating_mva * running).sum()
    now = weights * slope(lambda hz: (rest, rest._replace(hz=hz)))
    before = weights * slope(lambda hz: (rest._replace(hz=hz), rest))
    return Estimator(time_s, now, before, -market.plants.lag_s * running / market.period_s)
