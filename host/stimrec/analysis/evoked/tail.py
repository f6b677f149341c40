"""The tail that follows a stimulus spike (Merletti 1992, IV.E), and reaches under the M-wave.

It is a sum of decays: exponentials from the skin's capacitance and from first-order high-pass
filters, and the damped swing of a second-order one. Two things tell it from the M-wave: the wave is
smooth across the pulse and grows from nothing, and it is large only where it is also sharp. So the
tail is fitted by generalised least squares, with such a wave as the coloured noise.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from stimrec.analysis.evoked.bridge import wave_covariance
from stimrec.recording import Floats

_BEFORE_S, _AFTER_S = 0.008, 0.04  # The samples that the fit looks at, around the spike:
_DENSE_S, _SPARSE_HZ = 0.003, 1500  # every one at first, and then no more than needed.
_TAUS_S = np.geomspace(0.0002, 0.05, 17)
_SWING_TAUS_S = np.geomspace(0.005, 0.05, 7)  # Butterworth corners of 45 down to 4.5 Hz.
_MOST_TERMS = 3
_LEAST_GAIN = 0.2  # A term must lower the logarithm of the misfit by this much.
_REFINEMENTS = 4
_MOST_CHANNELS = 5  # So many choose the time constants.
_NOISE_SHARE = 3e-5
_FOOT_SHARE, _FOOT_S = 0.1, 0.00012  # The spike's foot may linger just after the hole.
_SHARPNESS_S, _SPREAD_S = 0.001, 0.002
_SLOW_SHARE = 0.1  # Where a wave is not sharp, its slow phases may still be this large.
_NEGLIGIBLE = 0.03  # A tail under this share of the response's range is left alone;
_PLAIN = 0.7  # after blanking, which leaves little, it must be nearly all there is.
_MOST_AFTER_BLANKING_UV = 200.0  # More is an M-wave that began under the blanking.


class _Term(NamedTuple):
    tau_s: float
    swings: bool = False


def fit_tails(
    sweeps: Floats, hole: slice, pulse: int, fs_hz: float, *, blanked: bool
) -> Floats | None:
    """The tails after the hole of (channels, pulses, samples), or `None` if there are none.

    The channels share their time constants; each response has its own amounts of each term.
    """
    wave, after = sweeps.mean(axis=1), sweeps[..., hole.stop :]
    before, wave = wave[:, hole.start - 1], wave[:, hole.stop :]
    if wave.shape[1] < 12 or (blanked and not _is_plain(wave, before)):
        return None
    grid = _grid(wave.shape[1], hole.stop - hole.start, hole.stop - pulse, fs_hz)
    rough = _Fit(wave, np.ones_like(wave[:1]), *grid, fs_hz)
    left = wave - rough.tails(wave[:, None], rough.extend([], swing=False)[0])[:, 0]

    fit = _Fit(wave, _envelope(left, fs_hz), *grid, fs_hz)
    terms: list[_Term] = []
    cost = fit.costs([terms])[0]
    while len(terms) < _MOST_TERMS:
        more, lower = fit.extend(terms, swing=not any(term.swings for term in terms))
        if cost - lower < _LEAST_GAIN:
            break
        terms, cost = more, lower
    if not terms:
        return None
    tails = fit.tails(after, terms)
    size = np.median(np.ptp(tails.mean(axis=1), axis=1))
    return tails if size > _NEGLIGIBLE * np.median(np.ptp(wave, axis=1)) else None


def _is_plain(wave: Floats, before: Floats) -> bool:
    """Whether the largest response is little else than a return from a jump across the hole."""
    largest = np.ptp(wave, axis=1).argmax()
    jump = wave[largest, 0] - before[largest]
    return bool(_PLAIN * np.ptp(wave[largest]) < abs(jump) < _MOST_AFTER_BLANKING_UV)


@lru_cache(maxsize=16)
def _grid(known: int, missing: int, since_pulse: int, fs_hz: float) -> tuple[np.ndarray, Floats]:
    """The samples to fit, counted from the hole's end, and a wave's covariance among them.

    The last of the period stand for the time before the pulse.
    """
    step, dense = max(int(fs_hz / _SPARSE_HZ), 1), min(round(_DENSE_S * fs_hz), known // 3)
    before = np.arange(-1, -min(_BEFORE_S * fs_hz, known // 3) - 1, -step).astype(int)
    after = np.r_[0:dense, dense : min(round(_AFTER_S * fs_hz), known + before[-1]) : step]
    t_ms = (np.r_[before - missing, after] + since_pulse) * 1000 / fs_hz
    foot = np.r_[np.zeros(len(before)), _FOOT_SHARE * np.exp(-after / fs_hz / _FOOT_S)]
    return np.r_[known + before, after], wave_covariance(t_ms, t_ms) + np.outer(foot, foot)


def _envelope(wave: Floats, fs_hz: float) -> Floats:
    """How large the M-wave may be at each sample, from 0 to 1, judged by how sharply it bends."""
    bend = np.abs(gaussian_filter1d(wave, _SHARPNESS_S * fs_hz, order=2, mode="nearest"))
    spread = _SPREAD_S * fs_hz
    near = gaussian_filter1d(maximum_filter1d(bend, round(spread) * 2 + 1), spread, mode="nearest")
    return np.hypot(near / (near.max(axis=1, keepdims=True) + 1e-30), _SLOW_SHARE)


class _Fit:
    """Fits of an offset and some terms to (channels, samples)."""

    def __init__(
        self, wave: Floats, envelope: Floats, index: np.ndarray, covariance: Floats, fs_hz: float
    ) -> None:
        self._index, self._t_s = index, np.arange(wave.shape[1]) / fs_hz
        scale, unit = envelope[:, index], np.eye(len(index))
        whiten = np.linalg.inv(
            np.linalg.cholesky(
                scale[:, :, None] * covariance * scale[:, None] + _NOISE_SHARE * unit
            )
        )
        level = whiten.sum(axis=2, keepdims=True)
        level /= np.linalg.norm(level, axis=1, keepdims=True)
        whiten -= level @ (level.swapaxes(1, 2) @ whiten)
        self._whiten = np.broadcast_to(whiten, (len(wave), *unit.shape))
        live = np.flatnonzero(np.ptp(wave, axis=1) > 0)
        judges = live[:: -(-len(live) // _MOST_CHANNELS)]
        self._judges = self._whiten[judges]
        self._white = self._judges @ wave[judges][:, index, None]

    def costs(self, trials: Sequence[Sequence[_Term]]) -> Floats:
        """For each trial, the channels' mean logarithm of the whitened misfit."""
        left = self._white[None]
        if trials[0]:
            axes = np.linalg.qr(self._judges @ _basis(trials, self._t_s[self._index])[:, None]).Q
            left = left - axes @ (axes.swapaxes(2, 3) @ left)
        misfit = np.sum(left**2, axis=(2, 3)) + 1e-12 * np.sum(self._white**2, axis=(1, 2))
        return np.log(misfit).mean(axis=1)

    def extend(self, terms: list[_Term], *, swing: bool) -> tuple[list[_Term], float]:
        """Add the best further term, and return all of them refined, with their cost."""
        fresh_s = _TAUS_S * 1.01 ** len(terms)  # No two terms may be the same.
        decay = self._refined([[*terms, _Term(tau_s)] for tau_s in fresh_s])
        if not swing:
            return decay
        swinging = self._refined([[*terms, _Term(tau_s, True)] for tau_s in _SWING_TAUS_S])
        return swinging if swinging[1] < decay[1] - _LEAST_GAIN / 2 else decay

    def tails(self, sweeps: Floats, terms: Sequence[_Term]) -> Floats:
        """The part of (channels, pulses, samples) that the terms explain."""
        basis = _basis([terms], self._t_s)[0]
        to_amounts = np.linalg.pinv(self._whiten @ basis[self._index]) @ self._whiten
        return sweeps[..., self._index] @ to_amounts.swapaxes(1, 2) @ basis.T

    def _refined(self, trials: list[list[_Term]]) -> tuple[list[_Term], float]:
        best, cost = self._best(trials)
        for turn in range(_REFINEMENTS):
            factors = np.exp(np.linspace(-0.3, 0.3, 7) / 2.5**turn)
            for number, term in enumerate(best):
                near = (term._replace(tau_s=term.tau_s * factor) for factor in factors)
                best, cost = self._best(
                    [[*best[:number], one, *best[number + 1 :]] for one in near]
                )
        return best, cost

    def _best(self, trials: list[list[_Term]]) -> tuple[list[_Term], float]:
        costs = self.costs(trials)
        return trials[int(costs.argmin())], float(costs.min())


def _basis(trials: Sequence[Sequence[_Term]], t_s: Floats) -> Floats:
    """(trials, samples, functions). The trials differ only in their time constants."""
    columns = []
    for number, term in enumerate(trials[0]):
        u = t_s / np.array([[trial[number].tau_s] for trial in trials])
        decay = np.exp(-u)
        columns += [decay * np.cos(u), decay * np.sin(u)] if term.swings else [decay]
    return np.stack(columns, axis=2)
