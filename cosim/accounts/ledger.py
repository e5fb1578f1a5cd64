"""A run's accounts and extremes. They are kept at every tick, whatever is recorded."""

from collections.abc import Sequence
from itertools import compress

import numpy as np

from swingbid.accounts.optima import Optima
from swingbid.accounts.settling import DispatchSettling
from swingbid.accounts.spectrum import Spectrum
from swingbid.accounts.status import SETTLED_HZ, Envelopes
from swingbid.agents import Offer
from swingbid.agents.areas import Areas
from swingbid.agents.offers import mean_paid
from swingbid.config.scenario import Scenario
from swingbid.durations import HOUR_S, SECOND
from swingbid.engine.samples import Block
from swingbid.physics import Vector

_FULL = 0.95  # regulation and governors may hold a full unit a little below its limit


class Ledger:
    """Money is in $, by generator. ``block`` and ``optima`` are the last that were added.

    ``at_price`` is the revenue that the price at each unit's bus would give, and ``forgone`` the
    part of that which a unit lost at full output by being paid its bid.
    ``curtailed_mwh`` is the available energy that a unit in service did not make.
    """

    def __init__(self, scenario: Scenario) -> None:
        count = len(scenario.market.names)
        self._market, self._as_bid = scenario.market, scenario.pay_as_bid
        self.envelopes = Envelopes(scenario.duration_ns, count)
        self.spectrum = Spectrum(scenario.duration_ns, scenario.market.network.size)
        self.settling = DispatchSettling(scenario.start.loads_mw.sum())
        self.revenue, self.at_price, self.forgone = np.zeros((3, count))
        self.cost, self.curtailed_mwh = np.zeros((2, count))
        self._profiled = list(scenario.system.bounds.available)
        self._offers: Sequence[float | Offer] = ()
        self.optimal_cost = self.shortfall_mwh = 0.0
        self.off_nominal_s = 0.0  # the last time that frequency was out of band
        self._previous: list[Vector] = []
        self.areas = Areas(scenario.market) if scenario.market.areas else None
        self.min_export_mw, self.max_export_mw = np.array([np.inf]), np.array([-np.inf])

    def add(self, block: Block, optima: Optima) -> None:
        """Take in a block of samples."""
        self.block, self.optima, grid, ticks = block, optima, block.grid, block.ticks
        if not ticks.any():
            return
        rows = slice(None) if ticks.all() else ticks  # a slice makes no copies
        times_s, outputs_mw = block.times_ns[rows] / SECOND, grid.output_mw[rows]
        worst_hz, mean_hz = grid.worst_hz[rows], grid.mean_hz[rows]
        imbalance_mw = np.abs(outputs_mw.sum(axis=1) - optima.load_mw[rows])
        signals = [worst_hz, imbalance_mw, mean_hz, block.price[rows], outputs_mw]
        self.envelopes.add(block.times_ns[rows], np.column_stack(signals))
        self.settling.add(times_s, outputs_mw, optima.load_mw[-1])
        if block.moving or block.conditions.meters or self.spectrum:  # or nothing drove the run
            loads_mw = list(compress(block.loads_mw, ticks))
            if units := self._profiled:  # what is available drives the run as a load does
                at, size = self._market.buses[units], len(loads_mw[0])
                supplied = (np.bincount(at, own[units], size) for own in grid.available_mw[rows])
                loads_mw = [own - less for own, less in zip(loads_mw, supplied, strict=True)]
            self.spectrum.add(block.times_ns[rows], outputs_mw, grid.plant_hz[rows], loads_mw)
        prices = block.prices_at(self._market.buses) if self._as_bid else block.paid
        metered = grid.energy_mws, block.paid, prices, self.underpaid(block)
        columns = *metered, optima.cost_per_h, optima.shortfall_mw, grid.available_mw
        self._settle(block, [times_s, *(column[rows] for column in columns)])
        if self.areas:
            exports_mw = self.areas.exports_mw(grid.flow_mw[rows])
            self.min_export_mw = np.minimum(self.min_export_mw, exports_mw.min(axis=0))
            self.max_export_mw = np.maximum(self.max_export_mw, exports_mw.max(axis=0))
        if len(outside := times_s[worst_hz > SETTLED_HZ]):
            self.off_nominal_s = float(outside[-1])

    def underpaid(self, block: Block) -> Vector:
        """Return by how much each unit at full output is paid less than the price at its bus."""
        market, outputs_mw = self._market, block.grid.output_mw
        most_mw = market.max_mw
        if self._profiled:
            most_mw = np.fmin(most_mw, block.grid.available_mw)
        full = (outputs_mw > 0) & (outputs_mw >= most_mw * _FULL)
        if not (self._as_bid and (full := full & (market.max_mw > market.min_mw)).any()):
            return np.zeros(full.shape)
        paid = block.paid.copy()
        for row, offers in block.offers.items():
            paid[row] = mean_paid(paid[row], offers, outputs_mw[row] * full[row])
        return np.where(full, np.maximum(block.prices_at(market.buses) - paid, 0.0), 0.0)

    def _settle(self, block: Block, columns: list[Vector]) -> None:
        """Pay for the metered energy of each interval, at the price that held at its start.

        An offer that is paid as bid gets the area under it, up to the interval's mean power.
        """
        rows = np.flatnonzero(block.ticks).tolist() if block.offers or self._offers else []
        offers = [self._offers] * bool(self._previous) + [block.offers.get(row, ()) for row in rows]
        if self._previous:
            columns = [np.concatenate(pair) for pair in zip(self._previous, columns, strict=True)]
        self._previous = [column[-1:].copy() for column in columns]
        times_s, energy_mws, paid, prices, underpaid, *rest = columns
        optimal_per_h, shortfall_mw, available_mw = rest
        lasting = np.diff(times_s) > 0
        hours = np.diff(times_s)[lasting] / HOUR_S
        energy_mwh = np.diff(energy_mws, axis=0)[lasting] / HOUR_S
        paid, mean_mw = paid[:-1][lasting], energy_mwh / hours[:, None]
        if rows:
            self._offers = offers[-1]
            for row, own in enumerate(compress(offers, lasting)):
                paid[row] = mean_paid(paid[row], own, mean_mw[row])
        self.revenue += (paid * energy_mwh).sum(axis=0)
        if self._profiled:
            could_mwh = (available_mw[:-1] + available_mw[1:])[lasting] / 2 * hours[:, None]
            self.curtailed_mwh += (could_mwh - energy_mwh).sum(axis=0) * block.conditions.running
        self.at_price += (prices[:-1][lasting] * energy_mwh).sum(axis=0)
        self.forgone += (underpaid[:-1][lasting] * energy_mwh).sum(axis=0)
        costs = block.conditions.costs_per_h(mean_mw)
        self.cost += (costs * hours[:, None]).sum(axis=0)

        def integral(values: Vector) -> float:
            return float(((values[:-1] + values[1:])[lasting] * hours).sum()) / 2

        self.optimal_cost += integral(optimal_per_h)
        self.shortfall_mwh += integral(shortfall_mw)
