"""One whole M-wave from one period of a train.

In a fast train a wave ends after the next pulse. Zero padding at the pulse would cut its end off
and put it in front, at the same moment on every channel, which biases both CV and MDF. So each
channel's period is repeated, and a window that travels with the wave picks one wave out.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from stimrec.recording import Floats

LAG_SHARE = 0.08
"""Of the period. An M-wave's end reaches further from its centre than its start does."""
FADE_SHARE = 0.3
"""Of the period: one wave gives way to the next over this time. Halving or doubling either share
raises the error of MDF on the muscle model at 40 Hz."""


@dataclass(frozen=True)
class MWaveSeparation:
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
        phases = np.angle(power @ np.exp(2j * np.pi / period * np.arange(period))) / (2 * np.pi)
        live = power.any(axis=1)
        if live.any():  # Neighbours see the same wave, so less than half a period apart.
            steps = np.diff(phases[live], prepend=0)
            phases[live] = np.cumsum(steps - steps.round())
            phases[~live] = phases[live][0]
        centres, reach = period * (phases + LAG_SHARE), period * (1 + FADE_SHARE) / 2
        first = int(centres.min() - reach) - 1
        # Epochs whose waves have one length are measured together, so few lengths are used.
        places = first + np.arange((int(centres.max() + reach) + 2 - first + 15) // 16 * 16)
        inside = (reach - np.abs(places - centres[:, None])) / (FADE_SHARE * period)
        weights = np.sin(np.pi / 2 * np.clip(inside, 0, 1, dtype=np.float32)) ** 2
        index = places % period
        signal = power[:, index] - (2 * noise) ** 2  # Bridged samples have more than the rest.
        shared = np.vecdot(signal, weights * (1 - weights))
        return cls(index, weights, 2 * shared / (power.sum(axis=1) + 1e-30))

    def apply(self, waves: Floats, rows: np.ndarray | slice = slice(None)) -> Floats:
        """(..., channels, samples) from one period of those channels."""
        return waves[..., self.index] * self.weights[rows]
