"""What an LSL stream's sample counter and time stamps say about its losses and its true rate.

The same holds for a live stream and for one in an XDF file. A sample's *place* is its number on
the time axis, on which lost samples count too.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stimrec.formats.timeaxis import Indices
from stimrec.recording import Floats

RATE_TOLERANCE = 0.01
"""A rate that is off by more is reported, as CV and every frequency are off by as much."""
RATE_WINDOW_S = 3.0
"""The stamps of this many seconds are enough to tell a wrong rate from a run of losses."""
LONGEST_GAP_S = 600.0
"""LSL keeps six minutes for a reader that is held up. A longer jump is one of a clock or count."""
LEAST_UNCOUNTED_LOSS_S = 0.5
"""Where a counter shows no loss, only a lasting jump of the stamps this long is a pause."""

_WRAP = 1 << 16
"""The Quattrocento's counter starts again after so many samples, and others after a multiple."""
_MOST_LOST_AT_WRAP = 1024
"""A counter that goes back by any other amount may as well have been restarted."""
_STAMP_ERROR_S = 0.1
"""Time stamps that agree with a counter within this time confirm it."""
_LEAST_PACKETS = 6
_EVEN_STEP = 0.05
"""A step between stamps is even if it is within this share of a whole sampling period."""


class SampleCounter:
    """Reads a channel that numbers the samples, as its values come."""

    def __init__(self, fs_hz: float) -> None:
        self._longest_step = LONGEST_GAP_S * fs_hz
        self._last = np.nan
        self._single_steps = self._all_steps = 0

    def steps(self, values: NDArray[Any]) -> Floats:
        """Return how far it moved to reach each value, or NaN where it cannot be believed."""
        counts = values.astype(np.float64)
        # A 32-bit float no longer holds every whole number from 2^24 on.
        largest = 1 << (24 if values.dtype == np.float32 else 53)
        counts[~(np.abs(counts) < largest) | (counts != counts.round())] = np.nan
        steps, self._last = np.diff(counts, prepend=self._last), counts[-1]
        self._single_steps += np.count_nonzero(steps == 1)
        self._all_steps += np.count_nonzero(np.isfinite(steps))
        if self._single_steps <= self._all_steps / 2:  # It counts packets, events or clock ticks.
            return np.full(len(steps), np.nan)
        wrapped = (steps < -_WRAP / 2) & (steps % _WRAP <= _MOST_LOST_AT_WRAP)
        steps[wrapped] %= _WRAP
        steps[(steps == 0) | (steps > self._longest_step)] = np.nan
        return steps


def counted_advances(steps: Floats) -> Indices:
    """How many places each sample lies after the one before, by the counter's `steps` alone."""
    return np.where(steps > 1, steps, 1).astype(np.int64)


def uncounted_loss(by_stamps: float, step: float, fs_hz: float) -> int:
    """How many samples were lost at a counter's `step`, beyond those of `counted_advances`.

    The stamps give that number roughly. The counter gives it exactly, but for whole turns.
    """
    if np.isnan(step):
        return round(by_stamps)
    missed = step - max(step, 1)
    exact = missed + _WRAP * round((by_stamps - missed) / _WRAP)
    return round(exact if abs(exact - by_stamps) < _STAMP_ERROR_S * fs_hz else by_stamps)


def uneven_steps(places: Indices, stamps_s: Floats, period_s: float) -> int:
    """Count the steps between stamps that are no whole number of sampling periods."""
    excess = np.diff(stamps_s) / period_s - np.diff(places)
    return int(np.count_nonzero(np.abs(excess - excess.round()) > 5 * _EVEN_STEP))


def steady_period_s(
    places: Indices, stamps_s: Floats, declared_s: float, assumed_s: float
) -> float | None:
    """The time from sample to sample, if the stamps steadily contradict the `assumed_s` one.

    LSL stamps the last sample of a packet, and spaces the others by the `declared_s` period. So
    the stamps of a sender that is slower than it declares jump after every packet, as they do
    after a loss. Losses come irregularly, while a wrong rate adds the same share to every packet.
    """
    if len(places) < _LEAST_PACKETS:
        return None
    excess = np.diff(stamps_s) / declared_s - np.diff(places)
    ends = np.flatnonzero(np.abs(excess) > _EVEN_STEP)
    if not len(ends):
        return float((stamps_s[-1] - stamps_s[0]) / (places[-1] - places[0]))
    if len(ends) < _LEAST_PACKETS:
        return None
    if (np.abs(excess - excess.round()) < _EVEN_STEP).all():
        # Jumps by whole periods look just like losses, so every packet must have the same one.
        # A regular loss that is too rare to be reported as a wrong rate remains a loss.
        spans, allowed, shortest_s = [1], 0.01, (1 + RATE_TOLERANCE) * declared_s
    else:
        # One loss spoils few of the short spans, and late packets matter less in the long ones.
        # A much shorter period is that of a backlog which is sent at once.
        spans, allowed, shortest_s = [max(len(ends) // 8, 1), len(ends) // 3], 0.25, declared_s / 4
    usual_s = np.median(np.diff(stamps_s[ends]) / np.diff(places[ends]))
    for packets in spans:
        first, last = ends[:-packets], ends[packets:]
        periods_s = (stamps_s[last] - stamps_s[first]) / (places[last] - places[first])
        period_s = float(np.median(periods_s))
        scatter_s = np.quantile(np.abs(periods_s - period_s), 0.8)
        change_s = abs(period_s - assumed_s)
        # Between losses, however many, the usual packet keeps the assumed pace.
        keeps_pace = abs(usual_s - assumed_s) < change_s / 2
        if period_s > shortest_s and scatter_s < allowed * change_s and not keeps_pace:
            return period_s
    return None
