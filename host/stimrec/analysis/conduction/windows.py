"""The weight that each sample of a block gets before delays are estimated.

`weights` is q(n) of Farina 2004, Eq. 5: the root of the window on the squared error. Given
`shifts_ms`, one for each channel, the window travels with the potentials.
"""

from dataclasses import dataclass

import numpy as np

from stimrec.recording import Floats

RAMP_MS = 16.0
"""Long against a delay, so a cut potential cannot pull it to zero; short, so little is lost."""


@dataclass(frozen=True)
class Whole:
    """Every sample counts fully: for a wave that begins and ends within the block."""

    samples: int
    fs_hz: float

    @property
    def t_ms(self) -> Floats:
        """(samples,): time from the block's centre."""
        return (np.arange(self.samples) - (self.samples - 1) / 2) * (1000 / self.fs_hz)

    def weights(self, shifts_ms: Floats | float = 0.0) -> Floats:
        return np.ones(self.samples)


@dataclass(frozen=True)
class Tapered(Whole):
    """Flat with short cosine ends: for a stretch of ongoing signal."""

    def weights(self, shifts_ms: Floats | float = 0.0) -> Floats:
        shifts_ms = np.asarray(shifts_ms)[..., None]
        half_ms = 500 * self.samples / self.fs_hz - np.abs(shifts_ms).max(
            axis=-2 if shifts_ms.ndim > 1 else -1, keepdims=True
        )
        inside = np.clip((half_ms - np.abs(self.t_ms - shifts_ms)) / RAMP_MS, 0, 1)
        return np.sin(np.pi / 2 * inside) ** 2


@dataclass(frozen=True)
class Gaussian(Tapered):
    """Farina's window, centred on the block. `sigma_ms` is that of p(n), the square of q(n)."""

    sigma_ms: float

    def weights(self, shifts_ms: Floats | float = 0.0) -> Floats:
        t_ms = self.t_ms - np.asarray(shifts_ms)[..., None]
        return super().weights(shifts_ms) * np.exp(-((t_ms / (2 * self.sigma_ms)) ** 2))
