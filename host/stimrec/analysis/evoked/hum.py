"""Mains under stimulation, where a notch would take a harmonic of the M-wave with it."""

from collections.abc import Sequence

import numpy as np

from stimrec.analysis.evoked.sweeps import levels, mean_response
from stimrec.recording import Floats

MIN_EXPLAINED_SHARE = 0.1
"""Of the responses' scatter, that hum must explain. Chance explains 2 parts in as many samples."""
MAX_RESIDUE_SHARE = 0.15
"""Of the hum's RMS, that a quiet cycle may hold besides. The end of an M-wave is less like a
sine."""


def fit_hum(
    sweeps: Floats, starts_s: Floats, fs_hz: float, choices_hz: Sequence[float]
) -> tuple[float, Floats] | None:
    """The first of these frequencies that hums in (channels, pulses, samples), and its hum.

    Where the hum's phase moves from pulse to pulse, it is fitted to the differences among the
    responses, which begin at `starts_s`. Where averaging would leave over half of it (25 Hz on
    50 Hz mains, or one pulse), it is fitted to the last cycles before the next pulse, on the
    channels that hold nothing else.
    """
    if not choices_hz:
        return None
    cycles = np.array(choices_hz)[:, None] * starts_s % 1
    onwards = np.array(choices_hz)[:, None] * (np.arange(sweeps.shape[-1]) / fs_hz)
    phases = (2 * np.pi * (cycles[..., None] + onwards[:, None])).astype(sweeps.dtype)
    bases = np.stack([np.cos(phases), np.sin(phases)], axis=1)
    kept = np.hypot(*bases[..., 0].mean(axis=-1).T)
    scatter, moving = _deviations(sweeps), _deviations(bases)
    for n, mains_hz in enumerate(choices_hz):
        if kept[n] < 0.5:
            amounts = _from_scatter(scatter, moving[n])
        else:
            wave, basis = (mean_response(each).astype(float) for each in (sweeps, bases[n]))
            amounts = _from_quiet(wave, basis, round(fs_hz / mains_hz))
        if amounts.any():
            hum = amounts.astype(sweeps.dtype) @ bases[n].reshape(2, -1)
            return mains_hz, hum.reshape(sweeps.shape)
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
    products = scatter @ moving.T
    amounts = products @ np.linalg.inv(moving @ moving.T)
    hums = np.vecdot(amounts, products) > MIN_EXPLAINED_SHARE * np.vecdot(scatter, scatter)
    return amounts * hums[:, None]


def _deviations(sweeps: Floats) -> Floats:
    """(..., pulses * samples), less the average response and each response's own level."""
    scatter = sweeps - mean_response(sweeps)[..., None, :]
    scatter -= levels(scatter)[..., None]
    return scatter.reshape(*sweeps.shape[:-2], -1)


def _from_quiet(wave: Floats, basis: Floats, cycle: int) -> Floats:
    samples = wave.shape[1]
    if samples < 1.75 * cycle or cycle < 8:  # The M-wave leaves no cycle free.
        return np.zeros((len(wave), 2))
    quiet = max(cycle, 2 * samples // 5)
    design = np.vstack([basis[:, -quiet:], np.ones(quiet), np.linspace(-1, 1, quiet)])
    amounts = np.linalg.solve(design @ design.T, design @ wave[:, -quiet:].T).T
    left = np.std(wave[:, -quiet:] - amounts @ design, axis=1)
    hum = np.std(amounts[:, :2] @ design[:2], axis=1)
    # One cycle of a sine can be an M-wave, though not a small one, nor on most channels at once.
    small = hum < wave.std(axis=1) / 2
    clean = (left < MAX_RESIDUE_SHARE * hum) & (small | (quiet >= 1.5 * cycle))
    return amounts[:, :2] * (clean & (2 * clean.sum() > np.count_nonzero(hum)))[:, None]
