"""Restores frequency, by estimating the load that the measured load does not explain."""

from typing import Any, NamedTuple

import numpy as np

from swingbid.agents.iso import Market
from swingbid.agents.messages import Measurement
from swingbid.physics import Flags, Vector


class Snapshot(NamedTuple):
    """The grid as one measurement shows it. ``reach_mw`` has the plants' two limits."""

    hz: float
    load_mw: float
    output_mw: Vector
    reach_mw: Any


def unexplained_mw(
    market: Market,
    in_service: Flags,
    setpoints_mw: Vector,
    before: Snapshot,
    now: Snapshot,
    seconds: float,
) -> float:
    """Return the power that was asked for between two measurements, and is not accounted for.

    The rest went to the measured load, to damping, into the rotors, or is still on its way
    through the governors. Only the units in service now count, or a trip would count twice.
    """
    plants = market.plants

    def gap_mw(then: Snapshot) -> float:
        outside_hz = then.hz - np.clip(then.hz, -plants.deadband_hz, plants.deadband_hz)
        wanted_mw = setpoints_mw - plants.droop_mw_per_hz * outside_hz
        asked_mw = float(np.clip(wanted_mw, *then.reach_mw)[in_service].sum())
        return asked_mw - then.load_mw - plants.damping_mw_per_hz(in_service) * then.hz

    stored_mws = plants.inertia_mws_per_hz(in_service) * (now.hz - before.hz)
    late_mws = float((plants.lag_s * (now.output_mw - before.output_mw))[in_service].sum())
    return (gap_mw(now) + gap_mw(before)) / 2 - (stored_mws + late_mws) / seconds


def slowed_s(time_s: float, lag_s: float) -> float:
    """Return the time over which to restore frequency, given the longest lag.

    Setpoints on their way look like unexplained power. That loop is stable if the time is at least
    their latency, which twice the lag always is.
    """
    return max(time_s, 2 * lag_s)


def slowed_gain(
    mw_per_hz_s: float, lag_s: float, market: Market, measurement: Measurement
) -> float:
    """Return the gain of a plain integral, slowed likewise."""
    if not (lag_s and mw_per_hz_s):
        return mw_per_hz_s
    plants, in_service = market.plants, measurement.in_service
    droop = float(plants.droop_mw_per_hz[in_service].sum())
    response = droop + plants.damping_mw_per_hz(in_service)
    return response / slowed_s(response / mw_per_hz_s, lag_s)


class Restoration:
    """Moves a correction of the load towards what is unexplained, over ``time_s``."""

    def __init__(self, time_s: float) -> None:
        self.time_s = time_s
        self._round = -1
        self._before: Snapshot | None = None

    def step(
        self, correction_mw: float, lag_s: float, market: Market, measurement: Measurement
    ) -> float:
        """Return the correction after this round. Only a new measurement changes it."""
        held, in_service = market.held, measurement.in_service
        # Where units report on links of their own, the mean frequency is as old as most of them.
        rounds = np.sort(held.measurement_rounds[in_service])
        if not len(rounds) or (round := int(rounds[len(rounds) // 2])) <= self._round:
            return correction_mw
        reach_mw = market.plants._reach(measurement, market.period_s)
        now = Snapshot(
            market.mean_hz(measurement), measurement.load_mw, measurement.output_mw, reach_mw
        )
        before, seconds = self._before, (round - self._round) * market.period_s
        self._before, self._round = now, round
        if before is None:
            return correction_mw
        seen_mw = unexplained_mw(
            market, in_service, held.setpoints_mw(round - 1), before, now, seconds
        )
        time_s = slowed_s(self.time_s, lag_s)
        return correction_mw + (seen_mw - correction_mw) * seconds / (seconds + time_s)
