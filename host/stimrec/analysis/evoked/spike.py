"""Which samples the stimulus spike spoils, in signals that were not blanked."""

import numpy as np

from stimrec.recording import Floats

EARLIEST_S = -0.002
LATEST_S = 0.004
"""The spike is looked for between these times from the pulse."""

_ORDER = 4  # Differences of this order are blind to the tail and to the M-wave.
_STANDS_OUT = 2.0  # Times the sharpest thing that follows.
_PROMPT_S = 0.0005  # What starts later, and lasts longer than _BRIEF_S, is an early M-wave.
_BRIEF_S = 0.0015
_BODY = 0.15  # The share of its peak by which a spike's length is judged.


def find_spike(sweeps: Floats, zero: int, fs_hz: float) -> tuple[int, int] | None:
    """The spike's first sample and the one after its last, counted from the pulse at `zero`.

    `sweeps` is (channels, pulses, samples). `None` means that nothing sharp stands out.
    """
    sharp = np.sqrt(_mean_square(np.diff(sweeps, _ORDER)).max(axis=0))  # [n] sees n..n + _ORDER
    first = zero + round(EARLIEST_S * fs_hz) - _ORDER
    last = zero + round(LATEST_S * fs_hz)
    later = sharp[last : -round(-EARLIEST_S * fs_hz) - _ORDER]
    if not later.size:
        return None
    above = first + np.flatnonzero(sharp[first:last] > _STANDS_OUT * later.max())
    if not above.size:
        return None
    body = above[sharp[above] > _BODY * sharp[above].max()]
    onset = body[0] + _ORDER
    if onset - zero > _PROMPT_S * fs_hz + 1 and _swing_s(sweeps, onset, fs_hz) > _BRIEF_S:
        return None
    start = min(above[0] + _ORDER, body[0] + _ORDER // 2)
    return int(start - zero), int(max(above[-1], body[-1] + _ORDER // 2, start) + 1 - zero)


def _mean_square(values: Floats) -> Floats:
    return np.mean(np.nan_to_num(values) ** 2, axis=1)


def _swing_s(sweeps: Floats, onset: int, fs_hz: float) -> float:
    """For how long the signal keeps changing steeply, of the few milliseconds after `onset`."""
    piece = sweeps[..., onset - 1 : onset + round(2 * _BRIEF_S * fs_hz)]
    slope = np.sqrt(_mean_square(np.diff(piece)).max(axis=0))
    return float(np.flatnonzero(slope >= 2 * _BODY * slope.max())[-1] / fs_hz)
