"""The filters of the traces. They change what is drawn, and never the log or a measured value."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import signal

from stimrec.recording import Floats

BANDS_HZ = ((10.0, 1000.0), (20.0, 500.0), (50.0, 500.0))
MAINS_HZ = (50.0, 60.0)
HARMONICS = 3
NOTCH_WIDTH_HZ = 5.0
SETTLE_S = 0.4
"""Six time constants of a notch of that width, which is the slowest of the filters."""
HIGHEST_SHARE = 0.45
"""Of the sampling rate. An edge or a notch above it is left out."""


@dataclass(frozen=True)
class DisplayFilter:
    """A causal Butterworth band-pass with second-order edges, and notches at the mains."""

    fs_hz: float
    band_hz: tuple[float, float] | None = None
    mains_hz: float | None = None

    @cached_property
    def _sections(self) -> Floats:
        fs_hz, sections = self.fs_hz, [np.empty((0, 6))]
        for edge_hz, kind in zip(self.band_hz or (), ("highpass", "lowpass"), strict=False):
            if edge_hz < HIGHEST_SHARE * fs_hz:
                sections.append(np.asarray(signal.butter(2, edge_hz, kind, fs=fs_hz, output="sos")))
        for line_hz in (self.mains_hz or np.inf) * np.arange(1, HARMONICS + 1):
            if line_hz < HIGHEST_SHARE * fs_hz:
                notch = signal.iirnotch(line_hz, line_hz / NOTCH_WIDTH_HZ, fs_hz)
                sections.append(np.concatenate(notch, dtype=float)[None])
        return np.concatenate(sections)

    @property
    def lead(self) -> int:
        """The samples that the filter must see before its output can be shown."""
        return round(SETTLE_S * self.fs_hz) if len(self._sections) else 0

    def apply(self, rows: Floats) -> Floats:
        """(channels, lead + samples) to (channels, samples). Missing samples stay missing."""
        if not self.lead:
            return rows
        known = np.isfinite(rows)
        level = row_means(rows[:, : self.lead + 1], row_means(rows))
        filtered = np.asarray(signal.sosfilt(self._sections, np.where(known, rows - level, 0)))
        # A notch alone lets the offset through, and the pieces of a trace must join.
        return np.where(known, filtered + (0 if self.band_hz else level), np.nan)[:, self.lead :]


def row_means(rows: Floats, otherwise: Floats | float = 0.0) -> Floats:
    """(channels, 1): the mean of each row's known samples, or `otherwise` where it has none."""
    known = np.isfinite(rows)
    counts = known.sum(axis=1, keepdims=True)
    sums = np.where(known, rows, 0).sum(axis=1, keepdims=True)
    return np.where(counts, sums / np.maximum(counts, 1), otherwise)
