"""What the ISO holds at a round, and how old it is."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from swingbid.agents.messages import Measurement
from swingbid.agents.offers import Offer
from swingbid.physics import Indices, Vector

_KEPT_VALUES, _KEPT_ROUNDS = 2**20, 4096


class Holdings:
    """The record behind ``Held``, which the ISO's host keeps up to date. Lists are by generator.

    ``measurement_rounds`` is by link, and ``metered_by`` has each generator's position in it.
    ``sent_mw`` ends with the last round ``cleared``. ``offers`` are the bids as they arrived, and
    ``bids`` their prices. ``has_curves`` says whether any is an ``Offer``, and ``has_bounds``
    whether the measurements tell of stores or available power.
    """

    def __init__(
        self,
        period_ns: int,
        setpoints_mw: Vector,
        bids: Vector,
        metered_by: Indices,
        measurement: Measurement,
    ) -> None:
        self.round, self.period_ns = -1, period_ns
        self.metered_by, self.measurement = metered_by, measurement
        self.bids: list[float] = bids.tolist()
        self.offers: Sequence[float | Offer] = self.bids
        self.has_curves, self.has_bounds = False, len(measurement.energy_mwh) > 0
        self.bid_rounds, self.measurement_rounds = [-1] * len(bids), [-1] * (metered_by.max() + 1)
        kept = max(_KEPT_VALUES // (len(bids) + 5), _KEPT_ROUNDS)
        self.sent_mw = deque([np.array(setpoints_mw, float).tobytes()], kept)  # oldest first
        self.cleared = 0


class Held:
    """The ISO's own record, as ``market.held``. Its arrays are by generator, and are copies.

    Round −1 stands for the state at the start. A message that a trigger skips counts as the last
    one, come again.
    """

    def __init__(self, holdings: Holdings) -> None:
        self._holdings = holdings

    @property
    def round(self) -> int:
        """The round that is being cleared, or else the last one that was."""
        return self._holdings.round

    @property
    def time_s(self) -> float:
        """The time of this round."""
        return max(self.round, 0) * self._holdings.period_ns / 1e9

    @property
    def measurement_rounds(self) -> Indices:
        """The round in which each generator's frequency and output were measured."""
        return np.array(self._holdings.measurement_rounds)[self._holdings.metered_by]

    @property
    def export_mw(self) -> Vector:
        """Each area's export, as last measured."""
        return self._holdings.measurement.export_mw.copy()

    @property
    def bid_rounds(self) -> Indices:
        """The round of the setpoint that each bid answered."""
        return np.array(self._holdings.bid_rounds)

    @property
    def answered_mw(self) -> Vector:
        """The setpoint that each bid answered."""
        return self.setpoints_mw(self.bid_rounds)

    @property
    def offers(self) -> tuple[float | Offer, ...]:
        """Each generator's bid, as it arrived."""
        return tuple(self._holdings.offers)

    def setpoints_mw(self, rounds: int | Indices) -> Vector:
        """Return the setpoints of an earlier round, or of one round for each generator.

        At least 4,096 rounds are kept, and 100,000 for five units. Beyond, the oldest stand in.
        """
        if isinstance(rounds, int):
            return self._sent_mw(rounds).copy()
        first, *others = set(np.ravel(rounds).tolist())
        setpoints_mw = self._sent_mw(first).copy()
        for round in others:
            np.copyto(setpoints_mw, self._sent_mw(round), where=np.equal(rounds, round))
        return setpoints_mw

    def _sent_mw(self, round: int) -> Vector:
        sent = self._holdings.sent_mw
        return np.frombuffer(sent[-min(max(self._holdings.cleared - round, 1), len(sent))])
