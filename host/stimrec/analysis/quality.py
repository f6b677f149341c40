"""Faults of single channels: missing samples, clipping, silence and noise."""

import numpy as np
from numpy.typing import NDArray

from stimrec.analysis.setup import Setup
from stimrec.analysis.spans import true_spans
from stimrec.recording import Floats

RAIL_MARGIN = 1e-4
"""A sample this close to a rail, as a share of the converter's range, is clipped."""
MIN_PILE = 3
"""So many samples at the very same extreme are a rail, if the level below holds far fewer."""
TIE_STEPS = 25
MAX_TIE = 0.45
"""The chance that the next highest sample equals the highest is about so many converter steps
over the signal's range, and at most this."""
BY_CHANCE = 1e-5
DEAD_SHARE = 0.08
NOISY_FACTOR = 5.0
"""Against the array's median amplitude."""
HELD_S = 0.02
MIN_HELD = 16
HELD_EDGE = 0.01
HELD_STEPS = 4
"""A frozen stretch begins or ends with a step above this share of the row's largest, and above
so many of its smallest."""
MIRRORED = 0.9
JUMP_FACTOR = 3.0
"""From one channel to the next; no muscle does that."""


def screen(block: Floats, setup: Setup) -> list[str]:
    """For each channel of (channels, samples): "gap", "clipped", "dead", "noisy" or ""."""
    if block.shape[1] == 0:
        return ["gap"] * len(block)
    low, high = block.min(axis=1), block.max(axis=1)
    faults = np.full(len(block), "", dtype=object)
    faults[low == high] = "dead"
    faults[_clipped(block, low, high, setup)] = "clipped"
    faults[~(np.isfinite(low) & np.isfinite(high))] = "gap"
    sound = faults == ""
    if setup.montage and sound.sum() >= 3:
        faults[sound] = _against_each_other(block, np.flatnonzero(sound), setup)
    return faults.tolist()


def held(block: Floats, fs_hz: float) -> NDArray[np.bool_]:
    """(channels,): whether a row of ongoing signal freezes, as where a radio link fills a loss.

    A signal that merely dies away, or sits on one step of a coarse converter, does not count.
    """
    length = max(round(HELD_S * fs_hz), MIN_HELD)
    coarse = block[:, :: length // 4]
    same = coarse[:, 1:] == coarse[:, :-1]
    found = np.asarray((same[:, 2:] & same[:, 1:-1] & same[:, :-2]).any(axis=1))
    for row in np.flatnonzero(found):
        steps = np.abs(np.diff(block[row]))
        moving = steps[steps > 0]
        least = max(HELD_EDGE * moving.max(), HELD_STEPS * moving.min()) if len(moving) else np.inf
        edges = np.concatenate([[0], steps, [0]])
        found[row] = any(
            stop - first >= length and max(edges[first], edges[stop + 1]) > least
            for first, stop in true_spans(steps == 0)
        )
    return found


def _against_each_other(block: Floats, rows: NDArray[np.intp], setup: Setup) -> list[str]:
    # Steps across 2 ms ignore offsets and drift, and weigh the same band at every rate.
    steps = np.diff(block[rows, :: max(round(setup.fs_hz / 500), 1)])
    amplitude = np.sqrt(np.vecdot(steps, steps))
    if amplitude.max() <= JUMP_FACTOR * amplitude.min():
        return [""] * len(rows)
    loose = np.zeros(len(rows), bool)
    if setup.montage == "sd":
        # A loose electrode gives the same noise, inverted, to both channels that share it. With
        # four bars those two are the majority, so the median would take their side.
        mirrored = np.vecdot(steps[1:], steps[:-1]) < -MIRRORED * amplitude[1:] * amplitude[:-1]
        for k in np.flatnonzero(mirrored & (np.diff(rows) == 1)):
            others = np.delete(amplitude, [k, k + 1])
            loose[k : k + 2] |= amplitude[k : k + 2].min() > JUMP_FACTOR * np.median(others)
    usual = np.median(amplitude[~loose] if not loose.all() else amplitude)
    noisy = loose | _abrupt(amplitude > NOISY_FACTOR * usual, amplitude)
    dead = _abrupt(amplitude < DEAD_SHARE * usual, amplitude)
    if setup.montage == "sd":  # Between two channels that mirror each other lies a zone.
        across = np.vecdot(steps[2:], steps[:-2])
        dead[1:-1] &= across > -MIRRORED * amplitude[2:] * amplitude[:-2]
    return np.where(noisy, "noisy", np.where(dead, "dead", "")).tolist()


def _abrupt(odd: NDArray[np.bool_], amplitude: Floats) -> NDArray[np.bool_]:
    """Keep the stretches of odd channels that begin or end with a jump. A fade is anatomy."""
    size = np.log(amplitude + np.finfo(float).tiny)
    jump = np.abs(np.diff(size, prepend=size[0], append=size[-1])) > np.log(JUMP_FACTOR)
    for first, stop in true_spans(odd):
        odd[first:stop] = jump[first] or jump[stop]
    return odd


def clipped(x: Floats, setup: Setup) -> NDArray[np.bool_]:
    """(..., channels): whether each row of (..., channels, samples) reaches a rail.

    A rail that the file does not state, such as an amplifier's, shows as a pile of samples at
    the row's extreme.
    """
    return _clipped(x, x.min(axis=-1), x.max(axis=-1), setup)


def _clipped(x: Floats, low: Floats, high: Floats, setup: Setup) -> NDArray[np.bool_]:
    rails = np.array([clip or (np.nan, np.nan) for clip in setup.clip or (None,)])
    margin = RAIL_MARGIN * (rails[:, 1] - rails[:, 0])
    found = (low <= rails[:, 0] + margin) | (high >= rails[:, 1] - margin)
    for extreme in (low, high):
        at_extreme = x == extreme[..., None]
        if np.count_nonzero(at_extreme) < np.isfinite(extreme).sum() + MIN_PILE - 1:
            continue  # The usual case, and far cheaper to count than row by row.
        piled = np.count_nonzero(at_extreme, axis=-1) >= MIN_PILE
        for index in zip(*np.nonzero(piled & (low < high) & ~found), strict=True):
            found[index] = _is_rail(x[index], float(extreme[index]))
    return found


def _is_rail(row: Floats, extreme: float) -> bool:
    depth = np.abs(row - extreme) / np.ptp(row)
    if np.median(depth) < 0.1:
        return False  # The baseline of a one-sided signal.
    # A periodic signal repeats every level alike, once rounding errors are set aside.
    levels, counts = np.unique(depth.round(5), return_counts=True)
    tie = min(TIE_STEPS * np.diff(levels).min(), MAX_TIE)
    return counts[0] >= MIN_PILE * counts[1] and tie ** (counts[0] - 1) < BY_CHANCE
