"""How each channel resembles the next: the evidence from which runs and zones are found."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stimrec.analysis.conduction.lines import Lines, axis_of, correlate, peak
from stimrec.analysis.conduction.windows import Whole
from stimrec.recording import Floats


@dataclass(frozen=True)
class Pairs:
    """Arrays of (pairs,). Pair k is channel k and a later one, which lags by `delay_ms`."""

    delay_ms: Floats
    likeness: Floats
    """The correlation at that delay, which is the highest."""
    inverse_delay_ms: Floats
    inverse_likeness: Floats
    """The same with one channel upside down."""
    by_lag: Floats
    """(pairs, lags): the correlation functions, with zero lag in the middle."""
    chance: Floats
    """The standard deviation of the correlation, were the channels unrelated."""

    @classmethod
    def of(cls, lines: Lines, max_delay_ms: float, apart: int = 1) -> Self:
        axis, norms = lines.axis, lines.norms(apart)
        reach = int(max_delay_ms / axis.lag_ms) + 2
        by_lag = correlate(lines.cross(apart), axis).take(
            np.arange(-reach, reach + 1), -1, mode="wrap"
        )
        by_lag = (by_lag / norms[:, None]).astype(float)
        place, height = peak(np.array([by_lag, -by_lag]))
        delay_ms, height = (place - reach) * axis.lag_ms, np.minimum(height, 1)
        overlap = np.vecdot(lines.power[apart:], lines.power[:-apart])
        chance = np.sqrt(axis.redundancy * overlap / 2) / norms
        return cls(delay_ms[0], height[0], delay_ms[1], height[1], by_lag, chance)


def neighbour_delays(
    signal: Floats, fs_hz: float, band_hz: tuple[float, float], max_delay_ms: float
) -> tuple[Floats, Floats]:
    """The delay in ms from each of (channels, samples) to the next, and their correlation."""
    pairs = Pairs.of(
        Lines.of(signal, axis_of(Whole(signal.shape[1], fs_hz), band_hz)), max_delay_ms
    )
    return pairs.delay_ms, pairs.likeness
