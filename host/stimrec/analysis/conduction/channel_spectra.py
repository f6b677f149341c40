"""Channels as spectral lines, where any delay is a turn of phase. Times are in ms.

Single precision halves the work, and resolves delays a thousand times finer than noise does.
"""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from stimrec.analysis.conduction.windows import RectangularWindow, TaperedWindow
from stimrec.analysis.spectrum import in_band
from stimrec.recording import Floats

Float32Array = NDArray[np.floating]
"""Of single precision, which NumPy's annotations lose in arithmetic."""
Complex64Array = NDArray[np.complex64]

TINY = 1e-30
"""Keeps a division by silence finite in single precision."""


@dataclass(frozen=True)
class FrequencyAxis:
    """The frequencies of the lines, and what the window did to them."""

    window: RectangularWindow
    band_hz: tuple[float, float]
    merged: int = 1
    """How many of the transform's lines are summed into each of these: an odd number."""

    @cached_property
    def size(self) -> int:
        """The length of the transform. A wave is not padded: it may be one period of a train."""
        samples = self.window.samples
        tapered = isinstance(self.window, TaperedWindow)
        return int(fft.next_fast_len(samples, real=True) or 0) if tapered else samples

    @cached_property
    def step_hz(self) -> float:
        return self.merged * self.window.fs_hz / self.size

    @cached_property
    def kept(self) -> slice:
        # The line at half the rate is real, so it carries no delay.
        return in_band(np.arange((self.size + 1) // 2 // self.merged) * self.step_hz, self.band_hz)

    @cached_property
    def omega(self) -> Float32Array:
        """(lines,) in rad/ms."""
        lines = np.arange(self.kept.start, self.kept.stop, dtype=np.float32)
        return lines * np.float32(2 * np.pi * self.step_hz / 1000)

    @cached_property
    def redundancy(self) -> float:
        """How many lines there are for each independent one."""
        p = self.window.weights() ** 2
        return max(self.size * float(p @ p / p.sum() ** 2) / self.merged, 1)

    @cached_property
    def lag_size(self) -> int:
        """Three or more lags to a cycle of the highest line: close enough to interpolate."""
        return 1 << int(3 * self.kept.stop).bit_length()

    @cached_property
    def lag_ms(self) -> float:
        return 1000 / (self.step_hz * self.lag_size)


@lru_cache(maxsize=64)
def axis_of(
    window: RectangularWindow, band_hz: tuple[float, float], merged: int = 1
) -> FrequencyAxis:
    return FrequencyAxis(window, band_hz, merged)


def merge(values: NDArray[Any], axis: FrequencyAxis, coarse: FrequencyAxis) -> NDArray[Any]:
    """Sum (..., lines of `axis`) into the lines of `coarse`, each from those nearest to it."""
    count, lines = coarse.merged, len(coarse.omega)
    if count == 1:
        return values
    before = axis.kept.start - (coarse.kept.start * count - count // 2)
    kept = values[..., max(-before, 0) : lines * count - before]
    padded = np.zeros((*values.shape[:-1], lines * count), values.dtype)
    padded[..., max(before, 0) :][..., : kept.shape[-1]] = kept
    return sum((padded[..., at::count] for at in range(1, count)), padded[..., ::count])


@dataclass(frozen=True)
class ChannelSpectra:
    """`values` is (..., channels, lines), in arbitrary units."""

    values: Complex64Array
    axis: FrequencyAxis

    @classmethod
    def of(cls, x: Floats, axis: FrequencyAxis, delay_ms: Floats | float | None = None) -> Self:
        """Transform (..., channels, samples), under a window that travels by `delay_ms`."""
        if delay_ms is None:
            windowed = np.multiply(x, axis.window.weights().astype(np.float32), dtype=np.float32)
        else:
            windowed = x.astype(np.float32)
            axis.window.apply(windowed, np.asarray(delay_ms))
        values = np.asarray(fft.rfft(windowed, axis.size, overwrite_x=True))[..., axis.kept]
        # Products of products would leave single precision's range, for volts and for counts.
        total = _energy(values).sum(axis=-1)[..., None, None]
        return cls((values.view(np.float32) * total**-0.5).view(np.complex64), axis)

    @property
    def channels(self) -> int:
        return self.values.shape[-2]

    @cached_property
    def power(self) -> Float32Array:
        """(..., channels, lines)"""
        squares = np.square(self.values.view(np.float32))
        return squares[..., ::2] + squares[..., 1::2]

    @cached_property
    def energy(self) -> Float32Array:
        """(..., channels)"""
        return _energy(self.values)

    @cached_property
    def mean_power(self) -> Float32Array:
        """(..., lines), over the channels."""
        parts = self.values.view(np.float32)
        squares = np.einsum("...kf,...kf->...f", parts, parts)
        return (squares[..., ::2] + squares[..., 1::2]) / self.channels

    def weighted(self, gain: Float32Array) -> Self:
        """With every channel multiplied by (..., lines)."""
        parts = self.values.view(np.float32) * np.repeat(gain, 2, axis=-1)[..., None, :]
        return replace(self, values=parts.astype(np.float32, copy=False).view(np.complex64))

    def differences(self) -> Self:
        """The next higher order of spatial filter: each channel less the one before."""
        return replace(self, values=self.values[..., 1:, :] - self.values[..., :-1, :])

    def cross(self, apart: int = 1) -> Complex64Array:
        """(..., pairs, lines): cross spectra, whose phase is -omega times the later one's delay."""
        return self.values[..., apart:, :] * self.values[..., :-apart, :].conj()

    def norms(self, apart: int = 1) -> Float32Array:
        """(..., pairs): what turns a sum over `cross` into a correlation coefficient."""
        root = np.sqrt(self.energy)
        return root[..., apart:] * root[..., :-apart]


def _energy(values: Complex64Array) -> Float32Array:
    parts = values.view(np.float32)
    return np.vecdot(parts, parts) + np.float32(TINY)


def correlate(cross: Complex64Array, axis: FrequencyAxis) -> Float32Array:
    """(..., lags): the real sum over lines of `cross` delayed by each lag. Negative lags wrap."""
    padded = np.zeros((*cross.shape[:-1], axis.lag_size // 2 + 1), np.complex64)
    np.multiply(cross, np.float32(0.5), out=padded[..., axis.kept])
    return np.asarray(fft.irfft(padded, axis.lag_size, norm="forward", overwrite_x=True))


def delay_phasor(axis: FrequencyAxis, delay_ms: Floats) -> Complex64Array:
    """(..., lines): the factor that undoes a delay."""
    angle = np.asarray(delay_ms, np.float32)[..., None] * axis.omega
    phasor = np.empty(angle.shape, np.complex64)
    phasor.real, phasor.imag = np.cos(angle), np.sin(angle)
    return phasor


def peak(values: NDArray[np.floating]) -> tuple[Floats, Floats]:
    """The place and height of the last axis's maximum, by a parabola through three points."""
    lags = values.shape[-1]
    top = np.minimum(np.maximum(values.argmax(axis=-1), 1), lags - 2)
    flat, at = values.ravel().astype(float), top + lags * np.arange(top.size).reshape(top.shape)
    before, here, after = flat[at - 1], flat[at], flat[at + 1]
    slope, curvature = (after - before) / 2, np.maximum(2 * here - before - after, TINY)
    offset = slope / np.maximum(curvature, np.abs(slope))  # No further than the neighbours.
    return top + offset, here + offset * (slope - curvature * offset / 2)
