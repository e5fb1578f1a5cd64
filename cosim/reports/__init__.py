"""Figures, the HTML report, and the text of a round."""

from typing import Any

AT_OPTIMUM = {True: ", at the optimum", False: ", not at the optimum", None: ""}
"""What follows a run's status, by its summary's ``at_optimum``."""

UNMET = "cannot be met within the limits of units and lines"


def fixed(value: float | None, digits: int = 2, scale: float = 1.0) -> str:
    """Return a figure with that many decimals, or a dash if it does not exist."""
    return "-" if value is None else format(value * scale, f"z,.{digits}f")


def rounded(value: float | None) -> str:
    """Return a figure to three digits, or whole if it is larger."""
    return fixed(value, 0) if value is None or abs(value) >= 100 else f"{value:z.3g}"


def link_counts(links: dict[str, dict[str, Any]]) -> list[str]:
    """Return the counts that a table of a summary's links shows: ``skipped`` only if any were."""
    return [
        "sent",
        *["skipped"] * any(own.get("skipped") for own in links.values()),
        "lost",
        "stale",
    ]
