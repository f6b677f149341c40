"""What the person is asked to do: hold an effort at an angle, or pedal."""

from dataclasses import dataclass

import numpy as np

from stimrec.emulator.subject.settings import Joint
from stimrec.recording import Floats

RISE_S = 0.2
"""How long a person takes to reach a new effort."""
CADENCE_RPM = (5, 150)
BURST_SHARE = 0.4
"""The share of a turn of the pedals for which the muscle works."""
BURST_EDGE = 0.15
"""The share of a burst that its rise takes, and its fall."""


@dataclass(frozen=True)
class Hold:
    """A steady effort, reached from the one before. Times count from the task's start."""

    effort: float = 0.0
    before: float = 0.0

    def effort_at(self, t_s: Floats) -> Floats:
        return self.before + (self.effort - self.before) * np.minimum(t_s / RISE_S, 1)

    def relaxed(self, t_s: float) -> bool:
        return self.effort == 0 and (self.before == 0 or t_s >= RISE_S)


@dataclass(frozen=True)
class Cycling:
    """One burst a turn, centred on the half turn in which the muscle shortens."""

    rpm: float
    effort: float

    def effort_at(self, t_s: Floats) -> Floats:
        from_middle = np.abs(t_s * (self.rpm / 60) % 1 - 0.75) / BURST_SHARE
        return self.effort * np.clip((0.5 - from_middle) / BURST_EDGE, 0, 1)

    def relaxed(self, t_s: float) -> bool:
        return self.effort == 0

    def angle_at(self, t_s: Floats | float, joint: Joint) -> Floats | float:
        """The joint sweeps its whole range, starting where the muscle is shortest."""
        swing = np.copysign((joint.max_deg - joint.min_deg) / 2, joint.zone_shift_mm)
        return (joint.min_deg + joint.max_deg) / 2 - swing * np.cos(2 * np.pi * self.rpm / 60 * t_s)

    def bursts_s(self, stop_s: float) -> list[tuple[float, float]]:
        """When the drive begins and ends, for each burst that is over by `stop_s`."""
        turn_s = 60 / self.rpm
        middles = np.arange(0.75 * turn_s, stop_s - BURST_SHARE / 2 * turn_s, turn_s).tolist()
        return [(t - BURST_SHARE / 2 * turn_s, t + BURST_SHARE / 2 * turn_s) for t in middles]
