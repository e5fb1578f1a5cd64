"""Whether a run has settled, judged from the envelopes of its signals in 200 slices of time."""

import numpy as np

from swingbid.physics import Indices, Vector

SETTLED_HZ = 1e-3
SETTLED_SHARE = 1e-3

_SLICES = 200
_LAST = _SLICES * 95 // 100
_DECAY = 0.9
_WORST_HZ, _MEAN_HZ, _PRICE = range(3)


class Verdict:
    """Takes rows of: the largest frequency error, the mean frequency, the price, the outputs."""

    def __init__(self, duration_ns: int, generators: int) -> None:
        self._duration_ns = duration_ns
        self._low = np.full((_SLICES, 3 + generators), np.inf)
        self._high = -self._low

    def add(self, times_ns: Indices, signals: Vector) -> None:
        """Take in rows, in time order."""
        slices = self._slice(times_ns)
        starts = np.flatnonzero(np.diff(slices, prepend=-1))
        at = slices[starts]
        self._low[at] = np.minimum(self._low[at], np.minimum.reduceat(signals, starts))
        self._high[at] = np.maximum(self._high[at], np.maximum.reduceat(signals, starts))

    def status(self, load_mw: float, price: float, last_event_ns: int, driven: bool) -> str:
        """Return settled, fluctuating, oscillating or unsettled.

        An oscillation is judged by decay and not by size: over the second half of the time since
        the last event, the signal that moves most goes back and forth, and hardly shrinks.
        """
        filled = np.flatnonzero(np.isfinite(self._low[:, 0]))
        limits = np.full(self._low.shape[1], SETTLED_SHARE * max(abs(load_mw), 1e-3))
        limits[[_WORST_HZ, _MEAN_HZ, _PRICE]] = (
            np.inf,
            SETTLED_HZ,
            SETTLED_SHARE * abs(price) + 1e-9,
        )
        low, high = self._low[filled] / limits, self._high[filled] / limits

        last = slice(min(int(np.searchsorted(filled, _LAST)), max(len(filled) - 2, 0)), None)
        still = (high[last].max(axis=0) - low[last].min(axis=0))[_PRICE:] < 1
        if still.all() and self._high[filled][last, _WORST_HZ].max() <= SETTLED_HZ:
            return "settled"
        if driven:
            return "fluctuating"
        quarter = int((filled >= self._slice(np.array(last_event_ns))).sum()) // 4
        if quarter < 2:
            return "unsettled"
        earlier, later = (
            high[part].max(axis=0) - low[part].min(axis=0)
            for part in (slice(-2 * quarter, -quarter), slice(-quarter, None))
        )
        signal = int(later.argmax())
        lows, highs = low[-2 * quarter :, signal], high[-2 * quarter :, signal]
        travelled = max((highs - lows).sum(), np.abs(np.diff(highs + lows)).sum() / 2)
        to_and_fro = travelled > 1.8 * (highs.max() - lows.min())
        lasting = later[signal] >= max(_DECAY * earlier[signal], 1.0)
        return "oscillating" if to_and_fro and lasting else "unsettled"

    def _slice(self, times_ns: Indices) -> Indices:
        return np.minimum(times_ns * _SLICES // self._duration_ns, _SLICES - 1)
