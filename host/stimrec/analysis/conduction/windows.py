"""The weight that each sample of a block gets before delays are estimated.

A window is q(n) of Farina 2004, Eq. 5: the root of the window on the squared error. To apply it
after the channels are aligned (Eq. 4) is to let it travel along them with the potentials. Then
every channel keeps the same part of the signal, and no potential is cut differently in two.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from stimrec.recording import Floats

RAMP_MS = 16.0
"""Long against a delay, so the window's own delay need not be exact; short, so little is lost."""
MAX_SHIFT_SHARE = 0.25
"""Of the block. A window that travelled further would keep under half of it."""


@dataclass(frozen=True)
class RectangularWindow:
    """Every sample counts fully: for a wave within its block, or one period of a train of them."""

    samples: int
    fs_hz: float

    def weights(self) -> Floats:
        """(samples,): the window at rest. Read only."""
        return _at_rest(self)

    def apply(self, x: NDArray[np.floating], delay_ms: Floats) -> None:
        """Multiply (..., channels, samples) in place, each channel's window `delay_ms` later."""


@dataclass(frozen=True)
class TaperedWindow(RectangularWindow):
    """Flat with short cosine ends: for a stretch of ongoing signal."""

    def apply(self, x: NDArray[np.floating], delay_ms: Floats) -> None:
        shifts_ms = self._shifts_ms(x, delay_ms)
        most_ms = np.abs(shifts_ms[..., :1, :])
        edge = min(int((RAMP_MS + 2 * most_ms.max()) * self.fs_hz / 1000) + 1, self.samples)
        from_end_ms = (np.arange(edge, dtype=x.dtype) + 0.5) * (1000 / self.fs_hz)
        ramp = np.clip((from_end_ms - most_ms - shifts_ms) / RAMP_MS, 0, 1)
        ramp = np.sin(np.pi / 2 * ramp) ** 2
        x[..., :edge] *= ramp
        x[..., -edge:] *= ramp[..., ::-1, ::-1]

    def _shifts_ms(self, x: NDArray[np.floating], delay_ms: Floats) -> NDArray[np.floating]:
        """(..., channels, 1), about the middle channel."""
        from_middle = np.arange(x.shape[-2])[:, None] - (x.shape[-2] - 1) / 2
        limit_ms = MAX_SHIFT_SHARE * 1000 * self.samples / self.fs_hz
        return np.clip(delay_ms[..., None, None] * from_middle, -limit_ms, limit_ms).astype(x.dtype)


@dataclass(frozen=True)
class GaussianWindow(TaperedWindow):
    """Farina's window, centred on the block. `sigma_ms` is that of p(n), the square of q(n)."""

    sigma_ms: float

    def apply(self, x: NDArray[np.floating], delay_ms: Floats) -> None:
        super().apply(x, delay_ms)
        t_ms = (np.arange(self.samples, dtype=x.dtype) - (self.samples - 1) / 2) * 1000 / self.fs_hz
        x *= np.exp(-(((t_ms - self._shifts_ms(x, delay_ms)) / (2 * self.sigma_ms)) ** 2))


@lru_cache(maxsize=16)
def _at_rest(window: RectangularWindow) -> Floats:
    q = np.ones((1, window.samples))
    window.apply(q, np.zeros(()))
    q.flags.writeable = False
    return q[0]
