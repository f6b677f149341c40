"""The pulses in a trigger channel, found as its samples come."""

import numpy as np

from stimrec.analysis import holds_changes
from stimrec.recording import Floats

HISTORY_S = 1.0
LEARN_S = 0.1
"""Of signal, before anything is judged."""
REST_QUANTILE = 0.25
"""A line that is low for this share of the time rests there. Any other rests high."""
NOISES = 20
"""A trigger is at least so many times the median step between samples."""
LEAST_HEIGHT = 0.5
"""In the stream's own numbers: half of the smallest event code, and far below TTL in volts."""
HEIGHT_SHARE = 0.1
"""Of the highest trigger so far."""
DEAD_TIME_S = 0.004
"""The phases of one pulse are closer than this, and two pulses are not."""


class EdgeFinder:
    """An edge is the first sample that has left the line's resting level, whichever way."""

    def __init__(self, fs_hz: float) -> None:
        self.codes: set[int] = set()
        """The codes that have come, if the line holds a trigger port's changes."""
        self._fs_hz = fs_hz
        self._values, self._indices = np.empty(0), np.empty(0, np.int64)
        self._judged = 0
        self._height = 0.0
        self._last_s = -np.inf

    def add(self, start: int, values: Floats) -> list[float]:
        """Take the samples from `start` on, and return the file times of new edges."""
        known = np.flatnonzero(np.isfinite(values))
        kept = round(HISTORY_S * self._fs_hz)
        self._values = np.append(self._values[-kept:], values[known])
        self._indices = np.append(self._indices[-kept:], start + known)
        if len(self._values) < max(LEARN_S * self._fs_hz, 2):
            return []
        rest = float(np.quantile(self._values, REST_QUANTILE, method="lower"))
        noise = float(np.median(np.abs(np.diff(self._values))))
        if holds_changes(rest, noise, self._values.min()):
            away, level = np.maximum(self._values, 0), LEAST_HEIGHT
            self.codes.update(away[away > level].astype(int).tolist())
        else:
            away = np.abs(self._values - rest)
            self._height = max(self._height, away.max())
            level = max(LEAST_HEIGHT, NOISES * noise, HEIGHT_SHARE * self._height)
        # An edge just after a gap could have come at any time within it.
        edges = (away[:-1] <= level) & (away[1:] > level) & (np.diff(self._indices) == 1)
        indices = self._indices[1:][edges]
        found = []
        for t_s in (indices[indices >= self._judged] / self._fs_hz).tolist():
            if t_s - self._last_s > DEAD_TIME_S:
                found.append(t_s)
            self._last_s = t_s
        self._judged = start + len(values)
        return found
