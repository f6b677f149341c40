"""The newest stretch of some signals, thinned to what a plot can show."""

from collections.abc import Callable

import numpy as np

from stimrec.recording import Floats


class Sweep:
    """What the last frame read and is still in view is not read again.

    `read(start, stop)` gives (rows, stop - start), with NaN where there is no sample.
    """

    def __init__(self, fs_hz: float, read: Callable[[int, int], Floats]) -> None:
        self._fs_hz = fs_hz
        self._read = read
        self._stride = self._start = self._stop = 0
        self._rows = np.empty((0, 0))

    def at(self, now_s: float, span_s: float, width_px: int) -> tuple[Floats, Floats]:
        """Times, counted back from `now_s`, and (rows, points), with two points a pixel or so."""
        stride = max(int(span_s * self._fs_hz / max(width_px, 1)), 1)
        stop = round(now_s * self._fs_hz) // stride * stride  # Fixed bins do not shimmer.
        start = stop - max(round(span_s * self._fs_hz) // stride, 1) * stride
        points = 1 + (stride > 1)
        if stride != self._stride or not self._start <= start < self._stop <= stop:
            self._rows = _extremes(self._read(start, stop), stride)
        elif stop > self._stop:
            kept = self._rows[:, (start - self._start) // stride * points :]
            self._rows = np.hstack([kept, _extremes(self._read(self._stop, stop), stride)])
        self._stride, self._start, self._stop = stride, start, stop
        return np.repeat(np.arange(start, stop, stride) / self._fs_hz - now_s, points), self._rows


def _extremes(rows: Floats, stride: int) -> Floats:
    """The least and the greatest of each `stride` samples, so that no spike is hidden."""
    if stride == 1:
        return rows
    bins = np.ascontiguousarray(np.moveaxis(rows.reshape(-1, stride), 1, 0))
    ends = np.stack([bins.min(axis=0), bins.max(axis=0)], axis=1)
    return ends.reshape(len(rows), 2 * rows.shape[1] // stride)
