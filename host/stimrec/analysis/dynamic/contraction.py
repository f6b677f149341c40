"""A dynamic contraction: three Gaussian windows in each burst (Farina 2004, II.D)."""

from dataclasses import replace
from itertools import count

import numpy as np
from scipy.fft import next_fast_len

from stimrec.analysis.dynamic.bursts import Burst, find_bursts, usual_length
from stimrec.analysis.measure import Measured, measure_window, shapes_of
from stimrec.analysis.results import Contraction
from stimrec.analysis.setup import Setup
from stimrec.recording import Recording, Step

POSITIONS_PCT = (25, 50, 75)
WARM_UP_BURSTS = 5
"""The paper leaves these out, as the movement is still settling."""
FEWEST_FOR_WARM_UP = 50
"""A shorter exercise cannot spare them."""

_REACH_SIGMAS = 3.5
_TRAVEL_S = 0.02  # Room for the window to move with the potentials along the array.
_CYCLIC = ((3, 1.5), (6, 5.0))  # So many bursts of at most so many seconds are a movement.
_BRIEFEST_S = 0.12  # Briefer ones are heartbeats or twitches.
_LONGEST_CYCLE_S = 10.0


def is_dynamic(recording: Recording, setup: Setup, start_s: float, stop_s: float) -> bool:
    """Whether the activity comes in repeated bursts, and not in a few sustained efforts."""
    bursts = find_bursts(recording, setup, start_s, stop_s)
    if len(bursts) < 2:
        return False
    length_s = usual_length(np.array([burst.stop_s - burst.start_s for burst in bursts]))
    cycle_s = np.median(np.diff([burst.start_s for burst in bursts]))
    repeated = any(len(bursts) >= fewest and length_s <= most_s for fewest, most_s in _CYCLIC)
    return bool(repeated and length_s >= _BRIEFEST_S and cycle_s <= _LONGEST_CYCLE_S)


def analyze_dynamic(recording: Recording, setup: Setup, step: Step) -> Contraction:
    """Analyse the bursts within a step. Time is counted from the start of the first."""
    bursts = find_bursts(recording, setup, step.start_s, step.stop_s)
    if not bursts:
        return Contraction(
            mode="dynamic", start_s=step.start_s, stop_s=step.stop_s, flags=("no_bursts",)
        )
    settling = WARM_UP_BURSTS if len(bursts) >= FEWEST_FOR_WARM_UP else 0
    measured = [
        _window(recording, setup, burst, number, pct, settling=number <= settling)
        for number, burst in enumerate(bursts, 1)
        for pct in POSITIONS_PCT
    ]
    return Contraction(
        mode="dynamic",
        start_s=bursts[0].start_s,
        stop_s=bursts[-1].stop_s,
        bursts=tuple((burst.start_s, burst.stop_s) for burst in bursts),
        epochs=tuple(one.epoch for one in measured),
        shapes=shapes_of([one for one in measured if one.epoch.burst_pct == POSITIONS_PCT[1]]),
    )


def _window(
    recording: Recording, setup: Setup, burst: Burst, number: int, pct: int, *, settling: bool
) -> Measured:
    fs_hz, sigma_s = setup.fs_hz, setup.options.window_ms / 1000
    centre = round((burst.start_s + pct / 100 * (burst.stop_s - burst.start_s)) * fs_hz)
    reach = _fast_reach(round((_REACH_SIGMAS * sigma_s + _TRAVEL_S) * fs_hz))
    reach = min(reach, centre, recording.samples - 1 - centre)
    block = setup.read(recording, centre - reach, centre + reach + 1)
    measured = measure_window(block, setup, centre / fs_hz, sigma_s)
    flags = (*measured.epoch.flags, *["warm_up"] * settling, *["burst_cut"] * (not burst.whole))
    return replace(
        measured, epoch=replace(measured.epoch, burst=number, burst_pct=pct, flags=flags)
    )


def _fast_reach(least: int) -> int:
    """Samples to either side of a centre that make a block whose transforms are fast."""
    return next(n for n in count(least) if next_fast_len(2 * n + 1) == 2 * n + 1)
