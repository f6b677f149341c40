"""The multichannel maximum-likelihood delay (Farina 2004, Eq. 1-3 and 11), for whole batches.

Multiplied out, the squared error of Eq. 2 is a constant minus

    J(delay) = sum over d and f of Re(C[d, f] exp(j omega[f] d delay))

where C[d] is the sum of the cross spectra of all channels d apart. So the channels are visited
once, a grid over both directions finds the right maximum, and Newton's steps refine it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d

from stimrec.analysis.conduction.lines import (
    TINY,
    Axis,
    Complexes,
    Lines,
    Singles,
    correlate,
    peak,
    turn,
)
from stimrec.recording import Floats

SMOOTH_HZ = 40.0
MIN_SMOOTH_LINES = 5
MAX_STEPS = 8
CLOSE_ENOUGH = 0.05
"""Of the grid's spacing. Newton's error falls with its cube, so after such a step none is left."""
MAX_LEVERAGE = 0.7
LOW_BAND_SHARE = 0.3
"""Of the information on the delay, most of which lies at high frequencies."""
QUIETEST = 1e-14
"""The power of a line that holds only rounding errors."""


class Delay(NamedTuple):
    """From one channel to the next, with its standard error; NaN where there is none."""

    ms: Floats
    sd_ms: Floats


class _Sums(NamedTuple):
    """J's first two derivatives at one delay, line by line: (..., lines)."""

    slope: Singles
    bend: Singles
    """Minus the second derivative."""


def most_likely_delay(lines: Lines, max_delay_ms: float, max_apart: int | None = None) -> Delay:
    """The delay that aligns all channels best, within `max_delay_ms` either way.

    `max_apart=1` matches only neighbours' spectra.
    """
    axis, channels = lines.axis, lines.channels
    max_apart = max_apart or channels - 1
    cross = _cross_sums(lines, max_apart)
    delay = search(cross, axis, max_delay_ms)
    phasor = turn(axis, delay)
    turned = _turned(cross, phasor)
    sums = _sums(turned, axis)

    # A first estimate tells signal from noise, and shows the noise that neighbours share.
    pairs = sum(range(channels - max_apart, channels))
    power = _smooth(lines.mean_power, axis)
    weights = _wiener(_smooth(turned.sum(axis=-2).real / pairs, axis), power, channels)
    nearest, step = turned[..., 0, :], _step(sums, weights, axis, max_apart)
    out_of_phase = nearest.imag + step[..., None] * axis.omega * nearest.real
    shared = _shared_noise(out_of_phase / (channels - 1), phasor, power) * (channels - 1)
    cross[..., 0, :] -= shared
    sums = _Sums(
        sums.slope + shared * axis.omega * phasor.imag,
        sums.bend - shared * axis.omega**2 * phasor.real,
    )

    for _ in range(MAX_STEPS):
        step = _step(sums, weights, axis, max_apart)
        delay = delay + step
        far = np.abs(step) > CLOSE_ENOUGH * axis.lag_ms / max_apart
        sums.slope[...] -= step[..., None] * sums.bend
        if not far.any():
            break
        # Only those epochs go on, so none depends on the others of its batch.
        sums.slope[far], sums.bend[far] = _sums(_turned(cross[far], turn(axis, delay[far])), axis)
    return Delay(delay, _standard_error(sums, weights, axis))


def plain_error(lines: Lines, delay_ms: Floats) -> Floats:
    """The standard error of a delay that matches neighbours with every line counted alike."""
    sums = _sums(_turned(_cross_sums(lines, 1), turn(lines.axis, delay_ms)), lines.axis)
    return _standard_error(sums, np.ones_like(sums.slope), lines.axis)


def band_delays(lines: Lines, near_ms: float) -> Delay:
    """(2,): one run's delay in the lower and the upper part of its band, by a step from near it."""
    axis = lines.axis
    turned = _turned(_cross_sums(lines, 1), turn(axis, np.asarray(near_ms)))
    alike = np.clip(_smooth(turned[0].real, axis) / (_smooth(lines.mean_power, axis) + TINY), 0, 1)
    information = np.cumsum(alike * lines.mean_power * axis.omega**2)
    low = information < LOW_BAND_SHARE * information[-1]
    weights, sums = alike * np.stack([low, ~low]), _sums(turned, axis)
    step = sums.slope @ weights.T / np.maximum(sums.bend @ weights.T, TINY)
    step = np.clip(step, -abs(near_ms), abs(near_ms))
    left = _Sums(sums.slope - step[:, None] * sums.bend, sums.bend)
    return Delay(near_ms + step, _standard_error(left, weights, axis))


def _cross_sums(lines: Lines, max_apart: int) -> Complexes:
    """C: (..., max_apart, lines)."""
    later, earlier = lines.values, lines.values.conj()
    cross = later[..., 1 : max_apart + 1, :] * earlier[..., :1, :]
    for channel in range(1, lines.channels - 1):
        products = (
            later[..., channel + 1 : channel + 1 + max_apart, :] * earlier[..., channel, None, :]
        )
        cross[..., : products.shape[-2], :] += products
    return cross


def search(cross: Complexes, axis: Axis, max_delay_ms: float) -> Floats:
    """The highest maximum of J, from correlation functions read at multiples of each delay."""
    grid_ms, below, share = _grid(axis, cross.shape[-2], max_delay_ms)
    by_lag = correlate(cross, axis).reshape(*cross.shape[:-2], -1)
    value = np.einsum("...ng,ng->...g", by_lag.take(below, axis=-1), share)
    return grid_ms[0] + peak(value)[0] * (grid_ms[1] - grid_ms[0])


@lru_cache(maxsize=64)
def _grid(
    axis: Axis, max_apart: int, max_delay_ms: float
) -> tuple[NDArray[np.floating], NDArray[np.intp], Singles]:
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


def _turned(cross: Complexes, once: Complexes) -> Complexes:
    """The terms of J, before their real part is taken."""
    turned, phasor = np.empty_like(cross), once
    for row in range(cross.shape[-2]):
        phasor = phasor * once if row else once
        np.multiply(cross[..., row, :], phasor, out=turned[..., row, :])
    return turned


def _sums(turned: Complexes, axis: Axis) -> _Sums:
    apart = np.arange(1, turned.shape[-2] + 1, dtype=np.float32)
    moments = (np.array([apart, apart**2]) @ turned.view(np.float32)).view(np.complex64)
    omega = axis.omega
    return _Sums(-omega * moments[..., 0, :].imag, omega**2 * moments[..., 1, :].real)


def _step(sums: _Sums, weights: Singles, axis: Axis, max_apart: int) -> Singles:
    """Newton's step (Eq. 11), held to the grid's spacing so that it stays on its maximum."""
    slope, bend = np.vecdot(sums.slope, weights), np.vecdot(sums.bend, weights)
    limit = axis.lag_ms / max_apart
    return np.minimum(np.maximum(slope / np.where(bend > 0, bend, np.inf), -limit), limit)


def _smooth(values: Singles, axis: Axis) -> Singles:
    width = max(SMOOTH_HZ / axis.step_hz, MIN_SMOOTH_LINES * axis.redundancy)
    return uniform_filter1d(values, int(width) | 1, axis=-1)


def _wiener(signal: Singles, power: Singles, channels: int) -> Singles:
    """The signal's share of the aligned channels' mean, line by line.

    It is near 1 wherever there is signal. Without it, lines that hold only noise would add to
    the scatter in proportion to their frequency.
    """
    signal = np.maximum(signal, 0)
    return signal / (signal + np.maximum(power - signal, 0) / channels + np.float32(TINY))


def _shared_noise(out_of_phase: Singles, phasor: Complexes, power: Singles) -> Singles:
    """(..., 1): the white noise that two neighbours share, as it appears in their cross spectrum.

    Neighbouring differentials have electrodes in common, with opposite signs, and that pushes
    the delay away from zero. It is the part that stays out of phase once the delay is undone,
    and it shows best in the quietest lines.
    """
    floor = np.maximum(power.min(axis=-1, keepdims=True), np.float32(QUIETEST))
    trust = np.square(floor / np.maximum(power, floor)) * phasor.imag
    level = np.vecdot(trust, out_of_phase) / (np.vecdot(trust, phasor.imag) + np.float32(TINY))
    return np.clip(level[..., None], -floor, 0)


def _standard_error(sums: _Sums, weights: Singles, axis: Axis) -> Floats:
    """A jackknife over the lines: each is an independent witness to the delay.

    It assumes nothing about the noise's colour, or about its correlation between channels.
    """
    bend = np.vecdot(sums.bend, weights)
    bend = np.where(bend > 0, bend, np.nan)
    leverage = sums.bend * weights * (axis.redundancy / bend[..., None]).astype(np.float32)
    moves = sums.slope * weights / (1 - np.clip(leverage, 0, MAX_LEVERAGE))
    return np.sqrt(axis.redundancy * np.vecdot(moves, moves).astype(float)) / bend
