"""Gives each sample of a stream its place, from time stamps alone.

LSL does not number its samples. A sample's *lag* is its stamp less the time that its place implies.
A late packet raises the lag, and the packets behind it bring it down again. Lost samples raise it
for good. So samples that follow a rise are held until the lag has come down, or has stayed up.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stimrec.recording import Floats

HOLD_S = 0.5
"""By the stamps. A rise that has lasted this long, and is not falling, is a loss."""
HISTORY_S = 1.0
LEAST_JITTERY_LOSS_S = 0.02
"""Where packets are stamped as they are sent, a busy sender may lag this much and lose nothing."""
JITTERS = 4
"""Nor is a rise a loss that is within so many times the median lateness."""
RATE_SPAN_S = 5.0
"""The least span over which the stamps' own rate is told: a late packet skews a shorter one."""

Block = tuple[int, NDArray[Any]]
"""The place of its first sample, and (samples, channels)."""


class Timeline:
    def __init__(self, fs_hz: float) -> None:
        self.fs_hz = fs_hz
        self.samples = 0
        """The places that have been given out, those of lost samples included."""
        self.jitters = False
        """Whether the stamps are uneven, so that a short loss would not show."""
        self._first = (0.0, 0.0)
        self._lags_s = np.empty(0)
        self._held: NDArray[Any] | None = None
        self._stamps_s = np.empty(0)

    @property
    def origin_s(self) -> float | None:
        """The stamp that file time 0 would have had, going by the newest samples."""
        return self._soonest()[1] if self.samples else None

    @property
    def stamped_hz(self) -> float | None:
        """The rate by the stamps' clock."""
        if self.samples < RATE_SPAN_S * self.fs_hz:
            return None
        span_s, drift_s = np.subtract(self._soonest(), self._first).tolist()
        return self.fs_hz * span_s / max(span_s + drift_s, 1e-9)

    def _soonest(self) -> tuple[float, float]:
        """The file time and the lag of the recent sample that was least late."""
        recent_s = self._lags_s[-round(HOLD_S * self.fs_hz) :]
        at = int(recent_s.argmin())
        return (self.samples - len(recent_s) + at) / self.fs_hz, float(recent_s[at])

    def add(self, data: NDArray[Any], stamps_s: Floats) -> list[Block]:
        """Take (samples, channels), and return those whose place is settled."""
        self._held = data if self._held is None else np.concatenate([self._held, data])
        self._stamps_s = np.append(self._stamps_s, stamps_s)
        return list(self._settle(final=False))

    def finish(self) -> list[Block]:
        """The held samples. A last rise is a loss only if the stamps have never jittered."""
        return list(self._settle(final=True))

    def _settle(self, final: bool) -> Iterator[Block]:
        while count := len(self._stamps_s):
            lags_s = self._stamps_s - np.arange(self.samples, self.samples + count) / self.fs_hz
            rises_s, tolerance_s = self._lasting_rises(lags_s)
            risen = np.flatnonzero(rises_s > tolerance_s)
            if not len(risen) or risen[0]:
                yield self._release(lags_s[: risen[0] if len(risen) else count])
            elif self._stays_up(lags_s, tolerance_s) or (final and not self.jitters):
                rise_s = lags_s[0] - self._lags_s[-1]
                if self.jitters:
                    rise_s = lags_s.min() - self._soonest()[1]
                self.samples += round(rise_s * self.fs_hz)
                yield self._release(self._stamps_s[:1] - self.samples / self.fs_hz)
            elif final:
                yield self._release(lags_s)
            else:
                return

    def _lasting_rises(self, lags_s: Floats) -> tuple[Floats, float]:
        """At each held sample, the rise that no later one has undone; and how much is no loss."""
        known_s = np.concatenate([self._lags_s if len(self._lags_s) else lags_s[:1], lags_s])
        floor_s = np.minimum.accumulate(known_s[::-1])[::-1]
        tolerance_s = 0.5 / self.fs_hz
        self.jitters |= bool((np.diff(known_s) < -tolerance_s).any())
        if self.jitters:
            lateness_s = float(np.median((known_s - floor_s)[: -len(lags_s)]))
            tolerance_s = max(tolerance_s, LEAST_JITTERY_LOSS_S, JITTERS * lateness_s)
        return np.diff(floor_s)[-len(lags_s) :], tolerance_s

    def _stays_up(self, lags_s: Floats, tolerance_s: float) -> bool:
        since_s = self._stamps_s - self._stamps_s[0]
        if since_s[-1] < HOLD_S:
            return False
        later = since_s > since_s[-1] / 2
        return bool(lags_s[later].min() > lags_s[~later].min() - tolerance_s)

    def _release(self, lags_s: Floats) -> Block:
        assert self._held is not None
        count, start = len(lags_s), self.samples
        data, self._held = self._held[:count], self._held[count:]
        self._stamps_s = self._stamps_s[count:]
        self._lags_s = np.append(self._lags_s, lags_s)[-round(HISTORY_S * self.fs_hz) :]
        self.samples += count
        if start < HOLD_S * self.fs_hz:
            self._first = self._soonest()
        return start, data
