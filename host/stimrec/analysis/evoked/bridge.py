"""Estimates for the few samples that blanking or the stimulus spike took away.

Zeros or a straight line there would cut the same piece out of every channel. That piece does not
travel, so it would raise CV, and its corners would raise MDF. Kriging gives the likeliest values
for a smooth signal, with an unknown offset, that passes through the samples on both sides.
"""

from functools import lru_cache

import numpy as np

from stimrec.recording import Floats

_CONTEXT_S = 0.008  # How far to each side the estimate looks.
_SMOOTHNESS_S = 0.002  # The width of a Gaussian autocorrelation whose RMS frequency is 80 Hz.
_NOISE_SHARE = 1e-3  # Of the variance. It keeps the estimate from amplifying noise.


def bridge(sweeps: Floats, hole: slice, fs_hz: float) -> None:
    """Fill the hole in the last axis, in place. A sweep is one period: its end leads to its start."""
    samples, missing = sweeps.shape[-1], hole.stop - hole.start
    if missing:
        side = min(round(_CONTEXT_S * fs_hz), (samples - missing) // 2)
        around = (hole.start + np.r_[-side:0, missing : missing + side]) % samples
        sweeps[..., hole] = sweeps[..., around] @ _weights(missing, side, fs_hz)


@lru_cache(maxsize=64)
def _weights(missing: int, side: int, fs_hz: float) -> Floats:
    """(2 * side, missing): weights on the samples before and after the hole."""
    known = np.r_[-side:0, missing : missing + side] / fs_hz
    wanted = np.arange(missing) / fs_hz
    system = np.ones((len(known) + 1, len(known) + 1))
    system[:-1, :-1] = _covariance(known, known) + _NOISE_SHARE * fs_hz / 2000 * np.eye(len(known))
    system[-1, -1] = 0
    sides = np.vstack([_covariance(known, wanted), np.ones(missing)])
    return np.linalg.solve(system, sides)[:-1]


def _covariance(first_s: Floats, second_s: Floats) -> Floats:
    return np.exp(-0.5 * ((first_s[:, None] - second_s) / _SMOOTHNESS_S) ** 2)
