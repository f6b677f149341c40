"""What the emulated muscle really does, read from the model and never from its output."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stimrec.emulator.subject.conductor import Discharges, LeadField
from stimrec.emulator.subject.electrodes import Layout
from stimrec.recording import Floats

LINE_HZ = 4
"""The spacing of the true spectra's lines, unless a potential outlasts its inverse."""


@dataclass(frozen=True, kw_only=True)
class Truth:
    """The subject at this moment. Positions count from an array's first electrode."""

    cv_m_s: float
    """What a maximal M-wave would have: see `SpanTruth.cv_m_s`."""
    threshold_ma: float
    """The current that excites the first unit half the time."""
    maximal_ma: float
    """The same for the last unit."""
    zone_mm: float
    """The innervation zone nearest to the array."""
    zones_mm: tuple[float, ...]
    tendons_mm: tuple[float, float]
    """The mean ends of the fibres, proximal and distal."""
    well_placed: bool
    """Whether every electrode is over the muscle, clear of the end plates and the fibres' ends."""
    mvc_n: float
    effort: float
    angle_deg: float
    temperature_degc: float


@dataclass(frozen=True, kw_only=True)
class SpanTruth:
    """The discharges of a span, as one array faces them. `None` where there were none."""

    discharges: int
    zone_mm: float | None = None
    """The mean of `Truth.zone_mm`."""
    cv_m_s: float | None = None
    """The mean of the discharges' own CVs, each weighted by its size in the double differentials:
    by amplitude where they are evoked and add up in step, by energy where they are voluntary."""
    mdf_hz: tuple[float, ...] | None = None
    """For each SD channel, from the exact spectrum on the skin: no noise, artifact, blanking,
    filter or overlap. Evoked, that of the mean M-wave; voluntary, the sum of the discharges'."""
    mnf_hz: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Volley:
    """The discharges of one pulse or one tick, timed from `t_s`."""

    t_s: float
    evoked: bool
    discharges: Discharges
    field: LeadField
    layout: Layout
    angle_deg: float


def mean_cv_m_s(volleys: Sequence[Volley], single: Floats) -> float:
    """See `SpanTruth.cv_m_s`. `single` is the array's (channels, electrodes)."""
    montage = np.diff(single, axis=0) if len(single) > 1 else single
    sizes: dict[LeadField, Floats] = {}
    speeds, weights = [], []
    for volley in volleys:
        discharges = volley.discharges
        if volley.field not in sizes:
            spectra = volley.field.unit_spectra(float(discharges.depolarised_mm.mean())) @ montage.T
            sizes[volley.field] = np.linalg.norm(spectra, axis=(1, 2))
        size = sizes[volley.field][discharges.unit] * discharges.amplitude
        speeds.append(discharges.cv_m_s)
        weights.append(size if volley.evoked else size**2)
    return float(np.average(np.concatenate(speeds), weights=np.concatenate(weights)))


def span_truth(
    volleys: Sequence[Volley], single: Floats, zone_mm: Callable[[Volley], float]
) -> SpanTruth:
    """Sum up these volleys. Where some are evoked, only those count, as averaging would have it."""
    volleys = [volley for volley in volleys if volley.evoked] or volleys
    if not volleys:
        return SpanTruth(discharges=0)
    window_ms = max(1000 // LINE_HZ, *(each.field.window_ms(each.discharges) for each in volleys))
    if volleys[0].evoked:
        m_wave = _total([each.field.spectrum(each.discharges, window_ms) for each in volleys])
        power = np.abs(m_wave @ single.T) ** 2
    else:
        power = _total([_summed_power(each, single, window_ms) for each in volleys])
    frequency_hz = 1000 / window_ms * np.arange(len(power))
    below = np.cumsum(power, axis=0) - power / 2
    total = power.sum(axis=0)
    return SpanTruth(
        discharges=sum(len(volley.discharges.unit) for volley in volleys),
        zone_mm=float(np.mean([zone_mm(volley) for volley in volleys])),
        cv_m_s=mean_cv_m_s(volleys, single),
        mdf_hz=tuple(
            float(np.interp(half, column, frequency_hz))
            for half, column in zip(total / 2, below.T, strict=True)
        ),
        mnf_hz=tuple((frequency_hz @ power / total).tolist()),
    )


def _total(spectra: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Add (lines, columns) spectra that end at different lines."""
    lines = max(len(spectrum) for spectrum in spectra)
    return np.sum([np.pad(each, ((0, lines - len(each)), (0, 0))) for each in spectra], axis=0)


def _summed_power(volley: Volley, single: Floats, window_ms: int) -> Floats:
    """(lines, channels): the discharges fall at random times, so their energies add."""
    spectra = volley.field.spectra(volley.discharges, window_ms) @ single.T.astype(np.complex64)
    return (np.abs(spectra) ** 2).sum(axis=1).astype(np.float64)
