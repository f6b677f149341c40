"""Keep noise below the band that carries the delay from deciding whether there is a CV.

Each difference between electrodes weighs a travelling wave by sin(π f delay), so the power of DD
signals falls steeply towards zero frequency. Noise of the skin and of movement rises there.
"""

import numpy as np

from stimrec.analysis.conduction.channel_spectra import TINY, ChannelSpectra, Float32Array

KNEE_HZ = 80.0
"""Noise of the skin lies below this, and the DD spectrum of EMG peaks near or above it."""
BAND_HZ = 16.0
"""Power is judged over bands this wide: a fifth of the knee."""


def low_frequency_gain(dd: ChannelSpectra) -> Float32Array:
    """(..., lines): a gain that holds the power below the knee under a parabola.

    The parabola reaches the highest power above the knee at the knee. The gain is 1 wherever the
    power is already under it. It is the same for all channels, so it changes no delay.
    """
    axis = dd.axis
    hz = axis.omega * np.float32(500 / np.pi)
    starts = np.flatnonzero(np.diff(hz // BAND_HZ, prepend=-1))
    widths = np.diff(starts, append=len(hz))
    level = np.add.reduceat(dd.power.max(axis=-2), starts, axis=-1) / widths.astype(np.float32)
    highest = level[..., hz[starts] >= min(KNEE_HZ, hz[starts[-1]])].max(axis=-1, keepdims=True)
    share = np.repeat(highest / (level + np.float32(TINY)), widths, axis=-1)
    return np.where(hz < KNEE_HZ, np.minimum(np.sqrt(share) * hz / KNEE_HZ, 1), 1)


def without_low_noise(dd: ChannelSpectra) -> ChannelSpectra:
    """DD channels under their own `low_frequency_gain`."""
    return dd.weighted(low_frequency_gain(dd))
