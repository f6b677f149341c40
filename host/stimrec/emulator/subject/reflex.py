"""The H-reflex: a pulse on the nerve excites spindle afferents, and they the smallest units."""

import math

import numpy as np

from stimrec.emulator.subject.force import Indices
from stimrec.emulator.subject.settings import Muscle

NERVE_MS = 4.0
"""How much longer an M-wave takes from the nerve than from the motor point."""
AFFERENT_RANGE = 2.5
"""The last afferent's threshold over the first's."""


class ReflexArc:
    def __init__(self, muscle: Muscle, rng: np.random.Generator) -> None:
        self._muscle, self._rng = muscle, rng
        self._since_ms = math.inf

    def pass_time(self, ms: float) -> None:
        self._since_ms += ms

    def answer(self, strength_ma: float, direct: Indices) -> Indices:
        """The units that the reflex fires. In an axon that the pulse fired, the two collide."""
        reflex = self._muscle.reflex
        over = strength_ma / (reflex.threshold * self._muscle.stimulation.threshold_ma)
        afferents = min((over - 1) / (AFFERENT_RANGE - 1), 1)
        if afferents <= 0:
            return direct[:0]
        recovered = -math.expm1(-self._since_ms / 1000 / reflex.recovery_s)
        self._since_ms = 0.0
        share = reflex.units * afferents * recovered * self._rng.normal(1, reflex.scatter)
        return np.setdiff1d(np.arange(round(min(share, 1) * self._muscle.units.count)), direct)
