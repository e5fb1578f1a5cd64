"""The integrator's one coefficient, kept where it can be had without loading numba."""

import math

SDIRK = 1 - 1 / math.sqrt(2)
"""The g of the two-stage, L-stable SDIRK method."""
