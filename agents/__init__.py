"""The deciders: bidding strategies and market mechanisms, with their costs and messages.

Agents know nothing of SimPy, files or logging.
"""

from swingbid.agents.agc import Agc
from swingbid.agents.anchoring import Anchoring
from swingbid.agents.auction import Auction
from swingbid.agents.costs import Cost, Piecewise, Quadratic
from swingbid.agents.generator import GeneratorAgent
from swingbid.agents.iso import IsoAgent, Market
from swingbid.agents.learners import Bandit, ExtremumSeeker
from swingbid.agents.local import Consensus, LocalAgent
from swingbid.agents.mechanisms import Hold, Nodal, PrimalDual
from swingbid.agents.messages import Measurement, Setpoint
from swingbid.agents.offering import Arbitrage, SupplyFunction
from swingbid.agents.offers import Offer
from swingbid.agents.parameters import DataFile, PerGenerator, Seconds
from swingbid.agents.strategies import Fixed, Gradient, MarginalCost, Markup, Scripted, Withhold
from swingbid.physics import Vector

STRATEGIES: dict[str, type[GeneratorAgent]] = {
    "gradient": Gradient,
    "marginal-cost": MarginalCost,
    "markup": Markup,
    "fixed": Fixed,
    "withhold": Withhold,
    "bandit": Bandit,
    "extremum-seeker": ExtremumSeeker,
    "scripted": Scripted,
    "consensus": Consensus,
    "supply-function": SupplyFunction,
    "arbitrage": Arbitrage,
}
MECHANISMS: dict[str, type[IsoAgent]] = {
    "primal-dual": PrimalDual,
    "nodal": Nodal,
    "agc": Agc,
    "hold": Hold,
    "auction": Auction,
}

__all__ = [
    "Agc",
    "Anchoring",
    "Arbitrage",
    "Auction",
    "Bandit",
    "Consensus",
    "Cost",
    "DataFile",
    "ExtremumSeeker",
    "Fixed",
    "GeneratorAgent",
    "Gradient",
    "Hold",
    "IsoAgent",
    "LocalAgent",
    "MarginalCost",
    "Market",
    "Markup",
    "Measurement",
    "Nodal",
    "Offer",
    "PerGenerator",
    "Piecewise",
    "PrimalDual",
    "Quadratic",
    "Scripted",
    "Seconds",
    "Setpoint",
    "SupplyFunction",
    "Vector",
    "Withhold",
]
