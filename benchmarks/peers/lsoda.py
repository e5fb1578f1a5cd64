"""`paper` in continuous time, with no rounds or messages, by SciPy's ``solve_ivp`` with LSODA.

The solver restarts at each event, and gives the state every 10 ms, as swingbid does. It has the
analytic Jacobian, as SciPy's manual recommends. The state is δ, ω, b, P and λ.

The projection that keeps P from going below zero is written as P' ≥ −P / 0.1 ms. As a jump in the
right-hand side, it makes LSODA chatter without end at some tolerances.
"""

from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

from peers import paper

_N, _G = len(paper.M), len(paper.NAMES)
_EDGES = np.cumsum([0, _N, _N, _G, _G]).tolist()
DELTA, OMEGA, BIDS, OUTPUTS = (slice(*pair) for pair in pairwise(_EDGES))
PRICE = _EDGES[-1]
_STOP_S = 1e-4


def _pull(x, shortfall):
    return x[PRICE] + paper.RHO * shortfall - x[BIDS] - paper.SIGMA2 * x[OMEGA][paper.AT_BUS]


def _rates(_, x, loads, q, c):
    """The paper's system. Bids stay far above zero, so only P needs its projection."""
    omega, outputs = x[OMEGA], x[OUTPUTS]
    shortfall = loads.sum() - outputs.sum()
    return np.concatenate(
        [
            omega,
            paper.acceleration(x[DELTA], omega, paper.injections(outputs, loads)),
            (outputs - paper.supply(x[BIDS], q, c)) / paper.TAU_B,
            np.maximum(_pull(x, shortfall) / paper.TAU_G, -outputs / _STOP_S),
            [shortfall / paper.TAU_LAMBDA],
        ]
    )


def _linear_part():
    matrix, place = np.zeros((PRICE + 1, PRICE + 1)), np.eye(_N)[:, paper.AT_BUS]
    matrix[DELTA, OMEGA] = np.eye(_N)
    matrix[OMEGA, OMEGA] = np.diag(-paper.A / paper.M)
    matrix[OMEGA, OUTPUTS] = place / paper.M[:, None]
    matrix[BIDS, OUTPUTS] = np.eye(_G) / paper.TAU_B
    matrix[OUTPUTS, OMEGA] = -paper.SIGMA2 / paper.TAU_G * place.T
    matrix[OUTPUTS, BIDS] = -np.eye(_G) / paper.TAU_G
    matrix[OUTPUTS, OUTPUTS] = -paper.RHO / paper.TAU_G
    matrix[OUTPUTS, PRICE] = 1 / paper.TAU_G
    matrix[PRICE, OUTPUTS] = -1 / paper.TAU_LAMBDA
    return matrix


_LINEAR = _linear_part()


def _jacobian(_, x, loads, q, c):
    matrix, outputs = _LINEAR.copy(), x[OUTPUTS]
    laplacian = paper.D_GAMMA * np.cos(x[DELTA] @ paper.D) @ paper.D.T
    matrix[OMEGA, DELTA] = -laplacian / paper.M[:, None]
    matrix[BIDS, BIDS] = np.diag((x[BIDS] > c) / -q / paper.TAU_B)
    stopped = _pull(x, loads.sum() - outputs.sum()) / paper.TAU_G < -outputs / _STOP_S
    matrix[OUTPUTS][stopped] = 0.0
    matrix[OUTPUTS, OUTPUTS] -= np.diag(stopped / _STOP_S)
    return matrix


def run(jac=_jacobian, **tolerances):
    """Solve with this ``rtol`` and ``atol``, or else SciPy's defaults, and return the trace."""
    at_rest = paper.START_ANGLES, np.zeros(_N), paper.START_BIDS, paper.START_OUTPUTS
    states = [np.concatenate([*at_rest, [paper.START_PRICE]])[None]]
    for first, last in pairwise([*paper.STAGES, paper.ROUNDS - 1]):
        times = np.arange(first, last + 1) * paper.PERIOD_S
        solution = solve_ivp(
            _rates,
            times[[0, -1]],
            states[-1][-1],
            "LSODA",
            times[1:],
            args=paper.STAGES[first],
            jac=jac,
            **tolerances,
        )
        if not solution.success:
            raise RuntimeError(solution.message)
        states.append(solution.y.T)
    x = np.vstack(states)
    return paper.Trace.of(x[:, OMEGA], x[:, OUTPUTS])
