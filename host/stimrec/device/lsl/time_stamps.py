"""Gives each sample of a stream its place, from its time stamp and from a counter if there is one.

LSL does not number its samples. A sample's *lag* is its stamp less the time that its place implies.
A late packet raises the lag, and the packets behind it bring it down again. Lost samples raise it
for good. So samples that follow a rise are held until the lag has come down, or has stayed up.

A lag that climbs steadily is no loss either: the sender is slower than it declares. From then on,
lags are measured against the period that the stamps show.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stimrec.formats import (
    LEAST_UNCOUNTED_LOSS_S,
    RATE_TOLERANCE,
    RATE_WINDOW_S,
    SampleCounter,
    counted_advances,
    steady_period_s,
    uncounted_loss,
    uneven_steps,
)
from stimrec.recording import Floats

HOLD_S = 0.5
"""By the stamps. A rise that has lasted this long, and is not falling, is a loss."""
HISTORY_S = 1.0
LEAST_JITTERY_LOSS_S = 0.02
"""Where packets are stamped as they are sent, a busy sender may lag this much and lose nothing."""
JITTERS = 4
"""Nor is a rise a loss that is within so many times the median lateness."""
LEAST_UNEVEN_STEPS = 3
"""So many rises by no whole number of samples show that packets are stamped as they are sent."""
RATE_SPAN_S = 5.0
"""The least span over which the stamps' own rate is told: a late packet skews a shorter one."""
SAME_STAMP_S = 1e-7
"""Two stamps that are this close come from one reading of the sender's clock."""

Block = tuple[int, NDArray[Any]]
"""The place of its first sample, and (samples, channels)."""


class Timeline:
    """`declared_hz` is the stream's own rate, by which LSL spaces the stamps within a packet."""

    def __init__(
        self, fs_hz: float, counter_column: int | None = None, declared_hz: float = 0.0
    ) -> None:
        self.fs_hz = fs_hz
        self.samples = 0
        """The places that have been given out, those of lost samples included."""
        self.jitters = False
        """Whether the stamps are uneven, so that they would not show a short loss."""
        self.uncounted = 0
        """How many samples no counter vouched for. The first is always one of them."""
        self._period_s, self._declared_s = 1 / fs_hz, 1 / (declared_hz or fs_hz)
        self._counter, self._counter_column = SampleCounter(fs_hz), counter_column
        self._first = (0, 0.0)
        self._rate_due = RATE_WINDOW_S * fs_hz
        # The latest samples that have their places.
        self._places, self._stamps_s = np.empty(0, np.int64), np.empty(0)
        # The samples that wait for theirs.
        self._held: NDArray[Any] | None = None
        self._held_stamps_s, self._counter_steps = np.empty(0), np.empty(0)
        self._advances = np.empty(0, np.int64)

    @property
    def stamped_hz(self) -> float | None:
        """The rate by the stamps' clock, over the whole recording."""
        if self.samples < RATE_SPAN_S * self.fs_hz:
            return None
        places, span_s = np.subtract(self._soonest(), self._first).tolist()
        return places / max(span_s, 1e-9)

    @property
    def present_hz(self) -> float:
        """The rate that the stamps steadily show. Until they show another, it is `fs_hz`."""
        return 1 / self._period_s

    def file_time_s(self, stamp_s: float) -> float:
        """The file time of a moment on the stamps' clock, going by the newest samples."""
        place, soonest_s = self._soonest()
        return (place + (stamp_s - soonest_s) / self._period_s) / self.fs_hz

    def time_of_sample_s(self, stamp_s: float) -> float | None:
        """The file time of the recent sample that bears this very stamp, if one does."""
        same = np.flatnonzero(np.abs(self._stamps_s - stamp_s) < SAME_STAMP_S)
        return int(self._places[same[0]]) / self.fs_hz if len(same) else None

    def add(self, data: NDArray[Any], stamps_s: Floats) -> list[Block]:
        """Take (samples, channels), and return those whose place is settled."""
        steps = np.full(len(data), np.nan)
        if self._counter_column is not None:
            steps = self._counter.steps(data[:, self._counter_column])
        self.uncounted += int(np.count_nonzero(~(steps > 0)))
        self._held = data if self._held is None else np.concatenate([self._held, data])
        self._held_stamps_s = np.append(self._held_stamps_s, stamps_s)
        self._counter_steps = np.append(self._counter_steps, steps)
        self._advances = np.append(self._advances, counted_advances(steps))
        kept = self._count(RATE_WINDOW_S)
        self._places, self._stamps_s = self._places[-kept:], self._stamps_s[-kept:]
        blocks = list(self._settle(final=False))
        if self.samples >= self._rate_due:
            self._rate_due = self.samples + kept
            self._follow_rate(self._places[-kept:], self._stamps_s[-kept:])
        return blocks

    def finish(self) -> list[Block]:
        """The held samples. Among uneven stamps, a last short rise is taken for lateness."""
        return list(self._settle(final=True))

    def _count(self, seconds: float) -> int:
        return max(round(seconds / self._period_s), 1)

    def _recent_lags_s(self, seconds: float) -> Floats:
        count = self._count(seconds)
        return self._stamps_s[-count:] - self._places[-count:] * self._period_s

    def _soonest(self) -> tuple[int, float]:
        """The place and the stamp of the recent sample that was least late."""
        lags_s = self._recent_lags_s(HOLD_S)
        at = int(lags_s.argmin()) - len(lags_s)
        return int(self._places[at]), float(self._stamps_s[at])

    def _settle(self, final: bool) -> Iterator[Block]:
        while count := len(self._held_stamps_s):
            places = self.samples - 1 + np.cumsum(self._advances)
            lags_s = self._held_stamps_s - places * self._period_s
            rises_s, tolerance_s = self._lasting_rises(lags_s)
            counted_s = max(tolerance_s, LEAST_UNCOUNTED_LOSS_S)
            allowed_s = np.where(self._counter_steps == 1, counted_s, tolerance_s)
            risen = np.flatnonzero(rises_s > allowed_s)
            if not len(risen) or risen[0]:
                yield from self._release(risen[0] if len(risen) else count)
            elif not final and not self._has_settled(lags_s, tolerance_s):
                return
            elif self._explains_rise(places):
                continue
            elif final and self._may_be_late(lags_s, rises_s[0], tolerance_s):
                yield from self._release(count)
            else:
                self._advances[0] += self._lost_before(lags_s)
                yield from self._release(1)

    def _lasting_rises(self, lags_s: Floats) -> tuple[Floats, float]:
        """At each held sample, the rise that no later one has undone; and how much is no loss."""
        earlier_s = self._recent_lags_s(HISTORY_S) if self.samples else lags_s[:1]
        known_s = np.concatenate([earlier_s, lags_s])
        floor_s = np.minimum.accumulate(known_s[::-1])[::-1]
        tolerance_s = self._period_s / 2
        self.jitters |= bool((np.diff(known_s) < -tolerance_s).any())
        if self.jitters:
            lateness_s = float(np.median((known_s - floor_s)[: -len(lags_s)]))
            tolerance_s = max(tolerance_s, LEAST_JITTERY_LOSS_S, JITTERS * lateness_s)
        return np.diff(floor_s)[-len(lags_s) :], tolerance_s

    def _has_settled(self, lags_s: Floats, tolerance_s: float) -> bool:
        """Whether the lag has stayed up, and has either levelled off or climbed for long enough."""
        since_s = self._held_stamps_s - self._held_stamps_s[0]
        if since_s[-1] < HOLD_S or self._falls(lags_s, tolerance_s):
            return False
        level_from = np.flatnonzero(since_s <= since_s[-1] - HOLD_S)[-1]
        climbs = lags_s[-1] > lags_s[level_from:].min() + min(tolerance_s, LEAST_JITTERY_LOSS_S)
        return not climbs or bool(since_s[-1] > RATE_WINDOW_S)

    def _falls(self, lags_s: Floats, tolerance_s: float) -> bool:
        since_s = self._held_stamps_s - self._held_stamps_s[0]
        later = since_s > abs(since_s[-1]) / 2
        if not later.any():
            return bool(lags_s[-1] < lags_s[0] - tolerance_s)
        return bool(lags_s[later].min() < lags_s[~later].min() - tolerance_s)

    def _may_be_late(self, lags_s: Floats, rise_s: float, tolerance_s: float) -> bool:
        """Whether the samples after a rise at the very end could have been catching up."""
        if not self.jitters:
            return False
        held_s = self._held_stamps_s[-1] - self._held_stamps_s[0]
        return bool(max(held_s, rise_s) < HOLD_S) or self._falls(lags_s, tolerance_s)

    def _explains_rise(self, places: NDArray[np.int64]) -> bool:
        """Learn from the held samples. Return true if the rise must be judged again."""
        stamps_s = self._held_stamps_s
        count = int(np.count_nonzero(stamps_s < stamps_s[0] + RATE_WINDOW_S + HOLD_S))
        places, stamps_s = places[:count], stamps_s[:count]
        if self._follow_rate(places, stamps_s):
            return True
        if self.jitters:
            return False
        places, stamps_s = np.append(self._places, places), np.append(self._stamps_s, stamps_s)
        self.jitters = uneven_steps(places, stamps_s, self._period_s) >= LEAST_UNEVEN_STEPS
        return self.jitters

    def _follow_rate(self, places: NDArray[np.int64], stamps_s: Floats) -> bool:
        """Take up the period that these stamps show. Return true if it is a new one."""
        period_s = steady_period_s(places, stamps_s, self._declared_s, self._period_s)
        if period_s is None or abs(period_s / self._period_s - 1) < RATE_TOLERANCE / 10:
            return False
        # A sender that is catching up seems fast, so a higher rate needs more evidence.
        known_hz = (self.fs_hz, self.stamped_hz or self.fs_hz)
        is_known = any(abs(period_s * each_hz - 1) < RATE_TOLERANCE / 2 for each_hz in known_hz)
        if period_s < self._period_s and not is_known:
            return False
        self._period_s = period_s
        # Within a packet, the stamps may still be spaced by the declared period.
        usual_s = np.median(np.diff(stamps_s) / np.diff(places))
        self.jitters |= bool(abs(usual_s / period_s - 1) > RATE_TOLERANCE / 10)
        return True

    def _lost_before(self, lags_s: Floats) -> int:
        """How many samples were lost before the first held one, beyond those already counted."""
        rise_s = lags_s[0] - self._recent_lags_s(HOLD_S)[-1]
        if self.jitters:
            rise_s = lags_s.min() - self._recent_lags_s(HOLD_S).min()
        return max(uncounted_loss(rise_s / self._period_s, self._counter_steps[0], self.fs_hz), 0)

    def _release(self, count: int) -> Iterator[Block]:
        assert self._held is not None
        is_early = self.samples < HOLD_S * self.fs_hz
        places = self.samples - 1 + np.cumsum(self._advances[:count])
        data, self._held = self._held[:count], self._held[count:]
        self._places = np.append(self._places, places)
        self._stamps_s = np.append(self._stamps_s, self._held_stamps_s[:count])
        self._held_stamps_s = self._held_stamps_s[count:]
        self._counter_steps, self._advances = self._counter_steps[count:], self._advances[count:]
        self.samples = int(places[-1]) + 1
        if is_early:
            self._first = self._soonest()
        starts = np.flatnonzero(np.diff(places) > 1) + 1
        for run, first in zip(np.split(data, starts), places[np.append(0, starts)], strict=True):
            yield int(first), run
