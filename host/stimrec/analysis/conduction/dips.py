"""The delay from the first dip of a differential's spectrum (Merletti 1992, VI.C.1, Eq. 9).

A difference over one spacing multiplies the power by sin²(π f delay), which is zero at 1 / delay.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import least_squares

from stimrec.analysis.conduction.likelihood import Delay
from stimrec.analysis.conduction.windows import RectangularWindow, TaperedWindow
from stimrec.analysis.spectrum import periodogram
from stimrec.recording import Floats

REACH = 0.35
"""The share of its expected frequency within which the dip is sought, on either side: as far as
real pairs stray, and well short of the second dip."""
MIN_DEPTH = 4.0
"""The power must rise by this factor on both sides of a dip. Smoothed EMG varies by half that."""
USABLE_SHARE = 0.48
"""Of the sampling rate: just under half, where a converter's filter makes a dip of its own."""
SMOOTH_SHARE = 0.06
MIN_SMOOTH_LINES = 12
"""The spectrum is smoothed over this share of the dip's frequency, which is under the dip's width,
and in ongoing signal over at least so many independent lines."""


def dip_delay(x: Floats, order: int, window: RectangularWindow, near_ms: Floats) -> Delay:
    """`x` is (..., channels, samples) of SD (`order` 1) or DD (2); NaN where no dip shows.

    `near_ms` gives the sign, which a spectrum lacks, and tells the first dip from any other.
    """
    fs_hz, q = window.fs_hz, window.weights()
    ongoing = isinstance(window, TaperedWindow)
    if ongoing:  # The dip lies where the spectrum is weak, so leakage would fill it.
        q = q * np.sin(np.pi * (np.arange(len(q)) + 0.5) / len(q))
    size = max(round(fs_hz), len(q))
    frequency_hz, power = periodogram(x * q, fs_hz, size)
    redundancy = size * float(np.sum(q**4) / np.sum(q**2) ** 2)
    least_lines = MIN_SMOOTH_LINES * redundancy if ongoing else 1
    near_ms = np.asarray(near_ms)
    found = np.full((2, *near_ms.shape), np.nan)
    for index in np.ndindex(near_ms.shape):
        expected_hz = 1000 / max(abs(float(near_ms[index])), 1e-3)
        kept = np.abs(frequency_hz - expected_hz) < REACH * expected_hz
        kept &= frequency_hz < USABLE_SHARE * fs_hz
        width = max(SMOOTH_SHARE * expected_hz * size / fs_hz, least_lines)
        if dip := _fit(frequency_hz[kept], power[index].mean(axis=0)[kept], order, round(width)):
            delay_ms = np.copysign(1000 / dip[0], near_ms[index])
            found[:, *index] = delay_ms, abs(delay_ms) * dip[1] * np.sqrt(redundancy)
    return Delay(found[0], found[1])


def _fit(frequency_hz: Floats, power: Floats, order: int, width: int) -> tuple[float, float] | None:
    """The dip's frequency, and its relative standard error were the lines independent."""
    if len(power) < 4 * width or not power.min() > 0:
        return None
    level = np.log(power / power.mean())
    smooth = uniform_filter1d(level, width | 1)
    rise = np.minimum(np.maximum.accumulate(smooth), np.maximum.accumulate(smooth[::-1])[::-1])
    bottom = int((rise - smooth).argmax())
    if rise[bottom] - smooth[bottom] < np.log(MIN_DEPTH):
        return None
    u = frequency_hz / frequency_hz[bottom] - 1

    def misfit(p: Floats) -> Floats:
        shift, fill, floor, *envelope = p
        dip = np.sin(np.pi * (1 + u) / (1 + shift)) ** (2 * order) + np.exp(fill)
        return np.logaddexp(np.polyval(envelope, u) + np.log(dip), floor) - level

    start = [0, -8, smooth[bottom] - 1, 0, 0, rise[bottom] + 1]
    lowest, highest = [-0.2, -25, -80, -200, -80, -80], [0.2, 0, 20, 200, 80, 40]
    fit = least_squares(misfit, np.clip(start, lowest, highest), bounds=(lowest, highest))
    moves = np.linalg.pinv(fit.jac, rcond=1e-6)[0] * fit.fun
    return float(frequency_hz[bottom] * (1 + fit.x[0])), float(np.linalg.norm(moves))
