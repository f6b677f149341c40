"""Mains hum, fitted and subtracted within one block so that no filter rings or remembers."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from stimrec.analysis.options import Mains
from stimrec.recording import Floats

MAINS_HZ = (50.0, 60.0)
DRIFT = 0.01
"""How far a grid may be off its nominal frequency, as a share of it."""
TOP_HZ = 500.0
NEIGHBOURS = np.array([-9, -8, -7, -6, -5, -4, -3, -2, 2, 3, 4, 5, 6, 7, 8, 9])
STANDS_OUT = 11.0
"""A line this many times the median of its neighbours is hum: EMG gets there once in 500 lines."""
MIN_CYCLES = 10
"""In a shorter block, hum cannot be told from the signal around it."""


def remove_mains(block: Floats, fs_hz: float, choice: Mains) -> tuple[Floats, float | None]:
    """(channels, samples) without hum, and the nominal frequency if any was removed.

    The block must be finite and free of offsets. Only the harmonics that stand out are removed,
    and the fundamental if `choice` names it.
    """
    seconds = block.shape[1] / fs_hz
    if choice == "off" or seconds * MAINS_HZ[0] < MIN_CYCLES or fs_hz < 2.5 * MAINS_HZ[1]:
        return block, None
    lines = np.asarray(fft.rfft(block))
    power = np.square(np.abs(lines)).sum(axis=0)
    candidates = MAINS_HZ if choice == "auto" else (float(choice),)
    heights = {hz: _heights(power, seconds, hz, min(TOP_HZ, 0.45 * fs_hz)) for hz in candidates}
    nominal_hz = max(heights, key=lambda hz: np.log1p(heights[hz] / STANDS_OUT).sum())
    height = heights[nominal_hz]
    present = height > STANDS_OUT
    if present.any():
        strongest = int(height.argmax()) + 1
        actual_hz = _exact_hz(block, fs_hz, strongest * nominal_hz) / strongest
    elif choice == "auto":
        return block, None
    else:
        actual_hz = nominal_hz
    present[0] |= choice != "auto"
    angle = np.outer(
        np.flatnonzero(present) + 1, 2 * np.pi * actual_hz / fs_hz * np.arange(block.shape[1])
    )
    waves = np.concatenate([np.cos(angle), np.sin(angle)])
    hum = np.linalg.solve(waves @ waves.T, waves @ block.T).T @ waves
    return block - hum.astype(block.dtype), nominal_hz


def _heights(power: Floats, seconds: float, nominal_hz: float, top_hz: float) -> Floats:
    """(harmonics,): the power at each harmonic over the median of its neighbours."""
    near = power.take(_lines_near(seconds, nominal_hz, top_hz), mode="clip")
    around = np.sort(near[:, 2:])[:, len(NEIGHBOURS) // 2]
    return near[:, :2].max(axis=1) / (around + 1e-9 * float(power.max()) + 1e-30)


@lru_cache(maxsize=16)
def _lines_near(seconds: float, nominal_hz: float, top_hz: float) -> NDArray[np.intp]:
    """For each harmonic, the one or two lines that it falls on, and then their neighbours."""
    exact = np.arange(nominal_hz, top_hz, nominal_hz)[:, None] * seconds
    lines = [np.floor(exact + 0.25), np.ceil(exact - 0.25), np.rint(exact) + NEIGHBOURS]
    return np.hstack(lines).astype(np.intp)


def _exact_hz(block: Floats, fs_hz: float, nominal_hz: float) -> float:
    """The frequency near `nominal_hz` that holds the most power."""
    pieces = 16
    size = block.shape[1] // pieces
    t = np.arange(pieces * size) / fs_hz
    slow = (
        (block[:, : len(t)] * np.exp(-2j * np.pi * nominal_hz * t))
        .reshape(-1, pieces, size)
        .sum(axis=2)
    )
    offsets_hz = np.linspace(-DRIFT, DRIFT, 401) * nominal_hz
    power = (np.abs(slow @ np.exp(-2j * np.pi * np.outer(t[::size], offsets_hz))) ** 2).sum(axis=0)
    return nominal_hz + float(offsets_hz[power.argmax()])
