"""The colours of figures and HTML reports, and which generators get one."""

from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

PALETTE = (  # the first ones stay apart for colour-blind readers
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#d55e00",
    "#56b4e9",
    "#882255",
    "#999933",
    "#332288",
    "#8c564b",
)
INK, FAINT, PALE = "#333333", "#c4c4c4", "#dcdfe3"
ALARM = "#d62718"
FEATURED = len(PALETTE)


def ranked(scores: ArrayLike) -> list[int]:
    """Return the generators by falling score. The first ones get colours, and keep their order."""
    order: list[int] = np.argsort(-np.asarray(scores), kind="stable").tolist()
    return sorted(order[:FEATURED]) + order[FEATURED:]


def colours(owners: Collection[str], featured: list[str]) -> list[str]:
    """Return each owner's colour: its own if it is a ``featured`` generator, or else a free one."""
    own = dict(zip(featured, PALETTE, strict=False))
    free = iter([INK, *PALETTE[len(own) :], *PALETTE[: len(own)] * own.keys().isdisjoint(owners)])
    return [own.get(owner) or next(free, FAINT) for owner in owners]
