"""Mains under stimulation, where a notch would take a harmonic of the M-wave with it."""

from collections.abc import Sequence

import numpy as np

from stimrec.analysis.evoked.sweeps import levels, mean_response
from stimrec.recording import Floats

_LOCKED = 0.5  # The share of the hum that averaging leaves, above which it follows the pulses.
_SIGNIFICANT = 0.1  # The share of the responses' scatter that the hum must explain.
_CLEAN = 0.15  # What a quiet cycle may hold besides the hum, as a share of it.
_SMALL = 0.5  # Of the whole response's RMS.


def fit_hum(
    sweeps: Floats, starts_s: Floats, fs_hz: float, choices_hz: Sequence[float]
) -> tuple[float, Floats] | None:
    """The first of these frequencies that hums in (channels, pulses, samples), and its hum.

    Where the hum's phase moves from pulse to pulse, it is fitted to the differences among the
    responses, which begin at `starts_s`. Where it does not (25 Hz on 50 Hz mains, or one pulse),
    it is fitted to the last cycles before the next pulse, on the channels that hold nothing else.
    """
    scatter = _deviations(sweeps)
    for mains_hz in choices_hz:
        at_pulse = np.exp(2j * np.pi * mains_hz * starts_s)
        onwards = np.exp(2j * np.pi * mains_hz * np.arange(sweeps.shape[-1]) / fs_hz)
        phasor = at_pulse[:, None] * onwards
        basis = np.array([phasor.real, phasor.imag])
        if abs(at_pulse.mean()) < _LOCKED:
            amounts = _from_scatter(scatter, _deviations(basis))
        else:
            cycle = round(fs_hz / mains_hz)
            amounts = _from_quiet(mean_response(sweeps), mean_response(basis), cycle)
        if amounts.any():
            return mains_hz, np.tensordot(amounts, basis, 1)
    return None


def locked_hum(rest: Floats, times_s: Floats, fs_hz: float, mains_hz: float) -> float:
    """The RMS of the hum that the average after pulses at `times_s` would keep.

    `rest` is (channels, samples) without stimulation, a whole number of cycles long.
    """
    kept = abs(np.exp(2j * np.pi * mains_hz * times_s).mean())
    cycles = np.exp(2j * np.pi * mains_hz * np.arange(rest.shape[1]) / fs_hz)
    level = rest - rest.mean(axis=1, keepdims=True)
    return float(kept * np.sqrt(2) * np.median(np.abs(level @ cycles)) / rest.shape[1])


def _from_scatter(scatter: Floats, moving: Floats) -> Floats:
    products = np.vecdot(scatter[:, None], moving)
    amounts = products @ np.linalg.inv(np.vecdot(moving, moving[:, None]))
    explained = (amounts * products).sum(axis=1)
    return amounts * (explained > _SIGNIFICANT * np.vecdot(scatter, scatter))[:, None]


def _deviations(sweeps: Floats) -> Floats:
    """(rows, pulses * samples), less the average response and each response's own level."""
    scatter = sweeps - mean_response(sweeps)[:, None]
    scatter -= levels(scatter)[..., None]
    return scatter.reshape(len(sweeps), -1)


def _from_quiet(wave: Floats, basis: Floats, cycle: int) -> Floats:
    samples = wave.shape[1]
    if samples < 1.75 * cycle or cycle < 8:
        return np.zeros((len(wave), 2))
    quiet = max(cycle, int(0.4 * samples))
    design = np.vstack([basis[:, -quiet:], np.ones(quiet), np.linspace(-1, 1, quiet)])
    amounts = np.linalg.solve(design @ design.T, design @ wave[:, -quiet:].T).T
    left = np.std(wave[:, -quiet:] - amounts @ design, axis=1)
    hum = np.std(amounts[:, :2] @ design[:2], axis=1)
    # One cycle of a sine can be an M-wave, though not a small one, nor on most channels at once.
    small = hum < _SMALL * wave.std(axis=1)
    clean = (left < _CLEAN * hum) & (small | (quiet >= 1.5 * cycle))
    return amounts[:, :2] * (clean & (2 * clean.sum() > np.count_nonzero(hum)))[:, None]
