"""One whole M-wave from one period of a train.

In a fast train a wave ends after the next pulse. Zero padding at the pulse would cut its end off
and put it in front, at the same moment on every channel, which biases both CV and MDF. So each
channel's period is repeated, and a window that travels with the wave picks one wave out.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stimrec.recording import Floats

_LAG = 0.08  # Of the period: an M-wave's end reaches further from its centre than its start does.
_NOISES = 2.0  # So much of any sample may be noise; bridged ones have more than the rest.
_FADE = 0.3  # Of the period: one wave gives way to the next over this time.


@dataclass(frozen=True)
class Parting:
    index: np.ndarray
    """(samples,): which sample of the period stands at each place."""
    weights: Floats
    """(channels, samples). Those of each sample of the period add up to one."""
    shared: Floats
    """(channels,): the share of the energy that could be either wave's."""

    @classmethod
    def of(cls, average: Floats, noise: float) -> Self:
        """The windows for (channels, one period) with this RMS of noise."""
        period, power = average.shape[1], average**2
        turns = np.angle(power @ np.exp(2j * np.pi * np.arange(period) / period))
        live = power.any(axis=1)
        turns[live] = np.unwrap(turns[live])
        turns[~live] = turns[live][0] if live.any() else 0
        centres = period * (turns / (2 * np.pi) + _LAG)
        reach = period * (1 + _FADE) / 2
        places = np.arange(int(centres.min() - reach) - 1, int(centres.max() + reach) + 2)
        inside = (reach - np.abs(places - centres[:, None])) / (_FADE * period)
        weights = np.sin(np.pi / 2 * np.clip(inside, 0, 1)) ** 2
        index = places % period
        signal = power[:, index] - (_NOISES * noise) ** 2
        shared = np.sum(signal * weights * (1 - weights), axis=1)
        return cls(index, weights, 2 * shared / (power.sum(axis=1) + 1e-30))

    def apply(self, waves: Floats, rows: np.ndarray | slice = slice(None)) -> Floats:
        """(..., channels, samples) from one period of those channels."""
        return waves[..., self.index] * self.weights[rows]
