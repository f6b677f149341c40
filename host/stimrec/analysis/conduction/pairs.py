"""How each channel resembles the next: the evidence from which runs and zones are found."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stimrec.analysis.conduction.channel_spectra import (
    ChannelSpectra,
    Float32Array,
    FrequencyAxis,
    axis_of,
    peak,
)
from stimrec.analysis.conduction.windows import RectangularWindow
from stimrec.recording import Floats


class Pairs(NamedTuple):
    """One block's pairs. Pair k is channel k and a later one, which lags by `delay_ms[k]`.

    They are lists, as the rules that read them take a few values at a time.
    """

    delay_ms: list[float]
    correlation: list[float]
    """At that delay, where it is highest."""
    inverse_delay_ms: list[float]
    inverse_correlation: list[float]
    """The same with one channel upside down."""
    chance: list[float]
    """The standard deviation of the correlation, were the channels unrelated."""
    by_lag: Float32Array
    """(pairs, lags): the correlation functions, with zero lag in the middle."""


def correlate_pairs(
    spectra: ChannelSpectra, max_delay_ms: float, apart: int = 1, within_ms: Floats | None = None
) -> list[Pairs]:
    """The pairs `apart` channels apart, for each block of (blocks, channels, lines).

    `within_ms` holds each block to a range of delays of its own, inside `max_delay_ms`.
    """
    axis, norms = spectra.axis, spectra.norms(apart)
    lags_ms, kernel = _lag_kernel(axis, max_delay_ms)
    by_lag = spectra.cross(apart).view(np.float32) @ kernel / norms[..., None]
    if within_ms is not None:
        by_lag *= np.abs(lags_ms) <= within_ms[:, None, None] + 2 * axis.lag_ms
    place, height = peak(np.array([by_lag, -by_lag]))
    delay_ms, height = lags_ms[0] + place * axis.lag_ms, np.minimum(height, 1)
    overlap = np.vecdot(spectra.power[:, apart:], spectra.power[:, :-apart])
    chance = np.sqrt(axis.redundancy * overlap / 2) / norms
    lists = np.stack([delay_ms[0], height[0], delay_ms[1], height[1], chance], axis=1).tolist()
    return [Pairs._make((*values, curves)) for values, curves in zip(lists, by_lag, strict=True)]


@lru_cache(maxsize=16)
def _lag_kernel(axis: FrequencyAxis, max_delay_ms: float) -> tuple[Floats, Float32Array]:
    """The lags, and the matrix from a cross spectrum's interleaved parts to the correlation."""
    reach = int(max_delay_ms / axis.lag_ms) + 2
    lags_ms = np.arange(-reach, reach + 1) * axis.lag_ms
    angle = np.outer(axis.omega, lags_ms)
    kernel = np.stack([np.cos(angle), -np.sin(angle)], axis=1).reshape(-1, len(lags_ms))
    return lags_ms.astype(float), kernel.astype(np.float32)


def neighbour_delays(
    signal: Floats, fs_hz: float, band_hz: tuple[float, float], max_delay_ms: float
) -> tuple[Floats, Floats]:
    """The delay in ms from each of (channels, samples) to the next, and their correlation."""
    axis = axis_of(RectangularWindow(signal.shape[1], fs_hz), band_hz)
    (pairs,) = correlate_pairs(ChannelSpectra.of(signal[None], axis), max_delay_ms)
    return np.array(pairs.delay_ms), np.array(pairs.correlation)
