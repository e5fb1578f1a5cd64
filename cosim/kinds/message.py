"""What a message is, and what must be said to declare a kind of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from swingbid.agents.offers import Offer, rising
from swingbid.physics.network import frozen

Party: TypeAlias = Literal["physics", "iso", "generator", "controller"]
"""A controller is the part of a generator that acts in every round, for a ``LocalAgent``."""

FLAG = "flag"
"""Stands for the unit of a field that is true or false. No link can alter one."""


class Change(NamedTuple):
    """The value that arrives in place of a field's, or of its entry ``at`` a position."""

    field: str
    at: int | None
    value: float


@dataclass(frozen=True, eq=False, repr=False)
class Kind:
    """A kind of message. Its sender sends one on each of its links, whenever it has acted.

    Unless it is sent ``always``, only a scenario with its table under ``links`` has it, so stored
    runs stay as they are. Each generator has a link of its own. A kind between the physics and
    the ISO may be ``shared``: one link serves all but the generators and areas that are given a
    table. A ``direct`` kind is logged like any other, but never leaves its site: it has no table.

    ``compose`` takes the sender's host and the route's ``owner``, and returns the payload. That is
    of the type ``payload``, which tells the log how to store it. ``fields`` names its numbers or
    arrays, with their units: its attributes, its items in order, or the one that it is. Triggers,
    tampering, filters and replay go by these. The first that a payload has is the one shown.
    After a change, ``mend`` is given the old payload and the new, and returns a consistent one.
    """

    name: str
    sender: Party
    receiver: Party
    payload: Any
    compose: Callable[[Any, Any], Any]
    fields: Mapping[str, str]
    always: bool = False
    shared: bool = False
    direct: bool = False
    mend: Callable[[Any, Any], Any] = lambda _, new: new

    def __post_init__(self) -> None:
        if self.shared and "generator" in (self.sender, self.receiver):
            raise ValueError(f"{self.name}: a link that starts or ends at a generator is its own")

    def __reduce__(self) -> tuple[Any, ...]:
        """A scenario that is sent to another process finds that one's kinds."""
        return resolve_name, (f"swingbid.kinds:{self.name.upper()}",)

    def route(self, unit: int | None, generators: Sequence[str]) -> "Route":
        """Return the route of one generator's link, or of the shared one."""
        return Route(self, unit, self.name if unit is None else f"{self.name}.{generators[unit]}")

    def values(self, payload: Any) -> dict[str, Any]:
        """Return the fields that a payload has."""
        if len(self.fields) == 1:
            return dict.fromkeys(self.fields, payload)
        if isinstance(payload, tuple):
            return dict(zip(self.fields, payload, strict=False))
        found = ((name, getattr(payload, name, None)) for name in self.fields)
        return {name: own for name, own in found if own is not None}

    def changed(self, payload: Any, changes: Sequence[Change]) -> Any:
        """Return a payload with some changes made. It is itself left as it is."""
        if not changes:
            return payload
        old, new = self.values(payload), dict[str, Any]()
        for name, at, value in changes:
            if at is None:
                new[name] = value
            else:
                new.setdefault(name, list(old[name]))[at] = value
        for name, own in new.items():
            if isinstance(own, list):
                new[name] = tuple(own) if isinstance(old[name], tuple) else frozen(np.array(own))
        return self._made(payload, old | new)

    def _made(self, payload: Any, values: dict[str, Any]) -> Any:
        """Return a payload like this one, with other values."""
        if len(self.fields) == 1 or isinstance(payload, tuple):
            items = tuple(values.values())
            return items if len(self.fields) > 1 else items[0]
        return self.mend(payload, replace(payload, **values))


class BidKind(Kind):
    """A bid is a price, or an offer whose points' prices and MW are a field each."""

    def values(self, payload: Any) -> dict[str, Any]:
        if not isinstance(payload, Offer):
            return {"bid": payload}
        mw, prices = zip(*payload.points, strict=True)
        return {"bid": prices, "offer_mw": mw}

    def _made(self, payload: Any, values: dict[str, Any]) -> Any:
        if not isinstance(payload, Offer):
            return values["bid"]
        return rising(list(zip(values["offer_mw"], values["bid"], strict=True)))


class Route(NamedTuple):
    """Where a link runs: from the kind's sender to its receiver, for the generator at ``unit``.

    An ``area``'s link carries the readings of its ``members``. A peer's link goes ``to`` another.
    """

    kind: Kind
    unit: int | None
    name: str
    area: int | None = None
    members: tuple[int, ...] = ()
    to: int | None = None

    @property
    def owner(self) -> int | str | None:
        """Whose link it is: a generator's position, the name of an area's link, or None."""
        return self.unit if self.area is None else self.name

    @property
    def receiver(self) -> int | None:
        """The generator at which the link ends, if it ends at one."""
        return None if self.kind.receiver == "iso" else self.unit if self.to is None else self.to


@dataclass(slots=True)
class Message:
    """One round's message on one link, as it was sent. ``arrival_ns`` is None if it never comes."""

    route: Route
    round: int
    sent_ns: int
    arrival_ns: int | None
    payload: Any
    changes: tuple[Change, ...] = ()

    def as_arrived(self) -> "Message":
        """Return the message with its ``changes`` made."""
        if not self.changes:
            return self
        payload = self.route.kind.changed(self.payload, self.changes)
        return Message(self.route, self.round, self.sent_ns, self.arrival_ns, payload)


class Incident(NamedTuple):
    """Something out of the ordinary about one round's message on a link.

    ``what`` is "skipped", "filtered", "lost", "outage" or "stale"; or "clipped", with the bid that
    was asked for; or "produced", with the MW that a generator made in place of its setpoint.
    """

    what: str
    link: str
    round: int
    value: float | None = None
