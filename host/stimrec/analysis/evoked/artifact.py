"""The stimulus artifact: a spike, then a tail of decaying exponentials (Merletti 1992, IV.E).

Both are taken from the raw samples, before any filter or interpolation could make them ring.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d

from stimrec.recording import Floats

EARLIEST_S = -0.002
LATEST_S = 0.004
"""The spike is looked for between these times from the pulse."""

_ORDER = 4  # Differences of this order are blind to the tail and to the M-wave.
_STANDS_OUT = 2.0  # Times the sharpest thing that follows.
_PROMPT_S = 0.0005  # What starts later, and lasts longer than _BRIEF_S, is an early M-wave.
_BRIEF_S = 0.0015
_BODY = 0.15  # The share of its peak by which a spike's length is judged.

_TAUS_S = np.geomspace(0.0002, 0.03, 20)
_SILENT_S = 0.001  # A first guess of how long the tail is alone.
_ENVELOPE_S = 0.002  # Spans an M-wave's zero crossings.
_FLOOR = 0.003  # Of the M-wave's size: a fit is not rewarded for doing better.
_NEGLIGIBLE = 0.05  # A tail under this share of the response's range is not fitted;
_PLAIN = 0.4  # after blanking, which leaves little, it must be this plain.
_ONWARD = 0.1  # An early M-wave carries on by more than this share of its jump.
_ITERATIONS = 4
_LEAST_GAIN_S = 0.001  # A term must shrink the remainder e-fold for this long.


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


def fit_tails(sweeps: Floats, before: Floats, fs_hz: float, *, blanked: bool) -> Floats | None:
    """The tail in each of (channels, pulses, samples), which begin just after the spike.

    `before` is each channel's level just ahead of the spike. The channels share their time
    constants. Samples count by how quiet the remainder is around them, so the M-wave, wherever it
    lies on a channel, hardly pulls on the fit. `None` means that there is no tail.
    """
    wave = sweeps.mean(axis=1)
    if wave.shape[1] < 8 or not _shows_tail(
        wave, before, fs_hz, _PLAIN if blanked else _NEGLIGIBLE
    ):
        return None
    fit = _TailFit(wave, fs_hz)
    taus: list[float] = []
    cost = fit.solve(np.empty((1, 0)))[0][0]
    for _ in range(2):
        more, lower = fit.extend(taus)
        if cost - lower < _LEAST_GAIN_S:
            break
        taus, cost = more, lower
    if not taus:
        return None
    weights = fit.solve(np.array([taus]))[1][0]
    basis = fit.basis(np.array([taus]))[0]
    weighted = basis * weights[:, None, :]
    amounts = np.linalg.solve(weighted @ basis.T, weighted @ sweeps.swapaxes(1, 2))
    return amounts[:, 1:].swapaxes(1, 2) @ basis[1:]


def _shows_tail(wave: Floats, before: Floats, fs_hz: float, least: float) -> bool:
    """Whether most channels come out of the spike far from where they were, and head back."""
    jump = wave[:, 0] - before
    soon = min(max(round(_SILENT_S * fs_hz), 1), wave.shape[1] - 1)
    onward = (wave[:, soon] - wave[:, 0]) / (jump + 1e-30)
    size = np.ptp(wave, axis=1)
    shows = (np.abs(jump) > least * size) & (onward < _ONWARD)
    return bool(2 * shows.sum() >= np.count_nonzero(size))


class _TailFit:
    """Fits of an offset and exponentials to (channels, samples), for many time constants at once."""

    def __init__(self, wave: Floats, fs_hz: float) -> None:
        self._wave = wave - np.median(wave, axis=1, keepdims=True)
        self._fs_hz = fs_hz
        self._t_s = np.arange(wave.shape[1]) / fs_hz
        later = self._wave[:, min(round(LATEST_S * fs_hz), wave.shape[1] // 2) :]
        noise = np.median(np.abs(np.diff(later, 2)), axis=1)
        self._floor = (np.maximum(_FLOOR * np.ptp(later, axis=1), noise) + 1e-9)[:, None]

    def basis(self, taus_s: Floats) -> Floats:
        """(fits, 1 + terms, samples) for (fits, terms) time constants."""
        rates = np.pad(1 / taus_s, ((0, 0), (1, 0)))
        return np.exp(-rates[..., None] * self._t_s)

    def solve(self, taus_s: Floats) -> tuple[Floats, Floats]:
        """Each fit's cost, the time integral of log(envelope), and its samples' weights."""
        basis = self.basis(taus_s)
        terms = basis.shape[1]
        products = (basis[:, :, None] * basis[:, None]).reshape(len(basis), terms**2, -1)
        early = self._t_s <= max(_SILENT_S, (terms - 1) / self._fs_hz)
        guess = np.where(early | (self._t_s > 0.8 * self._t_s[-1]), 1.0, 1e-3)
        weights = np.broadcast_to(guess, (len(basis), *self._wave.shape))
        width = 2 * round(_ENVELOPE_S * self._fs_hz / 2) + 1
        for _ in range(_ITERATIONS):
            normal = (weights @ products.swapaxes(1, 2)).reshape(len(basis), -1, terms, terms)
            sides = (weights * self._wave) @ basis.swapaxes(1, 2)
            amounts = np.linalg.solve(normal + 1e-12 * np.eye(terms), sides[..., None])[..., 0]
            left = maximum_filter1d(np.abs(self._wave - amounts @ basis), width, axis=-1)
            weights = 1 / (1 + (left / self._floor) ** 2)
        return -0.5 * np.log(weights).sum(axis=-1).mean(axis=-1) / self._fs_hz, weights

    def extend(self, taus_s: list[float]) -> tuple[list[float], float]:
        """Add the best term, refine all the time constants, and return them with their cost."""
        step = _TAUS_S[1] / _TAUS_S[0]
        fresh = [tau for tau in _TAUS_S if all(max(tau / t, t / tau) > step**2 for t in taus_s)]
        best, cost = self._best(np.array([[*taus_s, tau] for tau in fresh]))
        for spread in (step, step**0.25):
            for term in range(len(best)):
                trials = np.tile(best, (9, 1))
                trials[:, term] *= np.geomspace(1 / spread, spread, 9) ** 0.8
                best, cost = self._best(trials)
        return best.tolist(), cost

    def _best(self, trials: Floats) -> tuple[Floats, float]:
        costs = self.solve(trials)[0]
        return trials[np.argmin(costs)], float(costs.min())
