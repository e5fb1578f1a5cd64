"""Which limits bind at an optimum, and the optima of other instants at which the same ones do.

    minimise Σ slope x² / 2 + intercept x    with  low ≤ x ≤ high  and  least ≤ matrix x ≤ most

x has the pieces of the units' supply curves. The first row is the balance, and the rest are lines.
"""

from typing import Any, NamedTuple, cast

import numpy as np

from swingbid.agents.merit import MeritOrder
from swingbid.physics import Indices, Vector

SLACK_MW, _SLACK_PRICE = 1e-6, 1e-7
_TIE_BREAK = 1e-10  # in $/MWh per MW
_SIDES = np.array([-1, 0, 1, 0, 0])  # for HiGHS's lower, basic, upper, zero and nonbasic


class Instants(NamedTuple):
    """The programme's limits, with a row for each instant."""

    low: Vector
    high: Vector
    least: Vector
    most: Vector

    def at(self, rows: Any) -> "Instants":
        """Return some of the instants, or one."""
        return Instants(*(own[rows] for own in self))


class Regime:
    """Each of ``pieces`` and of ``rows`` is −1 at its lower limit, 1 at its upper, and else 0.

    Free pieces that tie keep as near to ``near_mw`` as they can.
    """

    def __init__(
        self, order: MeritOrder, matrix: Vector, pieces: Indices, rows: Indices, near_mw: Vector
    ) -> None:
        self._order, self._matrix, self._pieces, self._rows = order, matrix, pieces, rows
        self._free, self._binding = np.flatnonzero(pieces == 0), np.flatnonzero(rows)
        # A free piece's marginal cost is its price, and a binding row is met exactly.
        coupling, count = matrix[self._binding][:, self._free], len(self._free)
        pull = _TIE_BREAK * (order.slope == 0) * (count > len(coupling))
        self._system = np.zeros((count + len(coupling),) * 2)
        self._system[range(count), range(count)] = (order.slope + pull)[self._free]
        self._near_mw = near_mw[self._free]
        self._system[count:, :count], self._system[:count, count:] = coupling, -coupling.T

    def solve(self, at: Instants) -> tuple[Vector, Vector]:
        """Return the pieces and the rows' duals, up to the first instant that is not optimal so."""
        order, matrix, free, binding = self._order, self._matrix, self._free, self._binding
        x = np.where(self._pieces < 0, at.low, at.high)
        x[:, free] = self._near_mw
        sides = np.empty((len(x), len(self._system)))
        sides[:, : len(free)] = -(order.intercept[free] + order.slope[free] * self._near_mw)
        unmet = np.where(self._rows < 0, at.least, at.most) - x @ matrix.T
        sides[:, len(free) :] = unmet[:, binding]
        duals = np.zeros(at.least.shape)
        try:
            solved = np.linalg.solve(self._system, sides.T).T
        except np.linalg.LinAlgError:
            return x[:0], duals[:0]
        x[:, free] += solved[:, : len(free)]
        duals[:, binding] = solved[:, len(free) :]
        made, gains = x @ matrix.T, duals @ matrix - order.intercept - order.slope * x
        slack = _SLACK_PRICE * (1 + np.abs(duals[:, :1]))
        stays = (np.abs(gains) <= slack) | (gains * self._pieces > 0) | (at.low == at.high)
        pieces_hold = stays & (x >= at.low - SLACK_MW) & (x <= at.high + SLACK_MW)
        rows_hold = (made >= at.least - SLACK_MW) & (made <= at.most + SLACK_MW)
        rows_hold[:, 1:] &= (duals * self._rows <= slack)[:, 1:]
        count = int(np.append(pieces_hold.all(axis=1) & rows_hold.all(axis=1), False).argmin())
        return x[:count], duals[:count]


class Programme:
    """The programme in HiGHS, which starts each solve from the last one's answer."""

    def __init__(self, order: MeritOrder, matrix: Vector) -> None:
        import highspy

        self._order, self._matrix = order, matrix
        rows, pieces = matrix.shape
        self._highs = cast(Any, highspy).Highs()
        self._optimal = highspy.HighsModelStatus.kOptimal
        self._columns, self._limits = np.arange(pieces, dtype=np.int32), b""
        options = {"output_flag": False, "presolve": "off", "small_matrix_value": 1e-12}
        options |= {"threads": 1, "qp_iteration_limit": 20 * (rows + pieces)}
        for option in options.items():
            self._highs.setOptionValue(*option)
        if self._highs.run() == highspy.HighsStatus.kError:  # the user has chosen other threads
            self._highs.setOptionValue("threads", 0)
        self._highs.addVars(pieces, order.start, order.end)
        self._highs.changeColsCost(pieces, self._columns, order.intercept)
        for row in matrix:
            self._highs.addRow(0.0, 0.0, pieces, self._columns, row)
        if order.slope.any():
            starts = np.append(0, np.cumsum(order.slope > 0))
            sloped = np.flatnonzero(order.slope)
            self._highs.passHessian(pieces, len(sloped), 1, starts, sloped, order.slope[sloped])

    def regime(self, at: Instants) -> Regime | None:
        """Return the regime of one instant, or None if HiGHS finds no optimum."""
        highs = self._highs
        if self._limits != (limits := at.low.tobytes() + at.high.tobytes()):
            highs.changeColsBounds(len(self._columns), self._columns, at.low, at.high)
            self._limits = limits
        for row, limit in enumerate(zip(at.least.tolist(), at.most.tolist(), strict=True)):
            highs.changeRowBounds(row, *limit)
        highs.run()
        if highs.getModelStatus() != self._optimal:
            return None
        basis = highs.getBasis()
        pieces, rows = (_SIDES[list(map(int, own))] for own in (basis.col_status, basis.row_status))
        near_mw = np.array(highs.getSolution().col_value)
        return Regime(self._order, self._matrix, pieces, rows, near_mw)
