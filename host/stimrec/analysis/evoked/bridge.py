"""Estimates for the few samples that blanking or the stimulus spike took away.

Zeros or a straight line there would cut the same piece out of every channel. That piece does not
travel, so it would raise CV, and its corners would raise MDF. Kriging gives the likeliest values
of the sum of an offset, the slow end of the last wave, and a new wave that grows from nothing
after the pulse.
"""

from functools import lru_cache

import numpy as np

from stimrec.analysis.evoked.spike_span import SHORTEST_LATENCY_S
from stimrec.analysis.evoked.trains import ARTIFACT_S
from stimrec.recording import Floats

CONTEXT_S = 0.008
"""How far to each side the estimate looks: beyond this, a wave says nothing of the span."""
OLD_WAVE_S = 0.005
NEW_WAVE_S = 0.002
"""For how long the end of a human M-wave, and its main phase, stay like themselves."""
NOISE_SHARE_PER_HZ = 2e-7
"""Of the variance, for each Hz of the sampling rate: 34 dB at 2 kHz, as in a single response."""


def bridge(sweeps: Floats, span: slice, pulse: int, fs_hz: float) -> None:
    """Fill a span of the last axis, in place. `pulse` is the sample at which the pulse lies.

    A sweep is taken as one period of a train, so its end leads up to its start.
    """
    samples, missing = sweeps.shape[-1], span.stop - span.start
    if missing:
        side = min(max(round(CONTEXT_S * fs_hz), 1), (samples - missing) // 2)
        weights = _weights(samples, span.start, missing, side, pulse - span.start, fs_hz)
        filled = sweeps.reshape(-1, samples) @ weights.astype(sweeps.dtype)
        sweeps[..., span] = filled.reshape(*sweeps.shape[:-1], missing)


@lru_cache(maxsize=64)
def _weights(samples: int, start: int, missing: int, side: int, pulse: int, fs_hz: float) -> Floats:
    """(samples, missing), of which only those just before and after the span are not zero."""
    around = np.r_[-side:0, missing : missing + side]
    known_s, wanted_s = (around - pulse) / fs_hz, (np.arange(missing) - pulse) / fs_hz
    noise = NOISE_SHARE_PER_HZ * fs_hz * np.eye(len(around))
    system = np.pad(wave_covariance(known_s, known_s) + noise, (0, 1), constant_values=1)
    system[-1, -1] = 0
    sides = np.vstack([wave_covariance(known_s, wanted_s), np.ones(missing)])
    weights = np.zeros((samples, missing))
    weights[(start + around) % samples] = np.linalg.solve(system, sides)[:-1]
    return weights


def wave_covariance(first_s: Floats, second_s: Floats) -> Floats:
    """What is expected of a train's signal, between these times since a pulse."""
    apart_s = np.abs(first_s[:, None] - second_s)
    first, second = (
        np.sin(np.interp(t_s, (SHORTEST_LATENCY_S, ARTIFACT_S), (0, np.pi / 2))) ** 2
        for t_s in (first_s, second_s)
    )
    return _matern(apart_s / OLD_WAVE_S) + first[:, None] * second * _matern(apart_s / NEW_WAVE_S)


def _matern(distance: Floats) -> Floats:
    """The correlation of a random signal that has two derivatives."""
    u = np.sqrt(5) * distance
    return (1 + u + u**2 / 3) * np.exp(-u)
