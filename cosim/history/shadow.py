"""Shadow replay: one generator's logged setpoints, fed to another strategy, with no physics."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from swingbid.agents import LocalAgent, Offer
from swingbid.config.resolve import rebuild, strategy_class
from swingbid.config.scenario import Scenario
from swingbid.durations import SECOND
from swingbid.errors import InputError, choices
from swingbid.history.comparing import tolerance_for
from swingbid.history.playback import Playback
from swingbid.history.stored import started_as_logged, stored_scenario
from swingbid.kinds import BID, PLANT
from swingbid.kinds.message import Message
from swingbid.physics import Flags, Indices, Vector
from swingbid.plugins.declared import parameters
from swingbid.records.log_reader import Log
from swingbid.records.result import Run, folder_of
from swingbid.schema.keys import format_key
from swingbid.schema.layers import overrides_layer

ROUNDING = 1e-9
"""Bids this close count as the same, since a rewritten formula may round differently."""


@dataclass(frozen=True)
class Shadow:
    """A row for each setpoint that the generator answered: the logged bid, and the other's.

    The bid of an offer is its price at the setpoint. ``logged_offers`` and ``offers`` have the
    curves, with None for a single price, and ``differs`` compares those whole.
    """

    generator: str
    rounds: Indices
    times_s: Vector
    setpoints_mw: Vector
    logged_bids: Vector
    bids: Vector
    differs: Flags
    logged_offers: tuple[Offer | None, ...] = field(default=(), repr=False)
    offers: tuple[Offer | None, ...] = field(default=(), repr=False)

    @property
    def first_difference(self) -> int | None:
        """The first round whose setpoint got another bid, or None if all bids are the same."""
        return int(self.rounds[self.differs][0]) if self.differs.any() else None


def shadow(
    run: Run,
    generator: str,
    strategy: str | type | None = None,
    params: Mapping[str, Any] | None = None,
    *,
    classes: Iterable[type] = (),
) -> Shadow:
    """Return what ``strategy`` with ``params`` would have bid on one generator's setpoints.

    The setpoints stay as logged, so this shows how a strategy behaves and not what it would earn.
    The generator's own parameters carry over wherever the other class has the same ones.
    """
    log = Log(folder_of(run))
    logged = stored_scenario(log.path.parent, classes)
    if generator not in (names := logged.market.names):
        raise InputError(f"there is no generator {generator} ({choices(generator, names)})")
    if list(names) != log.header["generators"]:
        raise InputError(f"{log.path}: line 1: its generators are not those of the run's scenario")
    unit, table = names.index(generator), format_key(("generators", generator))
    strategies = _recast(logged, unit, table, strategy, params or {}).strategies
    # The links and the events stay as they were. Only the strategy holds from start to end.
    stages = tuple((at, replace(stage, strategies=strategies)) for at, stage in logged.changes)
    plant = PLANT.route(unit, names)
    if issubclass(strategies[unit].cls, LocalAgent) and plant not in logged.links.settings:
        raise InputError(
            f"{log.path.parent}: {generator} was no LocalAgent, so the log has neither its plant "
            "nor its neighbours to show to one; make a what-if instead"
        )
    scenario = started_as_logged(replace(logged, strategies=strategies, changes=stages), log.header)
    playback, asked = Playback(scenario, log.header, only=unit), dict[int, tuple[float, float]]()
    tolerance = max(tolerance_for(log.header), ROUNDING)
    rows, logged_offers, offers = [], [], []

    def note(setpoint: Message) -> None:
        asked[setpoint.round] = setpoint.payload
        hand_over(setpoint)

    hand_over = playback.intercept(unit, note)
    for record in log.records():
        was = {own.round: own.payload for own in record.messages[BID] if own.route.unit == unit}
        playback.play(record)
        for bid in playback.comms.take_sent()[BID]:
            order, old, new = asked.pop(bid.round), was.get(bid.round, np.nan), bid.payload
            prices = (own.price(*order) if isinstance(own, Offer) else own for own in (old, new))
            same = _same(old, new, tolerance)
            rows.append((bid.round, bid.sent_ns / SECOND, order[0], *prices, same))
            logged_offers.append(old if isinstance(old, Offer) else None)
            offers.append(new if isinstance(new, Offer) else None)
    rounds, times_s, setpoints_mw, logged_bids, bids, alike = np.array(rows).reshape(-1, 6).T
    columns = rounds.astype(np.intp), times_s, setpoints_mw, logged_bids, bids, alike == 0
    return Shadow(generator, *columns, tuple(logged_offers), tuple(offers))


def _same(old: float | Offer, new: float | Offer, tolerance: float) -> bool:
    """Say whether two bids are one price or one curve, through whatever points it is drawn."""

    def slack(value: float) -> float:
        return tolerance * max(abs(value), 1.0)

    def on(offer: Offer, mw: float, price: float) -> bool:
        left, right = mw - slack(mw), mw + slack(mw)
        low, high = offer.price(left), offer.price(right, np.inf)
        in_range = offer.min_mw <= right and left <= offer.max_mw
        return in_range and low - slack(price) <= price <= high + slack(price)

    if isinstance(old, Offer) and isinstance(new, Offer):
        both_ways = (on(a, *point) for a, b in ((old, new), (new, old)) for point in b.points)
        return old == new or all(both_ways)
    return not (isinstance(old, Offer) or isinstance(new, Offer)) and abs(new - old) <= slack(old)


def _recast(
    logged: Scenario, unit: int, table: str, strategy: str | type | None, params: Mapping[str, Any]
) -> Scenario:
    """Return the scenario with another strategy for one generator, from the start."""
    named = {f"{table}.strategy": strategy} if strategy else {}
    own = logged.system.generators[logged.market.names[unit]].params
    cls = strategy_class(strategy) if strategy else logged.strategies[unit].cls
    kept = {name: own[name] for name in parameters(cls) if name in own and name not in params}
    return rebuild(
        logged.unchanged,
        overrides_layer(named, "the shadow", Path()),
        overrides_layer({f"{table}.params": kept}, "the shadow", None),  # its files are the run's
        overrides_layer({f"{table}.params": params}, "the shadow", Path()),
    )
