"""The spread of CV among the motor units of a voluntary contraction.

Merletti 1992 (VI.C.4) points to the transfer function between channels, and says that its
reliability is unknown. Units that run askew or are seen unevenly lower that function too: on the
layered model, neither the loss of coherence nor an M-wave's broadening does much better than a
fixed guess. So the spread is taken from single peaks of the signal. Each is followed along the
array, and gets the CV that lines it up best.

Peaks overlap, and tissue bends them, so their CVs differ even if the units' do not. That also
moves a peak's arrivals off a straight line, which a difference in CV does not. The spread is
given only where it stands well above this jitter.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import maximum_filter1d

from stimrec.recording import Floats

BAND_HZ = (40, 400)
"""Lower frequencies lengthen the peaks, so that more of them overlap."""
ENVELOPE_HZ = 1000
PEAK_MS = 7
"""A peak is the envelope's highest point within a stretch of this length."""
EDGE_MS = 8
"""Left out at a block's ends, besides the time that a peak takes to reach the outer channels."""
DELAY_FACTORS = np.linspace(0.6, 1.4, 21)
"""The delays that are tried for each peak, over the block's own."""
SEMBLANCE_POWER = 10
"""A peak counts by its amplitude, times this power of its semblance: the share of its energy that
all channels have in common. That halves the weight at 0.93, and favours peaks of a single unit."""
TOGETHER_S = 0.25
"""Only peaks within such a span are compared, so that fatigue and waver add nothing."""
LEAST_JITTER = 0.005
"""Of CV. Clean signals of one CV still leave the peaks' CVs about half this far apart."""
MIN_SPAN_MM = 64
"""From the first DD channel to the last. On the model's tuning subjects, runs of 40 mm read half as
much again as the truth, with too few channels to show it as jitter."""
MIN_SPREAD_OVER_JITTER = 1.7
"""On those subjects, 82 % of the spreads above 1.2 were within 30 %, 95 % of those above 1.6, and
98 % of those above 1.8."""


class Peaks(NamedTuple):
    """Each array is (peaks,)."""

    t_s: Floats
    cv_m_s: Floats
    weight: Floats
    jitter_m_s: Floats
    """The scatter of a peak's arrivals about their line, as the change in CV that would move them
    as far."""


class Spread(NamedTuple):
    """The standard deviation of the peaks' CVs, and their rms jitter."""

    sd_m_s: float
    jitter_m_s: float

    @property
    def is_resolved(self) -> bool:
        return self.sd_m_s > MIN_SPREAD_OVER_JITTER * self.jitter_m_s


def follow_peaks(dd: Floats, fs_hz: float, ied_mm: float, cv_m_s: float) -> Peaks:
    """Find the peaks that travel along a run of DD channels, and the CV of each.

    `dd` is (channels, samples), free of offsets and hum, in the direction of travel. `cv_m_s` is
    the block's own CV, about which the search is made.
    """
    seconds = dd.shape[1] / fs_hz
    lines = np.arange(math.ceil(BAND_HZ[0] * seconds), int(BAND_HZ[1] * seconds))
    omega = 2 * np.pi * lines / (1000 * seconds)  # in radians per ms
    spectra = np.asarray(fft.rfft(dd))[:, lines]
    spectra /= np.linalg.norm(spectra, axis=1, keepdims=True)
    places_mm = ied_mm * (np.arange(len(dd)) - (len(dd) - 1) / 2)
    points = round(ENVELOPE_HZ * seconds)
    aligned = _aligned(spectra, np.outer(places_mm, omega) / cv_m_s, points)

    power = np.abs(aligned.mean(axis=1)) ** 2
    best, envelope = power.argmax(axis=0), power.max(axis=0)
    t_ms = np.arange(points) * (1000 * seconds / points)
    edge_ms = EDGE_MS + places_mm[-1] / cv_m_s * DELAY_FACTORS[-1]
    (at,) = np.nonzero(
        (envelope == maximum_filter1d(envelope, PEAK_MS * ENVELOPE_HZ // 1000))
        & (np.minimum(t_ms, 1000 * seconds - t_ms) > edge_ms)
        & (best > 0)
        & (best < len(DELAY_FACTORS) - 1)
    )
    before, top, after = (power[best[at] + step, at] for step in (-1, 0, 1))
    vertex = best[at] + (before - after) / (2 * (before - 2 * top + after))
    factors = np.interp(vertex, np.arange(len(DELAY_FACTORS)), DELAY_FACTORS)

    phasors = aligned[best[at], :, at]
    semblance = top / np.mean(np.abs(phasors) ** 2, axis=1)
    weight = np.sqrt(top / envelope.mean()) * semblance**SEMBLANCE_POWER
    phases = np.angle(phasors * phasors.mean(axis=1, keepdims=True).conj())
    if len(at):  # What all peaks share is an electrode's error, and adds nothing to the spread.
        phases -= np.average(phases, axis=0, weights=weight)
    rms_omega = np.sqrt(np.mean(np.abs(spectra) ** 2 @ omega**2))
    jitter = np.maximum(cv_m_s * phases.std(axis=1) / (rms_omega * places_mm.std()), LEAST_JITTER)
    return Peaks(t_ms[at] / 1000, cv_m_s / factors, weight, cv_m_s * jitter)


def spread_of(blocks: Iterable[Peaks]) -> Spread | None:
    """Pool the peaks of some blocks. `None` if no two of them lie close enough to compare."""
    pairs = differences = jitters = 0.0
    for peaks in blocks:
        span = (peaks.t_s / TOGETHER_S).astype(int)
        weight, first, second, jitter, squared = (
            np.bincount(span, peaks.weight * values)
            for values in (1, peaks.cv_m_s, peaks.cv_m_s**2, peaks.jitter_m_s**2, peaks.weight)
        )
        # Over all pairs of different peaks, half the mean squared difference is the variance.
        pairs += np.sum(weight**2 - squared)
        differences += np.sum(weight * second - first**2)
        jitters += np.sum((weight - squared / np.where(weight, weight, 1)) * jitter)
    if pairs <= 0:
        return None
    return Spread(math.sqrt(max(differences, 0) / pairs), math.sqrt(max(jitters, 0) / pairs))


def _aligned(
    spectra: NDArray[np.complexfloating], phases: Floats, points: int
) -> NDArray[np.complexfloating]:
    """(delays, channels, points): complex envelopes, advanced by each factor times `phases`."""
    turns = (DELAY_FACTORS[:, None, None] * phases).astype(np.float32)
    advanced = spectra.astype(np.complex64) * (np.cos(turns) + 1j * np.sin(turns))
    return np.asarray(fft.ifft(advanced, points))
