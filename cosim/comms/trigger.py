"""The trigger of a link: its sender skips what has hardly changed."""

from typing import Any

import numpy as np

from swingbid.kinds.message import FLAG, Kind, Message
from swingbid.schema.links import Trigger


class Detector:
    """Decides which messages are sent. A flag that changes, such as a trip, always is.

    Only the values with a threshold are watched, and if none has one, any change counts. A value
    with no unit, as a peer's, takes the least threshold that is given.
    """

    def __init__(self, trigger: Trigger, kind: Kind, period_ns: int) -> None:
        by_unit = trigger.amounts | {"": min(trigger.amounts.values(), default=0.0)}
        units = kind.fields.items()
        self._amounts = {name: by_unit[unit] for name, unit in units if unit in by_unit}
        self._flags = {name: 0.0 for name, unit in units if unit == FLAG}
        self._kind, self._longest_silence = kind, trigger.longest_silence(period_ns)
        self._round, self._last = 0, dict[str, Any]()

    def fires(self, message: Message) -> bool:
        """Say whether a message is to be sent."""
        values, last = self._kind.values(message.payload), self._last
        due = last.keys() != values.keys() or message.round - self._round > self._longest_silence
        amounts = self._amounts if self._amounts.keys() & values else dict.fromkeys(values, 0.0)
        watched = ((name, own) for name, own in (amounts | self._flags).items() if name in values)
        if due or any(_moved(last[name], values[name], amount) for name, amount in watched):
            self._round, self._last = message.round, values
            return True
        return False


def _moved(old: Any, new: Any, amount: float) -> bool:
    if type(old) is type(new) is float:
        return abs(new - old) > amount
    if old is new or np.shape(old) != np.shape(new):
        return old is not new
    return bool((np.abs(np.subtract(new, old, dtype=float)) > amount).any())
