"""The deciders: bidding strategies and market mechanisms, with their costs and messages.

Agents know nothing of SimPy, files or logging.
"""

from swingbid.agents.costs import Cost, Piecewise, Quadratic
from swingbid.agents.generator import GeneratorAgent
from swingbid.agents.iso import IsoAgent, Market
from swingbid.agents.mechanisms import Agc, Nodal, PrimalDual
from swingbid.agents.messages import Measurement, Setpoint
from swingbid.agents.parameters import PerGenerator, Seconds
from swingbid.agents.strategies import Gradient
from swingbid.physics import Vector

STRATEGIES: dict[str, type[GeneratorAgent]] = {"gradient": Gradient}
MECHANISMS: dict[str, type[IsoAgent]] = {"primal-dual": PrimalDual, "nodal": Nodal, "agc": Agc}

__all__ = [
    "Agc",
    "Cost",
    "GeneratorAgent",
    "Gradient",
    "IsoAgent",
    "Market",
    "Measurement",
    "Nodal",
    "PerGenerator",
    "Piecewise",
    "PrimalDual",
    "Quadratic",
    "Seconds",
    "Setpoint",
    "Vector",
]
