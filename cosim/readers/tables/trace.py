"""Reads latency traces."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from swingbid.errors import InputError
from swingbid.readers.tables.layout import SUMMARY, file_lines, read_table
from swingbid.readers.tables.ping import is_ping, read_ping, tells_of_loss
from swingbid.readers.tables.units import SECONDS, words

_DELAY_WORDS = frozenset({"delay", "delays", "latency", "latencies", "rtt", "ping"})


@dataclass(frozen=True)
class Trace:
    """The delay of each message as measured, NaN for one that was lost."""

    delays_s: NDArray[np.float64]
    notes: list[str]


def read_trace(
    data: bytes,
    name: str,
    column: str | int | None = None,
    unit: str | None = None,
    earlier: bool = False,
) -> Trace:
    """Read delays from a table or from the output of ping, or raise `InputError`.

    ``column`` is a name, or a position from 1. ``unit`` is needed if the file gives none.
    ``earlier`` reads the file as releases up to 0.2 did.
    """
    notes: list[str] = []
    lines = file_lines(data, name, column, notes)
    if is_ping(lines):
        if column is not None:
            raise InputError(f"{name}: the output of ping has no columns; leave `column` out")
        delays = np.array(read_ping(lines, name, notes, earlier))
        units, source = ["ms"], "the output of ping"
    else:
        table = read_table(lines, name, column, notes)
        for number, line in table.footer:
            # In a trace, every row counts as a message, so none is passed over on a guess.
            text = total[0] if (total := SUMMARY.match(line)) else line.strip()[:40]
            if total or (tells_of_loss(line) and not text.startswith("#")):
                raise InputError(
                    f"{name}: line {number}: {text!r} is not a sample; start the line with #, or "
                    "write NaN if it stands for a message that was lost"
                )
        named = [each for each in table.columns if _DELAY_WORDS & set(words(each.title))]
        chosen = table.choose(column, named or table.columns, notes)
        delays, units = chosen.numbers(notes)
        chosen.refuse(delays < 0, "is negative; write NaN for a message that was lost")
        source = str(chosen)
    lost = np.isnan(delays)
    if lost.all():
        raise InputError(f"{name}: {source} holds no delay; a trace needs at least one")
    if lost.any():
        notes.append(f"Messages lost in {name}: {lost.sum()} of {lost.size}.")
    return Trace(delays * _seconds_per_unit(units, unit, f"{name}: {source}"), notes)


def _seconds_per_unit(found: Sequence[str], given: str | None, place: str) -> float:
    units = [*found, given.strip().casefold()] if given else list(found)
    if not units:
        raise InputError(f"{place} has no unit; set `unit` to ns, us, ms or s")
    scales = {SECONDS.get(unit, np.inf) for unit in units}
    if max(scales) > 1:
        raise InputError(
            f"{place} is said to be in {' and '.join(units)}; `unit` and the column's name may "
            "give only ns, us, ms or s"
        )
    if len(scales) > 1:
        raise InputError(
            f"{place} is said to be in both {' and '.join(units)}; correct `unit` or the file"
        )
    return scales.pop()
