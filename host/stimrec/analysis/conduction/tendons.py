"""Where the fibres end. There a potential stops travelling and fades, but its far field stays
alike from channel to channel, and gives a CV that is plausible and far too high."""

import numpy as np
from numpy.typing import NDArray

from stimrec.recording import Floats

FADE_FACTOR = 2.0
FADE_MM = 20.0
"""Above fibres the amplitude changes less over this distance, even in real recordings."""
LONG_FADE_FACTOR = 2.7
"""The same over any distance: a deep muscle fades slowly."""
MIN_STEP = 1.08
"""A fade is steady: each channel exceeds the last by this much. One odd gain is no fade."""
FLOOR_RIPPLE = 1.3


def faded(amplitude: Floats, sound: NDArray[np.bool_], ied_mm: float) -> NDArray[np.bool_]:
    """(channels,): those at either end of the array over which the signal dies away."""
    rows = np.flatnonzero(sound)
    reach = max(round(FADE_MM / ied_mm), 2)
    mask = np.zeros_like(sound)
    for inwards in (rows, rows[::-1]):
        mask[inwards[: _faded_count(amplitude[inwards].tolist(), reach)]] = True
    return mask


def _faded_count(amplitude: list[float], reach: int) -> int:
    count, highest = 0, 0.0
    for k, here in enumerate(amplitude):
        highest = max(highest, here)
        top = k
        while top + 1 < len(amplitude) and amplitude[top + 1] > MIN_STEP * amplitude[top]:
            top += 1
        steep = amplitude[min(top, k + reach)] > FADE_FACTOR * here
        fades = top - k >= 2 and (steep or amplitude[top] > LONG_FADE_FACTOR * here)
        # A dip with stronger channels outside it is a zone.
        if fades and highest < FLOOR_RIPPLE * here:
            count = k + 1
    return count
