"""Turns a failure in a user's code into an AgentError that shows only the user's frames."""

from collections.abc import Iterator
from contextlib import contextmanager

from swingbid.errors import AgentError, user_frames


def failure(who: str, when: str, error: BaseException) -> AgentError:
    """Return the error that reports an exception in an agent."""
    return AgentError(f"{who} failed {when}:\n{user_frames(error)}")


@contextmanager
def blame(who: str, when: str) -> Iterator[None]:
    """Report any exception in the block as that agent's failure."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise failure(who, when, error) from None
