"""From discharges to force: twitches that fuse, potentiate, tire and are occluded by the will.

A discharge is an impulse, whose area two low-passes turn into a twitch. The rules are the simplest
that give each effect its usual sign and size. None is fitted to a recording.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stimrec.emulator.subject.settings import Muscle
from stimrec.emulator.subject.signals import CELL_MS, TICK_MS
from stimrec.recording import Floats

Indices = NDArray[np.intp]

TWITCH_MS = (90.0, 40.0)
"""Times to peak of the slowest and the fastest twitch. A unit mixes the two by its rank."""
FUSION_HZ = 18.0
"""At this rate a unit gives 63 % of its tetanic force."""
SATURATION_MS = 80.0
"""How long a stimulus weakens the next ones. It makes a 100 Hz doublet 1.65 twitches."""
SUMMATION_MS = 40.0
"""Potentiation and low-frequency fatigue spare a stimulus that follows another within this."""
SILENCE_MS = (70.0, 130.0)
"""For this span after a stimulus the will pulls less, so the force dips once its twitch is over."""
SYNERGIST_TIMES_MS = np.arange(2.5, TICK_MS, 5)
POTENTIATING_DISCHARGES = 60
POTENTIATION_S = 90.0
LOW_FREQUENCY_PACE = 0.3
"""Of the pace at which CV tires, in an exhausted unit. A fresh one is spared."""
LOW_FREQUENCY_RECOVERY_S = 1800.0


class Impulses(NamedTuple):
    """Twitches' areas in N·ms, in their slow and fast parts. Arrays are (discharges,)."""

    at_ms: Floats
    slow: Floats
    fast: Floats

    def cells(self) -> Floats:
        """(slow and fast, cells) in N: what the twitches' filters turn into force."""
        cell = (self.at_ms / CELL_MS).astype(np.intp)
        return np.array([np.bincount(cell, self.slow), np.bincount(cell, self.fast)]) / CELL_MS


class Mechanics:
    """The contractile state of a muscle's units."""

    def __init__(self, muscle: Muscle, tetanic_n: Floats) -> None:
        self._muscle = muscle
        self._tetanic_n = muscle.joint.share_of_mvc * tetanic_n
        count = len(tetanic_n)
        self._fast_share = (np.arange(count) + 0.5) / count
        self._potentiation, self._low_frequency_fatigue, self._saturation = np.zeros((3, count))
        self._now_ms = 0.0
        self._stimulated_ms = np.full(count, -np.inf)
        self._silenced_ms, self._silenced_share = -math.inf, 0.0
        """The last stimulus that silenced the will, and the share of its pull that is lost."""

    def pass_time(self, ms: float) -> None:
        self._now_ms += ms
        self._potentiation *= math.exp(-ms / 1000 / POTENTIATION_S)
        self._low_frequency_fatigue *= math.exp(-ms / 1000 / LOW_FREQUENCY_RECOVERY_S)

    def count(self, unit: Indices, fatigue_step: Floats, fatigue: Floats) -> None:
        """Let one discharge potentiate each of these units, and tire it."""
        self._potentiation[unit] += (1 - self._potentiation[unit]) / POTENTIATING_DISCHARGES
        step = LOW_FREQUENCY_PACE * fatigue_step * fatigue**2
        self._low_frequency_fatigue[unit] += (1 - self._low_frequency_fatigue[unit]) * step

    def willed(
        self, unit: Indices, at_ms: Floats, fused_ms: Floats, fatigue: Floats, shares: Floats
    ) -> Impulses:
        """A tick's voluntary twitches, and the synergists' force at these `shares` of the MVC.

        The synergists follow the same drive. Their units are too many to make the force ripple.
        """
        joint, step_ms = self._muscle.joint, TICK_MS / len(SYNERGIST_TIMES_MS)
        areas = (1 - joint.share_of_mvc) * joint.mvc_n * step_ms * shares
        others = SYNERGIST_TIMES_MS, areas / 2, areas / 2
        own = self._impulses(unit, at_ms, fused_ms, fatigue)
        at_ms, slow, fast = map(np.concatenate, zip(own, others, strict=True))
        since_ms = self._now_ms + at_ms - self._silenced_ms
        silent = (SILENCE_MS[0] <= since_ms) & (since_ms < SILENCE_MS[1])
        kept = np.where(silent, 1 - self._silenced_share, 1)
        return Impulses(at_ms, kept * slow, kept * fast)

    def evoked(
        self, unit: Indices, tick_ms: float, at_ms: Floats, fatigue: Floats, activation: float
    ) -> Impulses:
        """The answer to a pulse `tick_ms` into the tick. It adds only what the will has left."""
        muscle, now_ms = self._muscle, self._now_ms + tick_ms
        if now_ms - self._stimulated_ms.max() > SILENCE_MS[1]:  # A doublet or a train dips once.
            excited = self._tetanic_n[unit].sum() / self._tetanic_n.sum()
            self._silenced_ms, self._silenced_share = now_ms, muscle.twitch.silence * excited
        interval_ms = np.minimum(now_ms - self._stimulated_ms[unit], 1000)
        saturation = (1 + self._saturation[unit]) * np.exp(-interval_ms / SATURATION_MS)
        self._stimulated_ms[unit], self._saturation[unit] = now_ms, saturation
        steady_ms = SATURATION_MS * np.log1p(1 / saturation)  # A train's, once it is under way.
        change = (
            muscle.twitch.potentiation * self._potentiation[unit]
            - muscle.twitch.low_frequency_fatigue * self._low_frequency_fatigue[unit]
        )
        share = 1 + change * np.expm1(-interval_ms / SUMMATION_MS) ** 2
        fused_ms = (1 - activation) * share * steady_ms * fusion(1000 / steady_ms)
        return self._impulses(unit, at_ms, fused_ms, fatigue)

    def _impulses(
        self, unit: Indices, at_ms: Floats, fused_ms: Floats, fatigue: Floats
    ) -> Impulses:
        """Each discharge is worth `fused_ms` of its unit's tetanic force."""
        strength = 1 - self._muscle.fatigue.force_loss * fatigue[unit]
        areas = self._tetanic_n[unit] * strength * fused_ms
        fast = areas * self._fast_share[unit]
        return Impulses(at_ms, areas - fast, fast)


def fusion(rate_hz: Floats) -> Floats:
    """A unit's mean force at a steady rate, over its tetanic force."""
    return -np.expm1(-rate_hz / FUSION_HZ)


def exact_twitch(stimuli: Sequence[Impulses]) -> tuple[float, float, float]:
    """The peak in N of these impulses' force, its time, and the ms from then to half of it."""
    t_ms = np.arange(0, 10 * max(TWITCH_MS), 0.1)
    force = np.zeros_like(t_ms)
    for at_ms, *parts in stimuli:
        since_ms = np.maximum(t_ms - at_ms.mean(), 0)
        for areas, tau_ms in zip(parts, TWITCH_MS, strict=True):
            force += areas.sum() * since_ms / tau_ms**2 * np.exp(-since_ms / tau_ms)
    peak = int(force.argmax())
    half = int((force[peak:] <= force[peak] / 2).argmax())
    return float(force[peak]), float(t_ms[peak]), float(t_ms[half])
