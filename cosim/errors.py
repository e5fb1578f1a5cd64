"""The errors that a user can cause, and so should see without a traceback."""

import traceback
from collections import Counter
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

WARNING = "Warning: "
"""Begins those of a summary's assumptions that a reader must not miss."""

_OURS = ("swingbid", "importlib", "contextlib")

NO_MARKET = "No bids are cleared, so the price is held as it was, and there is no audit."
"""The note of a summary whose run ends under ``hold``, or under ``agc`` with no dispatch."""


class InputError(ValueError):
    """Bad input. Each line of the message names a place, a cause and, if there is one, a fix."""


class AgentError(RuntimeError):
    """An agent failed. The message names it and the round, and holds the user's own frames."""


def choices(wrong: object, known: Iterable[object]) -> str:
    """Return a hint for a name that is not among ``known``: the closest one, or a short list."""
    names = [str(name) for name in known]
    close = get_close_matches(str(wrong), names, n=1, cutoff=0.7)
    if close and not str(wrong)[-1:].isdigit():
        return f"did you mean {close[0]}?"
    if len(names) > 12:
        names = [*names[:10], "...", names[-1]]
    if len(names) == 1:
        return f"there is only {names[0]}"
    return f"there are {', '.join(names) or 'none'}"


def check_known(place: object, what: str, names: Iterable[str], known: Sequence[str]) -> None:
    """Refuse the first of ``names`` that is not ``known``. ``what`` is, say, "generator"."""
    for name in names:
        if name not in known:
            raise InputError(f"{place}: there is no {what} {name} ({choices(name, known)})")


def refuse_repeats(place: str, labels: Iterable[str]) -> None:
    """Refuse what would give two rows that cannot be told apart."""
    for label, count in Counter(labels).items():
        if count > 1:
            raise InputError(f"{place}: {label} is given {count} times; give it once")


def user_frames(error: BaseException) -> str:
    """Return the traceback of ``error`` from the first frame that is not swingbid's own."""
    frames = error.__traceback__
    while frames and str(frames.tb_frame.f_globals.get("__name__")).split(".")[0] in _OURS:
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


def some(names: Sequence[object], most: int = 5, between: str = ", ") -> str:
    """Return a list of names that stays short: ``most``, and a count of any two or more others."""
    more = f" and {len(names) - most:,} more" * (len(names) > most + 1)
    return between.join(map(str, names[:most] if more else names)) + more
