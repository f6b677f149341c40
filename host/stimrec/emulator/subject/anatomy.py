"""One person's muscle, drawn from a muscle file and a seed: its units and their fibres."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from stimrec.emulator.subject.settings import Muscle
from stimrec.recording import Floats

FIBRES_DRAWN = 12
"""The fibres of a unit that are computed. Each stands for an equal share of the rest."""
CV_FOLLOWS_SIZE = 0.7
"""The correlation of a unit's CV with its rank: the size principle."""
AXON_DEPTH_WEIGHT = 0.1
"""How far a unit's depth decides when a current reaches it. Its axon's path decides the rest."""
FIRST_RECRUITED_AT = 0.01
WEAVE_MM = (25, 90)
PATCH_SHARES = (0.4, 1)
"""Of the longest patch."""
SHARED_SCATTER = 0.4
"""The part of the end plates' and the ends' scatter that the fibres of a unit have in common."""
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41)


@dataclass(frozen=True)
class Anatomy:
    """Arrays are (units,) or (units, fibres), in mm, at the joint's reference angle."""

    fibres: Floats
    """How many fibres each unit has."""
    cv_m_s: Floats
    fatigue_per_discharge: Floats
    recruited_at: Floats
    """The neural drive, 0 to 1, at which a unit starts to fire."""
    threshold_ma: Floats
    tilt: Floats
    """Sideways mm for each mm along the muscle."""
    weave_mm: Floats
    """The length of one of a unit's waves in depth."""
    weave_phase: Floats
    patch_mm: Floats
    """The length on the skin after which a unit is seen as well again."""
    patch_phase: Floats
    depth_mm: Floats
    """Below the muscle's surface."""
    across_mm: Floats
    end_plate_mm: Floats
    proximal_end_mm: Floats
    distal_end_mm: Floats


def draw_anatomy(muscle: Muscle, rng: np.random.Generator) -> Anatomy:
    """Scatter units and fibres as in the thesis (3.3-1b), but evenly, so that few suffice."""
    layout, units = muscle.fibres, muscle.units
    rank = (np.arange(units.count) + 0.5) / units.count
    draws = _even_draws(rng, units.count, 13)
    depth, across, speed, axon, tilt, zone, weave, phase, patch, patch_phase, *shared = draws
    scatter = 2 * np.stack([_even_draws(rng, FIBRES_DRAWN, 5) for _ in rank], axis=1) - 1
    scatter[2:] += SHARED_SCATTER * (2 * np.array(shared)[..., None] - 1 - scatter[2:])
    size = units.size_ratio**rank
    zones = np.array(layout.zones_mm)[(zone * len(layout.zones_mm)).astype(int)]
    below_cover = layout.thickness_mm * depth[:, None] + layout.territory_mm * scatter[0]
    normal = CV_FOLLOWS_SIZE * _normal(rank) + np.sqrt(1 - CV_FOLLOWS_SIZE**2) * _normal(speed)
    return Anatomy(
        fibres=layout.count * size / size.sum(),
        cv_m_s=units.cv_m_s + units.cv_sd_m_s * np.clip(normal, -2.5, 2.5),
        fatigue_per_discharge=muscle.fatigue.ratio ** (rank - 0.5) / muscle.fatigue.discharges,
        recruited_at=np.geomspace(FIRST_RECRUITED_AT, units.all_recruited_at, units.count),
        threshold_ma=_thresholds(muscle, axon + AXON_DEPTH_WEIGHT * depth),
        tilt=np.tan(np.radians(layout.tilt_deg * (2 * tilt - 1))),
        weave_mm=np.interp(weave, (0, 1), WEAVE_MM),
        weave_phase=2 * np.pi * phase,
        patch_mm=muscle.tissue.patch_mm * np.interp(patch, (0, 1), PATCH_SHARES),
        patch_phase=2 * np.pi * patch_phase,
        depth_mm=np.abs(below_cover),
        across_mm=layout.width_mm * (across[:, None] - 0.5) + layout.territory_mm * scatter[1],
        end_plate_mm=zones[:, None] + layout.zone_scatter_mm * scatter[2],
        proximal_end_mm=-layout.proximal_mm + layout.end_scatter_mm * scatter[3],
        distal_end_mm=layout.distal_mm + layout.end_scatter_mm * scatter[4],
    )


def _even_draws(rng: np.random.Generator, count: int, dimensions: int) -> Floats:
    """(dimensions, count) uniform values without clumps: a randomly shifted Kronecker sequence."""
    steps = np.sqrt(_PRIMES[:dimensions])[:, None]
    return (rng.random((dimensions, 1)) + steps * np.arange(count)) % 1


def _normal(uniform: Floats) -> Floats:
    return np.array([NormalDist().inv_cdf(share) for share in np.clip(uniform, 1e-6, 1 - 1e-6)])


def _thresholds(muscle: Muscle, remoteness: Floats) -> Floats:
    """Spread the axons' thresholds evenly over the file's range, the remotest last."""
    limits = muscle.stimulation
    levels = np.linspace(limits.threshold_ma, limits.maximal_ma, len(remoteness))
    return levels[np.argsort(np.argsort(remoteness))]
