"""Means over seeds, with their confidence intervals."""

from collections.abc import Sequence

import numpy as np
from scipy.special import stdtrit

CONFIDENCE = 0.95


def mean_and_interval(values: Sequence[float]) -> dict[str, float | None]:
    """Return the ``mean``, and the ``low`` and ``high`` ends of Student's t interval for it.

    One value has no interval, and no value has no mean.
    """
    if len(values) < 2:
        return {"mean": float(values[0]) if len(values) else None, "low": None, "high": None}
    offsets = np.asarray(values, dtype=float) - values[0]  # so that equal values give no width
    mean, error = values[0] + offsets.mean(), offsets.std(ddof=1) / np.sqrt(len(values))
    half = stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2) * error
    return {"mean": float(mean), "low": float(mean - half), "high": float(mean + half)}
