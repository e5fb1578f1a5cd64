"""The errors that a user can cause, and so should see without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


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
    return f"there are {', '.join(names)}" if names else "there are none"
