"""Makes long series and large fleets fit a chart, without losing their peaks."""

import numpy as np

from swingbid.physics import Indices, Vector

FEATURED = 10


def extremes(values: Vector, most: int) -> Indices:
    """Return about ``most`` positions in a series: its ends, and each stretch's least and most."""
    if len(values) <= most:
        return np.arange(len(values))
    width = -(-2 * len(values) // most)
    padded = np.pad(np.nan_to_num(values), (0, -len(values) % width), mode="edge")
    stretches, starts = padded.reshape(-1, width), np.arange(0, len(values), width)
    kept = [
        starts + stretches.argmin(axis=1),
        starts + stretches.argmax(axis=1),
        np.array([0, len(values) - 1]),
    ]
    return np.unique(np.concatenate(kept))


def featured(outputs_mw: Vector) -> list[int]:
    """Return the generators that get a colour and a name: all, or else those that move the most."""
    return sorted(np.argsort(-np.ptp(outputs_mw, axis=1), kind="stable")[:FEATURED].tolist())
