"""The grid: its network, machines, power flow and swing equations.

The integrator is in ``swingbid.physics.swing``. It is not imported here, because it loads numba.
"""

from swingbid.physics.grid import Governor, Grid, Machine, Plant, Storage
from swingbid.physics.network import Flags, Indices, Network, Vector
from swingbid.physics.powerflow import PowerFlowError, power_flow

__all__ = [
    "Flags",
    "Governor",
    "Grid",
    "Indices",
    "Machine",
    "Network",
    "Plant",
    "PowerFlowError",
    "Storage",
    "Vector",
    "power_flow",
]
