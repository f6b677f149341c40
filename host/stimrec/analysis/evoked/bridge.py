"""Estimates for the few samples that blanking or the stimulus spike took away.

Zeros or a straight line there would cut the same piece out of every channel. That piece does not
travel, so it would raise CV, and its corners would raise MDF. Kriging gives the likeliest values
of the sum of an offset, the slow end of the last wave, and a new wave that grows from nothing
after the pulse.
"""

from functools import lru_cache

import numpy as np

from stimrec.recording import Floats

_CONTEXT_MS = 8.0  # How far to each side the estimate looks.
_OLD_MS, _NEW_MS = 5.0, 2.0  # For how long each wave stays like itself.
_GROWTH_MS = (0.75, 4.0)  # The new wave cannot have begun before, and may be at its full by then.
_NOISE_SHARE_PER_KHZ = 2e-4  # Of the variance. It keeps the estimate from amplifying noise.


def bridge(sweeps: Floats, hole: slice, pulse: int, fs_hz: float) -> None:
    """Fill the hole in the last axis, in place. `pulse` is the sample at which the pulse lies.

    A sweep is taken as one period of a train, so its end leads up to its start.
    """
    samples, missing = sweeps.shape[-1], hole.stop - hole.start
    if missing:
        side = min(max(round(_CONTEXT_MS * fs_hz / 1000), 1), (samples - missing) // 2)
        around = (hole.start + np.r_[-side:0, missing : missing + side]) % samples
        sweeps[..., hole] = sweeps[..., around] @ _weights(missing, side, pulse - hole.start, fs_hz)


@lru_cache(maxsize=64)
def _weights(missing: int, side: int, pulse: int, fs_hz: float) -> Floats:
    """(2 * side, missing): weights on the samples before and after the hole."""
    known = (np.r_[-side:0, missing : missing + side] - pulse) * 1000 / fs_hz
    wanted = (np.arange(missing) - pulse) * 1000 / fs_hz
    noise = _NOISE_SHARE_PER_KHZ * fs_hz / 1000 * np.eye(len(known))
    system = np.pad(wave_covariance(known, known) + noise, (0, 1), constant_values=1)
    system[-1, -1] = 0
    sides = np.vstack([wave_covariance(known, wanted), np.ones(missing)])
    return np.asarray(np.linalg.solve(system, sides)[:-1], np.float64)


def wave_covariance(first_ms: Floats, second_ms: Floats) -> Floats:
    """What is expected of a train's signal, between these times since a pulse."""
    apart_ms = np.abs(first_ms[:, None] - second_ms)
    first, second = (
        np.sin(np.interp(t, _GROWTH_MS, (0, np.pi / 2))) ** 2 for t in (first_ms, second_ms)
    )
    return _matern(apart_ms / _OLD_MS) + first[:, None] * second * _matern(apart_ms / _NEW_MS)


def _matern(distance: Floats) -> Floats:
    """The correlation of a random signal that has two derivatives."""
    u = np.sqrt(5) * distance
    return (1 + u + u**2 / 3) * np.exp(-u)
