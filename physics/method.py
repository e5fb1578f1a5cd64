"""The integrator's constants, kept where they can be had without loading numba."""

import math

SDIRK = 1 - 1 / math.sqrt(2)
"""The g of the two-stage, L-stable SDIRK method."""


def meter_steps(step_ns: int) -> int:
    """Return the steps in a meter's window, over which it takes the change of its bus's angle."""
    return max(round(100_000_000 / step_ns), 1)
