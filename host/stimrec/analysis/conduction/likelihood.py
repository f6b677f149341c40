"""The multichannel maximum-likelihood delay (Farina 2004, Eq. 1-3 and 11), for whole batches.

Multiplied out, the squared error of Eq. 2 is a constant minus

    J(delay) = sum over d and f of Re(C[d, f] exp(j omega[f] d delay))

where C[d] is the sum of the cross spectra of all channels d apart. So the channels are visited
once, a grid over both directions finds the right maximum, and Newton's steps refine it.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from stimrec.analysis.conduction.channel_spectra import (
    TINY,
    ChannelSpectra,
    Complex64Array,
    Float32Array,
    FrequencyAxis,
    correlate,
    delay_phasor,
    peak,
)
from stimrec.recording import Floats

SMOOTH_HZ = 40.0
MIN_SMOOTH_LINES = 5
"""Spectra are smoothed over this width, in which EMG's changes little, and over at least so many
independent lines, so that a line's weight hardly depends on its own noise."""
MAX_STEPS = 8
"""Of Newton's method. It needs one or two unless there is no maximum."""
LAST_STEP_SHARE = 0.05
"""Of the grid's spacing. Newton's error falls with its cube, so after such a step none is left."""
MAX_LEVERAGE = 0.7
"""One line's share of the information. A jackknife divides by what is left, which may be zero."""
QUIETEST = 1e-14
"""The power of a line that holds only the rounding errors of single precision, in a sum of 1."""


class Delay(NamedTuple):
    """From one channel to the next, with its standard error; NaN where there is none."""

    ms: Floats
    sd_ms: Floats


class _Sums(NamedTuple):
    """J's first two derivatives at one delay, line by line: (..., lines)."""

    slope: Float32Array
    curvature: Float32Array
    """Minus the second derivative."""


class CrossSums(NamedTuple):
    """All that the likelihood needs of the channels."""

    cross: Complex64Array
    """C: (..., distances, lines). It is used up."""
    mean_power: Float32Array
    axis: FrequencyAxis
    channels: int


class Spectrum(NamedTuple):
    """What a first delay shows of each line, smoothed: (..., lines)."""

    travelling: Float32Array
    """The mean cross power of the aligned channels."""
    power: Float32Array
    phase: Float32Array
    """From one channel to the next, in radians."""
    channels: int


def most_likely_delay(
    spectra: ChannelSpectra, max_delay_ms: float, max_apart: int | None = None
) -> Delay:
    """The delay that aligns all channels best, within `max_delay_ms` either way.

    `max_apart=1` matches only neighbours' spectra.
    """
    cross = cross_sums(spectra, max_apart or spectra.channels - 1)
    sums = CrossSums(cross, spectra.mean_power, spectra.axis, spectra.channels)
    return weighted_delay(sums, max_delay_ms, _wiener)[0]


def weighted_delay(
    given: CrossSums, max_delay_ms: float, weigh: Callable[[Spectrum], Float32Array]
) -> tuple[Delay, Float32Array]:
    """The same with the weights that `weigh` gives the lines, and those weights."""
    cross, mean_power, axis, channels = given
    max_apart = cross.shape[-2]
    delay = search(cross, axis, max_delay_ms)
    phasor = delay_phasor(axis, delay)
    aligned = undelayed(cross, phasor)
    sums = _sums(aligned, axis)

    # A first estimate tells signal from noise, and shows the noise that neighbours share.
    pairs = sum(range(channels - max_apart, channels))
    power = _smooth(mean_power, axis)
    travelling = _smooth(aligned.real.sum(axis=-2) / pairs, axis)
    phase = np.abs(delay[..., None]).astype(np.float32) * axis.omega
    weights = weigh(Spectrum(travelling, power, phase, channels))
    nearest, step = aligned[..., 0, :], _step(sums, weights, axis, max_apart)
    out_of_phase = nearest.imag + step[..., None] * axis.omega * nearest.real
    shared = _shared_noise(out_of_phase / (channels - 1), phasor, power) * (channels - 1)
    cross[..., 0, :] -= shared
    sums = _Sums(
        sums.slope + shared * axis.omega * phasor.imag,
        sums.curvature - shared * axis.omega**2 * phasor.real,
    )

    for _ in range(MAX_STEPS):
        step = _step(sums, weights, axis, max_apart)
        delay = delay + step
        far = np.abs(step) > LAST_STEP_SHARE * axis.lag_ms / max_apart
        sums.slope[...] -= step[..., None] * sums.curvature
        if not far.any():
            break
        # Only those epochs go on, so none depends on the others of its batch.
        sums.slope[far], sums.curvature[far] = _sums(
            undelayed(cross[far], delay_phasor(axis, delay[far])), axis
        )
    return Delay(delay, _standard_error(sums, weights, axis)), weights


def plain_error(spectra: ChannelSpectra, delay_ms: Floats) -> Floats:
    """The standard error of a delay that matches neighbours with every line counted alike."""
    sums = _sums(
        undelayed(cross_sums(spectra, 1), delay_phasor(spectra.axis, delay_ms)), spectra.axis
    )
    return _standard_error(sums, np.ones_like(sums.slope), spectra.axis)


def cross_sums(spectra: ChannelSpectra, max_apart: int) -> Complex64Array:
    """C: (..., max_apart, lines)."""
    later, earlier = spectra.values, spectra.values.conj()
    cross = later[..., 1 : max_apart + 1, :] * earlier[..., :1, :]
    for channel in range(1, spectra.channels - 1):
        products = (
            later[..., channel + 1 : channel + 1 + max_apart, :] * earlier[..., channel, None, :]
        )
        cross[..., : products.shape[-2], :] += products
    return cross


def search(cross: Complex64Array, axis: FrequencyAxis, max_delay_ms: float) -> Floats:
    """The highest maximum of J, from correlation functions read at multiples of each delay."""
    grid_ms, below, share = _grid(axis, cross.shape[-2], max_delay_ms)
    by_lag = correlate(cross, axis).reshape(*cross.shape[:-2], -1)
    value = np.einsum("...ng,ng->...g", by_lag.take(below, axis=-1), share)
    return grid_ms[0] + peak(value)[0] * (grid_ms[1] - grid_ms[0])


@lru_cache(maxsize=64)
def _grid(
    axis: FrequencyAxis, max_apart: int, max_delay_ms: float
) -> tuple[NDArray[np.floating], NDArray[np.intp], Float32Array]:
    """Trial delays, and the (lags, delays) indices and weights that interpolate J at them."""
    step_ms = axis.lag_ms / max_apart
    reach = int(max_delay_ms / step_ms) + 2
    trials = np.arange(-reach, reach + 1)
    apart = np.arange(1, max_apart + 1)[:, None]
    whole, part = np.divmod(apart * trials, max_apart)
    u = part / max_apart
    cubic = [
        -u * (u - 1) * (u - 2) / 6,
        (u * u - 1) * (u - 2) / 2,
        -u * (u + 1) * (u - 2) / 2,
        u * (u * u - 1) / 6,
    ]
    index = [(whole + near) % axis.lag_size + (apart - 1) * axis.lag_size for near in range(-1, 3)]
    return trials * step_ms, np.concatenate(index), np.concatenate(cubic).astype(np.float32)


def undelayed(cross: Complex64Array, once: Complex64Array) -> Complex64Array:
    """The terms of J, before their real part is taken."""
    aligned, phasor = np.empty_like(cross), once
    for row in range(cross.shape[-2]):
        phasor = phasor * once if row else once
        np.multiply(cross[..., row, :], phasor, out=aligned[..., row, :])
    return aligned


def _sums(aligned: Complex64Array, axis: FrequencyAxis) -> _Sums:
    apart = np.arange(1, aligned.shape[-2] + 1, dtype=np.float32)
    moments = (np.array([apart, apart**2]) @ aligned.view(np.float32)).view(np.complex64)
    omega = axis.omega
    return _Sums(-omega * moments[..., 0, :].imag, omega**2 * moments[..., 1, :].real)


def _step(sums: _Sums, weights: Float32Array, axis: FrequencyAxis, max_apart: int) -> Float32Array:
    """Newton's step (Eq. 11), held to the grid's spacing so that it stays on its maximum."""
    slope, curvature = np.vecdot(sums.slope, weights), np.vecdot(sums.curvature, weights)
    limit = axis.lag_ms / max_apart
    return np.minimum(np.maximum(slope / np.where(curvature > 0, curvature, np.inf), -limit), limit)


def _smooth(values: Float32Array, axis: FrequencyAxis) -> Float32Array:
    width = max(SMOOTH_HZ / axis.step_hz, MIN_SMOOTH_LINES * axis.redundancy)
    return uniform_filter1d(values, int(width) | 1, axis=-1)


def _wiener(spectrum: Spectrum) -> Float32Array:
    """The signal's share of the aligned channels' mean, line by line.

    It is near 1 wherever there is signal. Without it, lines that hold only noise would add to
    the scatter in proportion to their frequency.
    """
    signal, power, channels = np.maximum(spectrum.travelling, 0), spectrum.power, spectrum.channels
    return signal / (signal + np.maximum(power - signal, 0) / channels + np.float32(TINY))


def _shared_noise(
    out_of_phase: Float32Array, phasor: Complex64Array, power: Float32Array
) -> Float32Array:
    """(..., 1): the white noise that two neighbours share, as it appears in their cross spectrum.

    Neighbouring differentials have electrodes in common, with opposite signs, and that pushes
    the delay away from zero. It is the part that stays out of phase once the delay is undone,
    and it shows best in the quietest lines.
    """
    floor = np.maximum(power.min(axis=-1, keepdims=True), np.float32(QUIETEST))
    trust = np.square(floor / np.maximum(power, floor)) * phasor.imag
    level = np.vecdot(trust, out_of_phase) / (np.vecdot(trust, phasor.imag) + np.float32(TINY))
    return np.clip(level[..., None], -floor, 0)


def _standard_error(sums: _Sums, weights: Float32Array, axis: FrequencyAxis) -> Floats:
    """A jackknife over the lines: each is an independent witness to the delay.

    It assumes nothing about the noise's colour, or about its correlation between channels.
    """
    curvature = np.vecdot(sums.curvature, weights)
    curvature = np.where(curvature > 0, curvature, np.nan)
    leverage = (
        sums.curvature * weights * (axis.redundancy / curvature[..., None]).astype(np.float32)
    )
    moves = sums.slope * weights / (1 - np.clip(leverage, 0, MAX_LEVERAGE))
    return np.sqrt(axis.redundancy * np.vecdot(moves, moves).astype(float)) / curvature
