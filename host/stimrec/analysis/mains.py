"""Mains hum, fitted and subtracted within one block so that no filter rings or remembers."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import median_filter

from stimrec.analysis.options import Mains
from stimrec.recording import Floats

MAINS_HZ = (50.0, 60.0)
DRIFT = 0.01
"""How far a grid may be off its nominal frequency, as a share of it."""
TOP_HZ = 500.0
NEIGHBOURS = np.array([-9, -8, -7, -6, -5, -4, -3, -2, 2, 3, 4, 5, 6, 7, 8, 9])
STANDS_OUT = 11.0
"""A line this many times the median of its neighbours is hum: EMG gets there once in 500 lines."""
LONE_STANDS_OUT = 25.0
"""The same for one harmonic without the fundamental, as many can get there by chance."""
MAY_WANDER = 300.0
"""A harmonic so strong is also fitted with a steady change of its size and phase."""
MAX_SHARE_WITHOUT_FUNDAMENTAL = 0.3
"""A notch filter leaves the harmonics, but seldom with more than this share of the power."""
COMB_LINES = 3
COMB_STANDS_OUT = 30.0
"""So many lines so high between the harmonics show a signal that is periodic itself."""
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
    power, top_hz = _power(block), min(TOP_HZ, 0.45 * fs_hz)
    candidates = MAINS_HZ if choice == "auto" else (float(choice),)
    heights = {hz: _heights(power, seconds, hz, top_hz) for hz in candidates}
    nominal_hz = max(heights, key=lambda hz: np.log1p(heights[hz] / STANDS_OUT).sum())
    height, t_s = heights[nominal_hz], np.arange(block.shape[1]) / fs_hz
    peaks = power[_lines_near(seconds, nominal_hz, top_hz)[:, :2]].max(axis=1) * (
        height > STANDS_OUT
    )
    beyond_chance = peaks[0] > 0 or np.count_nonzero(peaks) > 1 or height.max() > LONE_STANDS_OUT
    if beyond_chance and (choice != "auto" or _is_hum(power, peaks, nominal_hz * seconds)):
        strongest = int(peaks.argmax()) + 1
        actual_hz = _exact_hz(block, fs_hz, strongest * nominal_hz) / strongest
    elif choice == "auto":
        return block, None
    else:
        actual_hz = nominal_hz

    # Off the nominal frequency, only a fit shows which harmonics are there.
    turns = np.exp(2j * np.pi * actual_hz * t_s).astype(np.complex128)
    turns = turns[None].repeat(len(height), axis=0).cumprod(axis=0, dtype=np.complex128)
    height = _fitted_heights(block, turns, actual_hz * seconds)
    present = height > STANDS_OUT
    present[0] |= choice != "auto"
    if not present.any():
        return block, None
    waves = np.concatenate([turns[present], turns[height > MAY_WANDER] * (t_s - seconds / 2)])
    return _without(block, waves), nominal_hz


def _is_hum(power: Floats, peaks: Floats, cycles: float) -> bool:
    """Whether lines at the harmonics are mains, and not a test tone or a periodic signal.

    `peaks` is the power of each harmonic that stands out, and zero for the others.
    """
    if peaks[0] == 0 and peaks.sum() > MAX_SHARE_WITHOUT_FUNDAMENTAL * power.sum():
        return False
    band = power[: round(len(peaks) * cycles)]
    harmonic = np.arange(len(band)) / cycles
    between = np.abs(harmonic - np.rint(harmonic)) > 2 / cycles + DRIFT * harmonic
    around = median_filter(band, 2 * NEIGHBOURS.max() + 1) + 1e-6 * band.max()
    rivals = band[between & (band > COMB_STANDS_OUT * around)]
    return len(rivals) < COMB_LINES or peaks.max() > COMB_LINES * rivals.max()


def _fitted_heights(block: Floats, turns: NDArray[np.complex128], cycles: float) -> Floats:
    """(harmonics,): each one's power over that of the lines around it, once all are removed."""
    lines = np.rint(np.arange(1, len(turns) + 1) * cycles).astype(int)[:, None] + NEIGHBOURS
    around = np.median(_power(_without(block, turns)).take(lines, mode="clip"), axis=1)
    return np.square(np.abs(turns @ block.T)).sum(axis=1) / (around + 1e-30)


def _power(block: Floats) -> Floats:
    return np.square(np.abs(np.asarray(fft.rfft(block)))).sum(axis=0)


def _without(block: Floats, waves: NDArray[np.complex128]) -> Floats:
    """The block less its least-squares fit by the waves' real and imaginary parts."""
    basis = np.concatenate([waves.real, waves.imag])
    return block - (np.linalg.solve(basis @ basis.T, basis @ block.T).T @ basis).astype(block.dtype)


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
