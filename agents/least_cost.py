"""The dispatch of least cost on supply curves, under the rows of ``qp.solve``."""

from collections.abc import Sequence

import numpy as np

from swingbid.agents.conic import SOLVED, minimise
from swingbid.agents.costs import Segment
from swingbid.agents.merit import MeritOrder
from swingbid.physics import Vector

_SLACK_MW = 1e-7


class LeastCost:
    """Each curve is one unit's marginal cost, piece by piece, over a finite range."""

    def __init__(self, curves: Sequence[Sequence[Segment]]) -> None:
        self._order = MeritOrder(curves)

    def solve(
        self, rows: Vector, needs: Vector, _: Vector, penalty: float
    ) -> tuple[Vector, Vector]:
        """Return the outputs and the rows' duals. The merit order does, if it overloads no line."""
        order = self._order
        (mw,), price = order.dispatch(needs[:1])
        no_choice = not order.min_mw + _SLACK_MW < needs[0] < order.max_mw - _SLACK_MW
        if no_choice or (rows[1:] @ mw >= needs[1:] - _SLACK_MW).all():
            return mw, np.append(price, np.zeros(len(needs) - 1))
        # The variables are the MW taken of each piece, and then the overload of each line.
        widths, taking = order.end - order.start, rows[:, order.unit]
        left = needs - rows @ order.outputs(order.start)
        taken, duals = _programme(order, widths, taking, left, penalty)
        return order.outputs(order.start + _ties_shared(order, taken, widths, taking, left)), duals


def _programme(
    order: MeritOrder, widths: Vector, taking: Vector, left: Vector, penalty: float
) -> tuple[Vector, Vector]:
    from scipy import sparse

    live, lines = widths > 0, len(left) - 1
    each = sparse.eye_array(int(live.sum()) + lines, format="csr")
    coupled = sparse.csr_array(np.hstack([taking[:, live], np.eye(len(left), lines, -1)]))
    solution = minimise(
        np.append(order.slope[live], np.zeros(lines)),
        np.append((order.intercept + order.slope * order.start)[live], np.full(lines, penalty)),
        sparse.vstack([-coupled, -each, each[: int(live.sum())]]),
        np.concatenate([-left, np.zeros(each.shape[0]), widths[live]]),
        equalities=1,
    )
    if str(solution.status) not in SOLVED:
        raise ArithmeticError(f"the dispatch of this round was not solved ({solution.status})")
    taken = np.zeros(len(widths))
    taken[live] = solution.x[:-lines]
    at_end = np.where(taken < widths / 2, 0.0, widths)
    taken = np.where(np.abs(taken - at_end) < _SLACK_MW / 10, at_end, np.clip(taken, 0.0, widths))
    return taken, np.array(solution.z[: len(left)])


def _ties_shared(
    order: MeritOrder, taken: Vector, widths: Vector, taking: Vector, left: Vector
) -> Vector:
    """Have flat pieces of one price share by range: all of them, or else those at each bus."""
    flat = (order.slope == 0) & (widths > 0)
    allowed = np.minimum(taking @ taken, left)[1:] - _SLACK_MW
    prices, counts = np.unique(order.intercept[flat], return_counts=True)
    for price in prices[counts > 1]:
        tied = np.flatnonzero(flat & (order.intercept == price))
        places = np.unique(taking[:, tied], axis=1, return_inverse=True)[1].ravel()
        for groups in (0 * places, places):
            shares = np.bincount(groups, taken[tied]) / np.bincount(groups, widths[tied])
            shared = taken.copy()
            shared[tied] = shares[groups] * widths[tied]
            if (taking[1:] @ shared >= allowed).all():
                taken = shared
                break
    return taken
