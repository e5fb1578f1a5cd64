"""The paper's market, its nodal form, and none. Gains are per unit, with ω in rad/s."""

from collections.abc import Mapping
from functools import cache
from math import fsum, tau
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat

from swingbid.agents.anchoring import Anchoring
from swingbid.agents.clearing import Clearing, ProximalDispatch, publish
from swingbid.agents.iso import IsoAgent, Market, steps_ahead, steps_under
from swingbid.agents.messages import Measurement
from swingbid.agents.parameters import DURATION, LATE, PerGenerator, late
from swingbid.agents.restoration import Restoration, slowed_gain
from swingbid.physics import Vector
from swingbid.physics.network import frozen


def primal_dual(
    price: float,
    setpoints: Vector,
    shortfall: float,
    bids: Vector,
    hz: Vector,
    low: Vector,
    high: Vector,
    cap: float,
    h_over_tau_lambda: float,
    h_over_tau_g: Vector,
    rho: float,
    sigma_squared: float,
) -> float:
    """Move the setpoints by one step of the paper's law, and return the price. With e per unit:

    τ_λ λ' = e        τ_g P' = λ − b + ρ e − σ² ω
    """
    price = min(max(price + h_over_tau_lambda * shortfall, -cap), cap)
    pull = price + rho * shortfall - bids - sigma_squared * tau * hz
    setpoints[:] = np.minimum(np.maximum(setpoints + h_over_tau_g * pull, low), high)
    return price


class _Anchorable(IsoAgent):
    """A mechanism that moves setpoints by the bids, and can be ``anchored`` against latency."""

    tau_g: PerGenerator
    anchored: Annotated[bool | None, LATE] = None
    bid_slope: Annotated[PerGenerator | None, LATE] = None
    __anchoring: Anchoring | None = None

    @classmethod
    def create(cls, params: Mapping[str, Any], **provided: Any) -> Self:
        iso, slope = super().create(params, **provided), late(cls, params, "bid_slope")
        if (anchored := late(cls, params, "anchored")) and slope is None:
            raise ValueError("anchored needs the built-in bid_slope; rename the class's own")
        iso.__anchoring = Anchoring(iso.market, slope, iso.tau_g) if anchored else None
        return iso

    def _as_cleared(self, bids: Vector, measurement: Measurement) -> tuple[Vector, Vector]:
        """Return the bids and the frequencies to clear on."""
        if self.__anchoring is None:
            return bids, measurement.frequency_hz
        return self.__anchoring.read(bids, measurement)

    def _longest_lag_s(self, measurement: Measurement) -> float:
        """Return the longest lag that is known."""
        return self.__anchoring.longest_lag_s(measurement.in_service) if self.__anchoring else 0.0


class PrimalDual(_Anchorable):
    """The paper's law, within unit limits but not line limits. ``frequency_gain`` is σ²."""

    tau_lambda: PositiveFloat
    rho: NonNegativeFloat
    frequency_gain: NonNegativeFloat

    def __init__(self) -> None:
        market = self.market
        self.mw_per_pull = market.network.base_mva * market.period_s / market.each(self.tau_g)

    def clear(self, bids: Vector, measurement: Measurement) -> Vector:
        market, setpoints = self.market, np.array(self.setpoints_mw, float)
        shortfall = (measurement.load_mw - fsum(setpoints.tolist())) / market.network.base_mva
        bids, hz = _Anchorable._as_cleared(self, bids, measurement)
        low, high = market.limits(setpoints, measurement.in_service, market.period_s)
        law = _with_steps(market) if market._holdings.has_curves else _compiled_law()
        self.price = law(
            self.price,
            setpoints,
            shortfall,
            np.ascontiguousarray(bids, float),
            np.ascontiguousarray(hz, float),
            low,
            high,
            market.price_cap,
            market.period_s / self.tau_lambda,
            self.mw_per_pull,
            self.rho,
            self.frequency_gain,
        )
        return setpoints


def _with_steps(market: Market) -> Any:
    """Return the law for offers. A unit stops at the next step of its offer.

    On a step it falls by the price at the foot, rises by that at the top, or stays.
    """

    def law(price: float, setpoints: Vector, shortfall: float, bids: Vector, *rest: Any) -> Any:
        hz, low, high, *gains = rest
        limits, moved = steps_ahead(market, setpoints, low, high), np.tile(setpoints, (2, 1))
        sides: Any = steps_under(market, setpoints) or (0.0, 0.0)
        for mw, side in zip(moved, sides, strict=True):
            new_price = _compiled_law()(price, mw, shortfall, bids + side, hz, *limits, *gains)
        setpoints[:] = np.clip(setpoints, moved[1], moved[0])
        return new_price

    return law


@cache
def _compiled_law() -> Any:
    """Compiling it takes a twelfth off a small grid's run. Only a run should wait for numba."""
    from swingbid.physics.compiled import compiled, only_like

    read = frozen(written := np.zeros(1))
    example = 0.0, written, 0.0, read, read, read, read, 0.0, 0.0, read, 0.0, 0.0
    return only_like(compiled(primal_dual, allocates=True), *example)


class Nodal(_Anchorable):
    """The paper's law with balance and line limits enforced at every round, and nodal prices.

    Each round minimises (b + σ² ω)ᵀP + Σ τ_g / (2h) (P − P_last)². The measured load is corrected
    by what it does not explain, over ``restoration_time``, so that a biased meter or a unit that
    under-delivers leaves no lasting error. Given ``restoration_mw_per_hz_s`` in place of that, the
    correction is the plain integral of the frequency error.
    """

    uses_lines: ClassVar[bool] = True

    frequency_gain: NonNegativeFloat
    restoration_mw_per_hz_s: NonNegativeFloat
    restoration_time: Annotated[float | None, DURATION, LATE] = None
    __restoration: Restoration | None = None

    @classmethod
    def create(cls, params: Mapping[str, Any], **provided: Any) -> Self:
        iso, time_s = super().create(params, **provided), late(cls, params, "restoration_time")
        iso.__restoration = None if time_s is None else Restoration(time_s)
        return iso

    def __init__(self) -> None:
        self.dispatch = ProximalDispatch(self.market)
        self.taus = self.market.each(self.tau_g)
        self.correction_mw = 0.0

    def clear(self, bids: Vector, measurement: Measurement) -> Vector:
        market = self.market
        bids, hz = _Anchorable._as_cleared(self, bids, measurement)
        lag_s = _Anchorable._longest_lag_s(self, measurement)
        offered = bids + self.frequency_gain * tau * hz

        def dispatch(extra_mw: float) -> Clearing:
            return self.dispatch.step(
                offered, self.taus, market.period_s, self.setpoints_mw, measurement, extra_mw
            )

        if self.__restoration is None:
            gain = slowed_gain(self.restoration_mw_per_hz_s, lag_s, market, measurement)
            step_mw = -gain * market.period_s * market.mean_hz(measurement)
            result = dispatch(self.correction_mw + step_mw)
            if result.shortfall_mw * step_mw <= 0:  # no wind-up while the units cannot follow
                self.correction_mw += step_mw
            return publish(self, result)
        self.correction_mw = self.__restoration.step(self.correction_mw, lag_s, market, measurement)
        result = dispatch(self.correction_mw)
        if result.strained:  # the correction alone makes no scarcity
            measured = dispatch(0.0)
            if measured.shortfall_mw * result.shortfall_mw < 0:  # past the ramps on either side
                last_mw = float(self.setpoints_mw[measurement.in_service].sum())
                measured = dispatch(last_mw - measurement.load_mw)
            if not measured.strained:
                result = measured._replace(mw=result.mw)
        return publish(self, result)


class Hold(IsoAgent):
    """No market: keep the starting setpoints and price, and leave the rest to the generators."""

    def clear(self, bids: Vector, measurement: Measurement) -> Vector:
        return np.where(measurement.in_service, self.setpoints_mw, 0.0)
