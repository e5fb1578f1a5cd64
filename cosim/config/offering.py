"""An auction's own defaults, and the checks of the strategies that bid offers."""

import math
from collections.abc import Sequence
from contextlib import suppress

from swingbid.agents import (
    Arbitrage,
    Auction,
    GeneratorAgent,
    Gradient,
    IsoAgent,
    MarginalCost,
    Markup,
    SupplyFunction,
)
from swingbid.config.system import System
from swingbid.errors import InputError, some
from swingbid.plugins.classes import Classes
from swingbid.plugins.roles import DraftRole
from swingbid.schema.keys import Tree, find
from swingbid.schema.problems import Problems


def fill_for_auction(tree: Tree, classes: Classes) -> None:
    """Write the defaults that an auction has of its own into ``tree``."""
    mechanism, generators = find(tree, ("iso", "mechanism")), tree.get("generators", {})
    with suppress(InputError):  # putting the class in its role will say what is wrong
        if isinstance(mechanism, str) and issubclass(classes.find(mechanism, IsoAgent), Auction):
            tree["iso"].setdefault("settlement", "nodal")
            if isinstance(generators, dict) and isinstance(generators.get("default", {}), dict):
                usual = tree.setdefault("generators", {}).setdefault("default", {})
                usual.setdefault("strategy", "supply-function")


def check_offering(
    mechanism: type, units: Sequence[DraftRole[GeneratorAgent]], system: System, problems: Problems
) -> None:
    """Note the strategies that do not suit their unit, or the auction."""
    flat, endless = [], []
    for unit in units:
        own = system.generators[name := str(unit.key[1])]
        if issubclass(unit.cls, Arbitrage) and not own.storage:
            cause = f"arbitrage is for a store; give {name} storage, or another strategy"
            problems.add((*unit.key, "strategy"), cause)
        if issubclass(unit.cls, SupplyFunction) and unit.given.get("blocks"):
            endless += [name] * math.isinf(own.max_mw - own.min_mw)
        if unit.cls in (Gradient, MarginalCost, Markup) and own.min_mw < own.max_mw:
            flat += [name] * bool(own.cost and (own.cost.quadratic or own.cost.points))
    if flat and issubclass(mechanism, Auction):
        problems.notes.append(
            f"In an auction one price offers the whole range, so {some(flat)} may swing "
            'between all and nothing. For a curve, use the strategy "supply-function".'
        )
    if endless:
        problems.notes.append(
            f"{some(endless)}: with no limit, the blocks reach to the price cap, and so are "
            "very large. Give a max_mw."
        )
