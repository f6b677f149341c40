"""What a column of times says: the step between samples, the rows that are lost, and blocks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stimrec.formats.sample_sources import SpreadSource
from stimrec.recording import Floats, SampleSource

Indices = NDArray[np.int64]

JUMP_STEPS = 1.75
"""Rounded times give steps of up to 1.5 times the usual one, and a lost row gives 2."""
MAX_JITTER_STEPS = 0.6
"""Times that stray further from an even grid, peak to peak, are no sampling clock."""
MAX_GAP_SAMPLES = 1_000_000
"""A jump that is longer than this, and than the whole file, begins a new block."""
_MOST_COUNTER_BITS = 53
"""A float holds no larger whole number exactly."""


class UnevenError(Exception):
    """The times lie on no even grid."""

    def __init__(self, row: int) -> None:
        self.row = row


@dataclass(frozen=True)
class Placement:
    """Run `k` is the rows from `rows[k]` to `rows[k + 1]`, and begins at sample `starts[k]`."""

    rows: Indices
    starts: Indices
    blocks: tuple[int, ...] = ()
    """The samples at which the second and later blocks begin."""

    def spread(self, source: SampleSource) -> SampleSource:
        whole = self.rows.tolist() == [0, len(source)] and not self.starts[0]
        return source if whole else SpreadSource(source, self.rows, self.starts)

    def after_rows(self, count: int) -> "Placement":
        """The same, with `count` more rows at the start of the first run."""
        rows, starts = (np.append(0, each[1:] + count) for each in (self.rows, self.starts))
        return Placement(rows, starts, tuple(block + count for block in self.blocks))

    def sample(self, row: int) -> int:
        run = max(0, int(np.searchsorted(self.rows[:-1], row, side="right")) - 1)
        return int(self.starts[run] + row - self.rows[run])


@dataclass(frozen=True)
class TimeAxis:
    first: float
    step: float
    """In the column's own unit."""
    uncertainty: float
    """Of `step`, as a share of it: what the rounding of the times leaves open."""
    placement: Placement

    def rate_hz(self, unit_s: float) -> float:
        """The roundest rate that the times allow."""
        exact = 1 / (self.step * unit_s)
        rounded = (round(exact, digits) for digits in range(10))
        return next((r for r in rounded if abs(r - exact) <= exact * self.uncertainty), exact)


def after_losses(rows: int, after: Indices, lost: Indices) -> Placement:
    """`rows` rows, with `lost[k]` samples missing after row `after[k]`."""
    edges = np.concatenate([[0], after + 1, [rows]]).astype(np.int64)
    return Placement(edges, edges[:-1] + np.concatenate([[0], np.cumsum(lost)]).astype(np.int64))


def from_counter(counter: Floats) -> Placement:
    """Place rows by a packet counter that wraps at a power of two.

    A counter that does not mostly step by one is of another kind, and shows no loss.
    """
    bits = min(int(np.nan_to_num(counter).max()).bit_length(), _MOST_COUNTER_BITS)
    steps = np.diff(counter)
    lost = np.nan_to_num(steps % (1 << bits) - 1).astype(np.int64)
    # Where it wraps, it must have reached the top: some boards count to 200.
    wraps_early = (steps < 0).any() and counter.max() < (1 << bits) - 1
    after = np.flatnonzero((lost > 0) & ~(wraps_early & (steps < 0)))
    if np.count_nonzero(steps == 1) < np.count_nonzero(
        steps
    ) / 2 or lost.sum() > MAX_GAP_SAMPLES + len(counter):
        after = after[:0]
    return after_losses(len(counter), after, lost[after])


def fit_times(times: Floats) -> TimeAxis:
    """Fit an even grid to `times`, which are finite. Raises `UnevenError` where there is none."""
    steps = np.diff(times)
    if not (steps > 0).any():
        raise UnevenError(min(1, len(steps)))
    resolution = _resolution(times)
    breaks = _breaks(steps, resolution)
    if len(breaks) > max(2, len(times) // 5):
        raise UnevenError(int(breaks[0]) + 1)
    edges = np.concatenate([[0], breaks + 1, [len(times)]])
    step, residuals = _common_slope(times, edges)
    jitter = float(np.ptp(residuals))
    if not step > 0 or jitter > max(MAX_JITTER_STEPS * step, 1.2 * resolution):
        inside = np.abs(steps - step)
        inside[breaks] = 0
        raise UnevenError(int(inside.argmax()) + 1)
    lost = np.rint(steps[breaks] / step) - 1
    restarts = (steps[breaks] < 0) | (lost > max(MAX_GAP_SAMPLES, len(times)))
    placement = after_losses(len(times), breaks, np.where(restarts, 0, lost).astype(np.int64))
    blocks = tuple(placement.starts[1:][restarts].tolist())
    uncertainty = max(jitter / (step * np.diff(edges).max()), 1e-12)
    return TimeAxis(
        float(times[0]), step, uncertainty, Placement(placement.rows, placement.starts, blocks)
    )


def _resolution(times: Floats) -> float:
    """The coarsest power of ten that the last times are rounded to, or 0."""
    last = times[-200:]
    for digits in range(10):
        if np.array_equal(np.round(last, digits), last):
            return 10.0**-digits
    single = last.astype(np.float32)
    return float(np.spacing(np.abs(single).max())) if np.array_equal(single, last) else 0.0


def _breaks(steps: Floats, resolution: float) -> Indices:
    """The steps that go back, or that are too long to be rounding."""
    usual = max(float(np.median(steps[steps > 0])), resolution)
    repeats = np.flatnonzero(steps == 0)
    if 0 < len(repeats) < len(steps) / 100:  # too few to come from rounding
        raise UnevenError(int(repeats[0]) + 1)
    long = steps > JUMP_STEPS * usual
    doubles = np.flatnonzero(long & (steps < 2.5 * usual))
    # Whole milliseconds at 800 Hz step by 1, 1, 1, 2: as regular as no loss is.
    if usual < 1.5 * resolution and len(doubles) > 3 and np.ptp(np.diff(doubles)) <= 1:
        long[doubles] = False
    return np.flatnonzero(long | (steps < 0))


def _common_slope(times: Floats, edges: Indices) -> tuple[float, Floats]:
    """Least squares with one slope, and an intercept for each run between `edges`."""
    lengths = np.diff(edges)

    def centred(values: Floats) -> Floats:
        values = values - np.repeat(values[edges[:-1]], lengths)
        values -= np.repeat(np.add.reduceat(values, edges[:-1]) / lengths, lengths)
        return values

    rows, offsets = centred(np.arange(len(times), dtype=np.float64)), centred(times)
    slope = float(rows @ offsets / max(rows @ rows, 0.5))
    return slope, offsets - slope * rows
