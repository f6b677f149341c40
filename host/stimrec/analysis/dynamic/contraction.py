"""A dynamic contraction: three Gaussian windows in each burst (Farina 2004, II.D)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count, groupby, product

import numpy as np
from scipy.fft import next_fast_len

from stimrec.analysis.dynamic.bursts import SMOOTHING_S, Burst, find_bursts, usual_length
from stimrec.analysis.electrode_array import ElectrodeArray
from stimrec.analysis.measure import MAX_SHAPES, Measured, measure_windows, shapes_of
from stimrec.analysis.probe import CHUNK_SAMPLES
from stimrec.analysis.results import Contraction
from stimrec.recording import Recording, Step

POSITIONS_PCT = (25, 50, 75)
"""Where in each burst the paper puts its windows."""
WARM_UP_BURSTS = 5
"""The paper leaves these out, as the movement is still settling. That is done here only if they
are at most a tenth of all."""
REACH_SIGMAS = 3.3
"""A window is cut off at so many standard deviations, where its weight is 0.4 %. That leaves room
for it to move with the potentials along the array."""
MOVEMENTS = ((3, 1.5), (6, 5.0))
"""So many bursts of at most so many seconds are a movement: strides or pedal strokes, and lifts.
Maximal efforts are held for 3 to 5 s, and repeated three times."""
LONGEST_CYCLE_S = 10.0
"""Efforts that start further apart are separate trials."""


@dataclass(frozen=True)
class Movement(Step):
    """A step whose bursts are known."""

    bursts: tuple[Burst, ...] = ()


def find_movement(recording: Recording, array: ElectrodeArray, step: Step) -> Movement | None:
    """The step with its bursts, if its activity comes in many like ones and not in a few holds."""
    bursts = find_bursts(recording, array, step.start_s, step.stop_s)
    if len(bursts) < 2:
        return None
    starts_s, stops_s, _, power, distinct = np.array(bursts).T
    lengths_s, sizes = stops_s - starts_s, np.sqrt(power)
    usual_s = usual_length(lengths_s, sizes)
    like = (distinct > 0) & (lengths_s > usual_s / 3) & (lengths_s < 3 * usual_s)
    moves = (
        any(like.sum() >= fewest and usual_s <= most_s for fewest, most_s in MOVEMENTS)
        and 2 * (lengths_s * sizes)[like].sum() > lengths_s @ sizes
        and usual_s >= 3 * SMOOTHING_S  # Briefer ones are heartbeats or twitches.
        and np.median(np.diff(starts_s[like])) <= LONGEST_CYCLE_S
    )
    return Movement(**{**vars(step), "mode": "dynamic"}, bursts=tuple(bursts)) if moves else None


def analyze_dynamic(recording: Recording, array: ElectrodeArray, step: Step) -> Contraction:
    """Analyse the bursts within a step. Time is counted from the start of the first."""
    if isinstance(step, Movement):
        bursts = step.bursts
    elif not (bursts := find_bursts(recording, array.probe, step.start_s, step.stop_s)):
        return Contraction(
            mode="dynamic", start_s=step.start_s, stop_s=step.stop_s, flags=("no_bursts",)
        )
    settling = WARM_UP_BURSTS * (len(bursts) >= 10 * WARM_UP_BURSTS)
    places = list(product(range(len(bursts)), POSITIONS_PCT))
    times_s = [
        bursts[n].start_s * (1 - pct / 100) + bursts[n].stop_s * pct / 100 for n, pct in places
    ]
    epochs, shown = [], []
    for (n, pct), measured in zip(places, _windows(recording, array, times_s), strict=True):
        flags = (*measured.epoch.flags, *["warm_up"] * (n < settling))
        flags += ("burst_cut",) * (not bursts[n].whole)
        epochs.append(replace(measured.epoch, burst=n + 1, burst_pct=pct, flags=flags))
        if pct == POSITIONS_PCT[1] and n % max(len(bursts) // MAX_SHAPES, 1) == 0:
            shown.append(measured)
    return Contraction(
        mode="dynamic",
        start_s=bursts[0].start_s,
        stop_s=bursts[-1].stop_s,
        bursts=tuple((burst.start_s, burst.stop_s) for burst in bursts),
        epochs=tuple(epochs),
        shapes=shapes_of(shown),
    )


def _windows(
    recording: Recording, array: ElectrodeArray, times_s: Sequence[float]
) -> Iterator[Measured]:
    fs_hz, sigma_s = array.fs_hz, array.options.window_ms / 1000
    # So many samples to either side make a block whose transforms are fast.
    odd = (2 * n + 1 for n in count(round(REACH_SIGMAS * sigma_s * fs_hz)))
    full = next(size for size in odd if next_fast_len(size) == size) // 2
    together = max(CHUNK_SAMPLES // ((2 * full + 1) * len(array.rows)), 1)
    centres = (round(t_s * fs_hz) for t_s in times_s)
    for reach, group in groupby(centres, lambda at: min(full, at, recording.samples - 1 - at)):
        alike = list(group)
        for first in range(0, len(alike), together):
            some = alike[first : first + together]
            blocks = np.empty((len(some), len(array.rows), 2 * reach + 1))
            for block, at in zip(blocks, some, strict=True):
                block[:] = array.read(recording, at - reach, at + reach + 1)
            yield from measure_windows(blocks, array, [at / fs_hz for at in some], sigma_s)
