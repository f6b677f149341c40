"""Analog signals, held as means over cells of 125 µs, and the filters that act on them.

Signals are (rows, cells). Nothing here depends on how time is cut into pieces.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from stimrec.recording import Floats

CELL_HZ = 8_000
CELL_MS = 1000 / CELL_HZ
CELL_US = 1000 * CELL_MS
TICK_MS = 50
"""The subject moves, and plans its voluntary discharges, once a tick."""
TICK_CELLS = round(TICK_MS / CELL_MS)
WAVER_MS = 400.0
"""What wavers in a person, from the neural drive to an electrode's grip, does so at this pace."""


class Waver:
    """Independent Gaussian processes of variance 1, which forget their past in `WAVER_MS`."""

    def __init__(self, rng: np.random.Generator, count: int) -> None:
        self._rng = rng
        self.values: Floats = rng.standard_normal(count)

    def tick(self) -> Floats:
        memory, news = math.exp(-TICK_MS / WAVER_MS), self._rng.standard_normal(len(self.values))
        self.values = memory * self.values + math.sqrt(1 - memory**2) * news
        return self.values


class Tape:
    """A sum of waveforms that reach into the future."""

    def __init__(self, rows: int) -> None:
        self._rows = rows
        self._waves: list[tuple[int, Floats]] = []

    def add(self, cell: int, wave: Floats) -> None:
        """`cell` lies in the piece that is played next."""
        self._waves.append((cell, wave))

    def play(self, start: int, stop: int) -> Floats:
        """Return these cells, and forget all before `stop`."""
        total = np.zeros((self._rows, stop - start))
        for cell, wave in self._waves:
            first, last = max(cell, start), min(cell + wave.shape[1], stop)
            total[:, first - start : last - start] += wave[:, first - cell : last - cell]
        self._waves = [(cell, wave) for cell, wave in self._waves if cell + wave.shape[1] > stop]
        return total


class LowPass:
    """First-order low-passes, one a row, for pieces of a tick at most.

    The recursion is solved as a cumulative sum, which is accurate for time constants of 5 ms up.
    """

    def __init__(self, tau_ms: ArrayLike) -> None:
        rate = CELL_MS / np.asarray(tau_ms, dtype=float)[:, None]
        self._decay = np.exp(-rate * np.arange(1, TICK_CELLS + 1))
        self._weight = -np.expm1(-rate) / self._decay
        self._level = np.zeros_like(rate)

    def __call__(self, signal: Floats) -> Floats:
        cells = signal.shape[1]
        result = signal * self._weight[:, :cells]
        result[:, :1] += self._level
        result.cumsum(axis=1, out=result)
        result *= self._decay[:, :cells]
        self._level = result[:, -1:].copy()
        return result


def limit_slew(signal: Floats, step: float) -> Floats:
    """Follow `signal` from zero by at most `step` a column."""
    change = signal.copy()
    change[:, 1:] -= signal[:, :-1]
    if np.abs(change, out=change).max(initial=0) <= step:
        return signal
    last_jump = np.flatnonzero(change.max(axis=0) > step)[-1]
    result = signal.T.copy()
    level = np.zeros(len(signal))
    for index, wanted in enumerate(result):
        level = np.minimum(np.maximum(wanted, level - step), level + step)
        if index > last_jump and (level == wanted).all():
            break
        wanted[:] = level
    return result.T
