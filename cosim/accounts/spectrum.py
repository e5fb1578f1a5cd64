"""Tells a swing that keeps itself going from one that noise or a profile drives."""

import numpy as np

from swingbid.physics import Indices, Vector

GAIN = 5
"""A swing is the market's own if it is this many times as large as all that could drive it."""

_SAMPLES = 2039  # a prime, so that the samples do not keep step with a cycle of a few rounds
_FEWEST_CYCLES = 2


class Spectrum:
    """Keeps evenly spread samples of the outputs, the plants' frequencies and the loads."""

    def __init__(self, duration_ns: int, buses: int) -> None:
        self._stride_ns, self._last = duration_ns / _SAMPLES, -1
        # The second, uneven sum shows loads that move against each other.
        self._weights = np.column_stack([np.ones(buses), np.cos(np.arange(buses))])
        self._kept: list[tuple[Indices, Vector, Vector, Vector]] = []

    def __bool__(self) -> bool:
        return bool(self._kept)

    def add(
        self, times_ns: Indices, outputs_mw: Vector, plant_hz: Vector, loads_mw: list[Vector]
    ) -> None:
        """Take in rows, in time order."""
        strides = times_ns // self._stride_ns
        if len(rows := np.flatnonzero(np.diff(strides, prepend=self._last))):
            sums_mw = np.einsum("rb,bs->rs", [loads_mw[row] for row in rows], self._weights)
            self._kept.append((times_ns[rows], outputs_mw[rows], plant_hz[rows], sums_mw))
            self._last = strides[-1]

    def exceeds_drive(self, from_ns: int, noise_mw: float, noise_hz: float) -> bool:
        """Say whether the outputs' strongest cycle is far larger than what drives them at its rate.

        The outputs are held against the loads and the load meter's noise, and the frequencies
        against their meters' noise. The noises are standard deviations.
        """
        times_ns, *signals = map(np.concatenate, zip(*self._kept, strict=True))
        if (count := int((times_ns >= from_ns).sum())) < 8 * _FEWEST_CYCLES:
            return False
        outputs_mw, plant_hz, loads_mw = (_amplitudes(own[-count:]) for own in signals)
        cycles = _FEWEST_CYCLES + int(outputs_mw[_FEWEST_CYCLES:].argmax())
        white = np.sqrt(6 / count)  # the amplitude that white noise of size 1 has at any rate
        drive_mw = loads_mw[cycles - 1 : cycles + 2].max() + white * noise_mw
        return bool(
            outputs_mw[cycles] > GAIN * drive_mw and plant_hz[cycles] >= GAIN * white * noise_hz
        )


def _amplitudes(signals: Vector) -> Vector:
    """Return the largest amplitude among the columns, for 0, 1, 2, ... cycles in the rows."""
    window = np.hanning(len(signals))[:, None]
    level = (window * signals).sum(axis=0) / window.sum()
    spectra = np.abs(np.fft.rfft(window * (signals - level), axis=0))
    amplitudes: Vector = 2 * spectra.max(axis=1) / window.sum()
    return amplitudes
