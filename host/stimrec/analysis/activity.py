"""Where a muscle is active, in a recording that marks no contractions."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from stimrec.analysis.setup import Setup
from stimrec.analysis.spans import true_spans
from stimrec.analysis.voluntary import CHUNK_SAMPLES
from stimrec.recording import Floats, Recording

FRAME_S = 0.05
REST_FRAMES = 3
ACTIVE_FRAMES = 7
"""The levels of rest and of activity are the least and the most that last this long."""
MIN_CONTRAST = 4.0
"""With less between the two, the span holds no rest: fatigue alone can double the amplitude."""
ABOVE_REST = 2.5
SHARE_OF_ACTIVE = 0.04
MAX_PAUSE_S = 0.5


class Activity(NamedTuple):
    spans: list[tuple[float, float]]
    """The sustained contractions that stand out from the rest of the span."""
    onsets: int
    """How often activity begins, however briefly; 0 if nothing stands out."""


def find_activity(recording: Recording, setup: Setup, start_s: float, stop_s: float) -> Activity:
    size = max(round(FRAME_S * setup.fs_hz), 4)
    level = _envelope(
        recording, setup, round(start_s * setup.fs_hz), round(stop_s * setup.fs_hz), size
    )
    known = np.flatnonzero(np.isfinite(level))
    if len(known) < ACTIVE_FRAMES:
        return Activity([], 0)
    # A gap takes the level around it, so it neither ends a contraction nor begins one.
    steady = median_filter(level[known], REST_FRAMES, mode="mirror")
    rest, top = steady.min(), median_filter(steady, ACTIVE_FRAMES, mode="mirror").max()
    if not top > MIN_CONTRAST * rest:
        return Activity([], 0)
    threshold = max(ABOVE_REST * rest, SHARE_OF_ACTIVE * top)
    found = [(known[a], known[b - 1] + 1) for a, b in true_spans(steady > threshold)]
    frame_s = size / setup.fs_hz
    spans: list[tuple[float, float]] = []
    for first, last in found:
        begin = start_s + (0 if first == known[0] else first * frame_s)
        end = stop_s if last > known[-1] else start_s + last * frame_s
        if spans and begin - spans[-1][1] < MAX_PAUSE_S:
            begin = spans.pop()[0]
        spans.append((float(begin), float(end)))
    sustained = [span for span in spans if span[1] - span[0] >= setup.options.epoch_s]
    # Between bursts a muscle seldom comes fully to rest, so onsets are counted higher up too.
    onsets = max(len(found), len(true_spans(steady > np.sqrt(threshold * top))))
    return Activity(sustained, onsets)


def _envelope(recording: Recording, setup: Setup, start: int, stop: int, size: int) -> Floats:
    """(frames,): the middle channel's standard deviation in each frame; NaN where none has one."""
    stop -= (stop - start) % size
    step = size * max(CHUNK_SAMPLES // 4 // (size * len(setup.rows)), 1)
    levels = [np.empty(0)]
    for first in range(start, stop, step):
        x = setup.single(setup.read(recording, first, min(first + step, stop)))
        frames = x.reshape(len(x), -1, size)
        frames = frames - frames.mean(axis=2, keepdims=True)
        power = np.sort(np.vecdot(frames, frames), axis=0)  # NaN sorts last.
        middle = np.isfinite(power).sum(axis=0, keepdims=True) // 2
        levels.append(np.sqrt(np.take_along_axis(power, middle, axis=0)[0] / size))
    return np.concatenate(levels)
