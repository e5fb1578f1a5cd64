"""What changes a message on its way: tamper events, and then a user's filter."""

import math
from collections.abc import Callable, Iterator
from dataclasses import make_dataclass
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from swingbid.config.scenario import Scenario
from swingbid.durations import SECOND
from swingbid.errors import AgentError
from swingbid.kinds.message import FLAG, Change, Kind, Route
from swingbid.limits import MAX_MAGNITUDE
from swingbid.plugins.filters import LinkFilter
from swingbid.plugins.guard import blame, failure
from swingbid.plugins.roles import Role, take_over
from swingbid.schema.events import Tamper
from swingbid.streams import stream


class Tampering:
    """One event's work on one link: on the ``entries`` of its field, or with None on all.

    It freezes a field as it was in ``before``, the link's last payload, or else in the next.
    """

    def __init__(self, event: Tamper, kind: Kind, entries: list[int] | None, before: Any) -> None:
        self._event, self._kind, self._entries, self._before = event, kind, entries, before

    def __call__(self, payload: Any, now: int) -> Any:
        """Return a payload as it goes on."""
        event, kind = self._event, self._kind
        if not event.acts_at(now) or event.field not in kind.values(payload):
            return payload
        if self._before is None or event.field not in kind.values(self._before):
            self._before = payload
        first = dict(_entries(kind.values(self._before)[event.field]))
        changes = [
            Change(event.field, at, event.falsify(value, first.get(at, value), now))
            for at, value in _entries(kind.values(payload)[event.field])
            if self._entries is None or at in self._entries
        ]
        return kind.changed(payload, changes)


class Filtering:
    """Holds a user's filter of one link behind guard rails."""

    def __init__(self, scenario: Scenario, route: Route, role: Role[LinkFilter]) -> None:
        self._scenario, self._route, self._role = scenario, route, role
        with blame(self._who, "at the start"):
            self._filter = self._create(role)

    def switch(self, role: Role[LinkFilter]) -> None:
        """Go on with the filter that a what-if names."""
        old, self._role = self._role, role
        with blame(self._who, "on taking over"):
            self._filter = take_over(self._filter, old, role, self._create)

    def __call__(self, payload: Any, round: int, now: int) -> Any:
        """Return a payload as it goes on, or None. Raises AgentError if the filter fails."""
        kind = self._route.kind
        given = {"round": round, "sent_s": now / SECOND} | kind.values(payload)
        shown = _message_class(kind.name, *given)(*map(_own_copy, given.values()))
        try:
            returned = self._filter.filter(shown, now / SECOND)
        except (Exception, SystemExit) as error:
            raise failure(self._who, f"in round {round}", error) from None
        if returned is None:
            return None
        try:
            return kind.changed(payload, list(self._changes(given, returned)))
        except ValueError as error:
            raise AgentError(f"{self._who} failed in round {round}: {error}") from None

    def _changes(self, given: dict[str, Any], returned: object) -> Iterator[Change]:
        """Yield what differs in a returned message. Raises ValueError if that is not sound."""
        if not all(hasattr(returned, name) for name in given):
            way = "return the message, a copy made with dataclasses.replace, or None"
            raise ValueError(f"it returned {returned!r:.80}; {way}")
        for name, old in given.items():
            new = np.asarray(value := getattr(returned, name), object)
            if new.shape != np.shape(old):
                what = f"{np.size(old)} numbers" if np.ndim(old) else "one number"
                raise ValueError(f"{name} must stay {what}, and it gave {value!r:.80}")
            for (at, was), now in zip(_entries(old), new.ravel().tolist(), strict=True):
                if was != was or now == was:  # NaN stands for what another link carries
                    continue
                if self._route.kind.fields.get(name, FLAG) == FLAG:
                    raise ValueError(f"it changed {name}, which no filter can")
                number = isinstance(now, Real) and not isinstance(now, bool)
                if not (number and abs(now) <= MAX_MAGNITUDE):
                    way = f"give a finite number, at most {MAX_MAGNITUDE:g} in size"
                    raise ValueError(f"it made {name} {now!r:.80}; {way}")
                yield Change(name, at, float(now))

    @property
    def _who(self) -> str:
        return f"the filter of {self._route.name} ({self._role.cls.__name__})"

    def _create(self, role: Role[LinkFilter]) -> LinkFilter:
        link, scenario = self._route.name, self._scenario
        rng = stream(scenario.document.seed, f"filter {link}")
        return role.create(link=link, period_s=scenario.market.period_s, rng=rng)


def changes_between(kind: Kind, sent: Any, arrived: Any) -> tuple[Change, ...]:
    """Return the changes that make one payload of another, leaving out what follows from them."""
    old, found = kind.values(sent), list[Change]()
    for name, new in kind.values(arrived).items():
        if new is not old[name]:
            so_far = kind.values(kind.changed(sent, found))[name] if found else old[name]
            pairs = zip(_entries(so_far), _entries(new), strict=True)
            found += [
                Change(name, at, b) for (at, a), (_, b) in pairs if a != b and not math.isnan(a)
            ]
    return tuple(found)


def _entries(value: Any) -> list[tuple[int | None, Any]]:
    """Return each number of a field with its position, which is None for a single number."""
    if isinstance(value, np.ndarray | tuple):
        return list(enumerate(value if isinstance(value, tuple) else value.tolist()))
    return [(None, value)]


def _own_copy(value: Any) -> Any:
    return np.array(value) if isinstance(value, np.ndarray | tuple) else value


@cache
def _message_class(kind: str, *fields: str) -> Callable[..., object]:
    return make_dataclass(f"{kind.title()}Message", fields, slots=True)
