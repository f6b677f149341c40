"""What the emulated muscle really does, read from the model and never from its output."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stimrec.emulator.subject.conductor import Discharges, LeadField
from stimrec.emulator.subject.electrodes import Placed
from stimrec.emulator.subject.force import Impulses, exact_twitch
from stimrec.emulator.subject.settings import Muscle
from stimrec.recording import Floats

LONGEST_DOUBLET_S = 0.2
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
    motor_points_mm: tuple[float, ...] = ()
    """These alone count from the main zone, as `place_stimulator` does."""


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
    cv_spread_m_s: float | None = None
    """The standard deviation of CV among the units, with the weights of `cv_m_s`."""
    waver: float | None = None
    """The factor by which chance moved CV and the frequencies off their course of fatigue."""
    activation_pct: float | None = None
    """The share of the muscle's force that the will called up; at the pulses, if there are any."""
    twitch_n: float | None = None
    """The peak of the force that one pulse, or a doublet, added."""
    time_to_peak_ms: float | None = None
    """From the first pulse."""
    half_relaxation_ms: float | None = None


@dataclass(frozen=True)
class Volley:
    """The discharges of one pulse or one tick, timed from `t_s`."""

    t_s: float
    evoked: bool
    discharges: Discharges
    field: LeadField
    arrays: Sequence[Placed]
    angle_deg: float
    speed: float = 1.0
    """See `SpanTruth.waver`."""
    activation: float = 0.0
    twitches: Impulses | None = None
    """A pulse's, timed from its exciting phase."""


def landmarks_mm(muscle: Muscle, placed: Placed, angle_deg: float) -> list[float]:
    """The proximal tendon, the distal one and then the zones, from the first electrode."""
    fibres = muscle.fibres
    places = (-fibres.proximal_mm, fibres.distal_mm, *fibres.zones_mm)
    return [placed.from_first_mm(muscle.stretched_mm(mm, angle_deg)) for mm in places]


def nearest_zone_mm(muscle: Muscle, placed: Placed, angle_deg: float) -> float:
    zones_mm = landmarks_mm(muscle, placed, angle_deg)[2:]
    return min(zones_mm, key=lambda mm: abs(mm - placed.length_mm / 2))


def is_well_placed(muscle: Muscle, placed: Placed, angle_deg: float) -> bool:
    """See `Truth.well_placed`."""
    fibres, length_mm = muscle.fibres, placed.length_mm
    proximal, distal, *zones = landmarks_mm(muscle, placed, angle_deg)
    distal_of_zones = max(zones) + fibres.zone_scatter_mm <= 0
    proximal_of_zones = min(zones) - fibres.zone_scatter_mm >= length_mm
    return (
        (distal_of_zones or proximal_of_zones)
        and proximal + fibres.end_scatter_mm <= 0
        and distal - fibres.end_scatter_mm >= length_mm
        and abs(placed.across_mm) <= fibres.width_mm / 2
    )


def cv_and_spread_m_s(volleys: Sequence[Volley], single: Floats) -> tuple[float, float]:
    """See `SpanTruth.cv_m_s`. `single` is the array's (channels, electrodes)."""
    double = np.diff(single, axis=0)[(single[1:] * single[:-1]).any(axis=1)]
    montage = (double if len(double) else single).T.astype(np.complex64)
    speeds, weights = [], []
    for field, units in _mean_discharges(volleys):
        spectra = field.unit_spectra(float(units.depolarised_mm.mean()))[units.unit] @ montage
        size = np.linalg.norm(spectra, axis=(1, 2)) * units.amplitude
        speeds.append(units.cv_m_s)
        weights.append(size if volleys[0].evoked else size**2)
    speed, weight = np.concatenate(speeds), np.concatenate(weights)
    mean = float(np.average(speed, weights=weight))
    return mean, float(np.sqrt(np.average((speed - mean) ** 2, weights=weight)))


def span_truth(volleys: Sequence[Volley], single: Floats, muscle: Muscle, array: int) -> SpanTruth:
    """Sum up these volleys. Where some are evoked, only those count, as averaging would have it."""
    volleys = [volley for volley in volleys if volley.evoked] or volleys
    if not volleys:
        return SpanTruth(discharges=0)
    means = _mean_discharges(volleys)
    window_ms = max(1000 // LINE_HZ, *(field.window_ms(units) for field, units in means))
    montage = single.T.astype(np.complex64)
    if volleys[0].evoked:
        m_wave = _total([field.spectrum(units, window_ms) for field, units in means])
        power = np.abs(m_wave @ montage) ** 2
    else:  # The discharges fall at random times, so their energies add.
        spectra = (field.spectra(units, window_ms) @ montage for field, units in means)
        power = _total([np.square(np.abs(each)).sum(axis=1) for each in spectra])
    frequency_hz = 1000 / window_ms * np.arange(len(power))
    below = np.cumsum(power, axis=0, dtype=np.float64) - power / 2
    total = power.sum(axis=0, dtype=np.float64)
    counts = [len(volley.discharges.unit) for volley in volleys]
    zones_mm = [nearest_zone_mm(muscle, each.arrays[array], each.angle_deg) for each in volleys]
    cv_m_s, spread_m_s = cv_and_spread_m_s(volleys, single)
    return SpanTruth(
        discharges=sum(counts),
        zone_mm=float(np.mean(zones_mm)),
        cv_m_s=cv_m_s,
        mdf_hz=tuple(
            float(np.interp(half, column, frequency_hz))
            for half, column in zip(total / 2, below.T, strict=True)
        ),
        mnf_hz=tuple((frequency_hz @ power / total).tolist()),
        cv_spread_m_s=spread_m_s,
        waver=float(np.average([volley.speed for volley in volleys], weights=counts)),
        activation_pct=100 * float(np.mean([volley.activation for volley in volleys])),
        **_twitch(volleys),
    )


def _twitch(volleys: Sequence[Volley]) -> dict[str, Any]:
    stimuli = [
        each.twitches._replace(at_ms=each.twitches.at_ms + 1000 * (each.t_s - volleys[0].t_s))
        for each in volleys
        if each.twitches
    ]
    if not 1 <= len(stimuli) <= 2 or volleys[-1].t_s - volleys[0].t_s > LONGEST_DOUBLET_S:
        return {}
    names = ("twitch_n", "time_to_peak_ms", "half_relaxation_ms")
    return dict(zip(names, exact_twitch(stimuli), strict=True))


def _mean_discharges(volleys: Sequence[Volley]) -> list[tuple[LeadField, Discharges]]:
    """For each lead field, one discharge a unit that is as large as all of its own together."""
    groups: dict[LeadField, list[Discharges]] = {}
    for volley in volleys:
        groups.setdefault(volley.field, []).append(volley.discharges)
    means = []
    for field, group in groups.items():
        fired, *values = map(
            np.concatenate, zip(*(vars(each).values() for each in group), strict=True)
        )
        unit, which, count = np.unique(fired, return_inverse=True, return_counts=True)
        *shape, amplitude = (np.bincount(which, each) / count for each in values)
        together = count if volleys[0].evoked else np.sqrt(count)
        means.append((field, Discharges(unit, *shape, amplitude=amplitude * together)))
    return means


def _total(spectra: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Add (lines, columns) spectra that end at different lines."""
    lines = max(len(spectrum) for spectrum in spectra)
    return np.sum([np.pad(each, ((0, lines - len(each)), (0, 0))) for each in spectra], axis=0)
