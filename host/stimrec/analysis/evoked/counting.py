"""Incremental motor unit counting (McComas, as reviewed in Merletti 1992, VIII.C).

Near the threshold the M-wave grows in all-or-none steps, one for each further unit. The count is
the area of the maximal M-wave over the mean area of those first steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stimrec.analysis.evoked.features import stands_out
from stimrec.analysis.evoked.results import MotorUnitCount
from stimrec.recording import Floats

MAX_INCREMENTS = 10
"""So many first steps are averaged, as more can seldom be told apart. Half as many will do."""
MIN_STEP_NOISES = 2.5
"""The RMS difference of two waves over the noise's RMS. Two records of one wave differ by 1.4."""
MIN_LEVELS_PER_INCREMENT = 3
"""With fewer intensities for each, an increment often holds several units."""


@dataclass(frozen=True)
class Graded:
    """The responses at one intensity, within the M-wave's window."""

    waves: Floats
    """(responses, channels, samples)"""
    step_ms: float
    noise: float
    """The RMS in one response."""

    def is_silent(self) -> bool:
        size = np.median(np.ptp(self.waves, axis=-1))
        return not stands_out(size, np.array(self.noise))

    def area(self, wave: Floats) -> float:
        return float(np.abs(wave).sum(axis=-1).mean() * self.step_ms)


def count_motor_units(levels: Sequence[Graded], reaches_maximum: bool) -> MotorUnitCount:
    """Count from responses in order of rising intensity."""
    if not levels[0].is_silent():
        return MotorUnitCount(flags=("no_threshold",))
    steps, levels_used, alternates = _staircase(levels)
    increments = len(steps) - 1
    if increments < MAX_INCREMENTS / 2 or levels_used < MIN_LEVELS_PER_INCREMENT * increments:
        return MotorUnitCount(flags=("steps_too_coarse",))
    top = levels[-1]
    mean_increment = top.area(steps[-1] - steps[0]) / increments
    return MotorUnitCount(
        count=top.area(top.waves.mean(axis=0) - steps[0]) / mean_increment
        if reaches_maximum
        else None,
        increments=increments,
        mean_increment=mean_increment,
        flags=("alternation",) * alternates + ("no_plateau",) * (not reaches_maximum),
    )


def _staircase(levels: Sequence[Graded]) -> tuple[list[Floats], int, bool]:
    """The distinct waves from silence up, the intensities that they span, and any step back."""
    noise = np.median([level.noise for level in levels[: 3 * MAX_INCREMENTS]])
    steps, began, alternates = [[levels[0].waves[0]]], None, False
    means = [levels[0].waves[0]]
    for number, level in enumerate(levels):
        for wave in level.waves:
            distances = np.std(np.array(means) - wave, axis=-1).mean(axis=-1)
            nearest = int(distances.argmin())
            if distances[nearest] <= MIN_STEP_NOISES * noise + 1e-9:
                steps[nearest].append(wave)
                means[nearest] = np.mean(steps[nearest], axis=0)
                alternates |= nearest < len(means) - 1
            elif level.area(wave - means[0]) < level.area(means[-1] - means[0]):
                alternates = True  # Another mix of the units that were already counted.
            elif len(means) > MAX_INCREMENTS:
                return means, number - (began or 0), alternates
            else:
                began = number if began is None else began
                steps.append([wave])
                means.append(wave)
    return means, len(levels) - (began or 0), alternates
