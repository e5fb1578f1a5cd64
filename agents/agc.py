"""The conventional baseline: a slow dispatch, and load-frequency control in between."""

import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Annotated, Any, ClassVar

import numpy as np

from swingbid.agents.areas import Areas
from swingbid.agents.clearing import Clearing, ProximalDispatch, publish, share, spread
from swingbid.agents.iso import IsoAgent
from swingbid.agents.messages import Measurement
from swingbid.agents.parameters import DURATION, NEVER, PerArea, PerGenerator
from swingbid.physics import Vector


class Regulated(IsoAgent):
    """A dispatch sets base points every ``dispatch_interval``, with PI control in between.

    The regulation is −(kp ACE + ki ∫ACE), with ACE = ``bias_pu`` × Δf, all per unit of the total
    rating and of nominal frequency. Units share it by rating, as far as their limits allow.

    With areas, each has a control of its own, whose ACE adds its export beyond ``schedule_mw``.
    ``integral_mw`` is then the sum of ``area_integrals_mw``.
    """

    uses_lines: ClassVar[bool] = True

    kp: PerArea = 0.1
    ki: PerArea
    bias_pu: PerArea
    dispatch_interval: Annotated[float, DURATION, NEVER] = 300.0

    def __init__(self) -> None:
        market = self.market
        self.base_mw = self.setpoints_mw.copy()
        self.integral_mw = 0.0
        self.rounds_since_dispatch = 0
        if market.areas:
            self.areas, exports_mw = Areas(market), market.held.export_mw
            # Exports of different ages need not cancel, and what is left would shift the frequency.
            self.schedule_mw = exports_mw - exports_mw.mean()
            self.area_integrals_mw, self.__owed_mw = np.zeros((2, len(market.areas)))

    def clear(self, bids: Vector, measurement: Measurement) -> Vector:
        market = self.market
        self.base_mw = np.where(measurement.in_service, self.base_mw, 0.0)
        if self.rounds_since_dispatch >= rounds_in(self.dispatch_interval, market.period_s):
            self._redispatch(bids, measurement)
        self.rounds_since_dispatch += 1
        limits = market.limits(self.setpoints_mw, measurement.in_service, market.period_s)
        if market.areas:
            return self.__regulate_areas(measurement, *limits)
        gains: Any = self.kp, self.ki, self.bias_pu  # with no areas, each is one number
        kp, ki, bias_pu = gains
        error_pu = bias_pu * market.mean_hz(measurement) / market.nominal_hz
        setpoints, self.integral_mw, _ = _regulate(
            error_pu * float(market.rating_mva.sum()),
            kp,
            ki * market.period_s,
            float(self.base_mw.sum()),
            self.integral_mw,
            lambda total_mw: share(total_mw, self.base_mw, market.rating_mva, *limits),
        )
        return setpoints

    def __regulate_areas(self, measurement: Measurement, low: Vector, high: Vector) -> Vector:
        market, areas = self.market, self.areas
        hz = areas.mean_hz(measurement.frequency_hz, measurement.in_service)
        bias_mw = areas.each(self.bias_pu) * areas.ratings_mva * hz / market.nominal_hz
        errors_mw = measurement.export_mw - self.schedule_mw + bias_mw
        setpoints, self.area_integrals_mw, follows = _regulate(
            errors_mw,
            areas.each(self.kp),
            areas.each(self.ki) * market.period_s,
            areas.totals(self.base_mw),
            self.area_integrals_mw,
            lambda totals_mw: areas.share(totals_mw, self.base_mw, low, high),
        )
        self.integral_mw = float(self.area_integrals_mw.sum())
        self.__owed_mw = np.where(follows, 0.0, -errors_mw)
        return setpoints

    @abstractmethod
    def _redispatch(self, bids: Vector, measurement: Measurement) -> None:
        """Dispatch, and ``_hand_over`` the result."""

    def _hand_over(self, result: Clearing, measurement: Measurement, followed: Any = 1.0) -> None:
        """What the base points take over, the integral gives up, as far as it has ``followed``."""
        if self.market.areas:
            self.__reschedule(result.mw, measurement, followed)
        elif self.ki:
            self.integral_mw -= followed * float(result.mw.sum() - self.base_mw.sum())
        self.base_mw, self.rounds_since_dispatch = publish(self, result), 0

    def __reschedule(self, base_mw: Vector, measurement: Measurement, followed: Any) -> None:
        """Move each area's total by the change in its schedule, and by no more.

        An area that had run out of room stays put for as much of that as it owed.
        """
        loads_mw = spread(measurement.bus_load_mw, base_mw.sum() - measurement.load_mw)
        schedule_mw = self.areas.surplus_mw(base_mw, loads_mw)
        moved_mw, self.schedule_mw = schedule_mw - self.schedule_mw, schedule_mw
        moved_mw += np.clip(self.__owed_mw, np.minimum(-moved_mw, 0), np.maximum(-moved_mw, 0))
        taken_mw = self.areas.totals(base_mw - self.base_mw) - moved_mw
        self.area_integrals_mw -= followed * taken_mw * (self.areas.each(self.ki) > 0)


class Agc(Regulated):
    """The conventional baseline: a slow dispatch on the bids, and PI control in between.

    Every ``dispatch_interval``, a step like ``nodal``'s moves the base points.
    """

    tau_g: PerGenerator

    def __init__(self) -> None:
        Regulated.__init__(self)
        self.dispatch = ProximalDispatch(self.market)
        self.taus = self.market.each(self.tau_g)

    def _redispatch(self, bids: Vector, measurement: Measurement) -> None:
        elapsed_s = self.rounds_since_dispatch * self.market.period_s
        result = self.dispatch.step(bids, self.taus, elapsed_s, self.setpoints_mw, measurement)
        Regulated._hand_over(self, result, measurement)


def _regulate(
    error_mw: Any,
    kp: Any,
    ki_per_round: Any,
    base_mw: Any,
    integral_mw: Any,
    shared: Callable[[Any], tuple[Vector, Any]],
) -> tuple[Vector, Any, Any]:
    """Return the setpoints, the integral and whether the units follow, for one area or for each."""
    step_mw = -ki_per_round * error_mw
    setpoints, unmet_mw = shared(base_mw + integral_mw + step_mw - kp * error_mw)
    follows = unmet_mw * step_mw <= 0  # no wind-up while the units cannot
    return setpoints, integral_mw + step_mw * follows, follows


def rounds_in(interval_s: float, period_s: float) -> float:
    """Return the rounds from one dispatch to the next, which may be infinite."""
    return interval_s if math.isinf(interval_s) else max(round(interval_s / period_s), 1)
