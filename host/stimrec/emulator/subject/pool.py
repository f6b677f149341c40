"""A muscle at work: which units fire, how tired they are, and the twitches that they give."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from stimrec.emulator.subject.anatomy import draw_anatomy
from stimrec.emulator.subject.conductor import Discharges
from stimrec.emulator.subject.force import SYNERGIST_TIMES_MS, Impulses, Indices, Mechanics, fusion
from stimrec.emulator.subject.reflex import NERVE_MS, ReflexArc
from stimrec.emulator.subject.settings import Muscle
from stimrec.emulator.subject.signals import TICK_MS, Waver
from stimrec.emulator.subject.stimulator import Phase
from stimrec.recording import Floats

REFERENCE_DEGC = 32.0
CV_PER_DEGC = 0.035
"""The share by which CV rises with each degree (Merletti 1990)."""

REFERENCE_PHASE_US = 100
ANODIC_EFFICACY = 0.7
"""An anodic phase excites only at the edges of its field, so it needs more current."""
MOTOR_POINT_MM = 25.0
"""This far from the motor point, thresholds have doubled."""
LATENCY_SCATTER_MS = 0.4
"""The axons' branches differ in length, so some units answer this much later than others."""

FATIGUE_STEP = 0.01
"""Evoked potentials are computed anew once a unit's fatigue has changed by this much: by default,
0.4 % of its CV. That saves four fifths of the work of a 20 s train."""
PERFUSED_FATIGUE = 0.1
"""The share of a discharge's fatigue that stays while blood flows freely."""

DRIVE_SCATTER = 0.03
"""A person who tracks a target wavers by this share of the drive."""
RETRY_MS = 30.0
"""A silent unit tests the drive again within this time, so that units do not start in step."""
MIN_INTERVAL = 0.3
"""The shortest firing interval, over the mean."""


class Response(NamedTuple):
    """A muscle's answer to a pulse."""

    everyone: Discharges
    """What all the units would give, timed from the pulse's sample, before `speed` and `size`."""
    unit: Indices
    """Those that fire."""
    reflex: Indices
    """Those that the H-reflex fires, `reflex_ms` later."""
    reflex_ms: float
    twitches: Impulses
    stimulus_ms: float
    """When the phase that excited began."""
    speed: float
    size: float

    @property
    def discharges(self) -> Discharges:
        return self.everyone.take(self.unit).scaled(self.speed, self.size)


class Pool:
    """The motor units of one muscle."""

    def __init__(self, muscle: Muscle, seed: np.random.SeedSequence) -> None:
        build, self._will, self._axons, moods, cord = map(np.random.default_rng, seed.spawn(5))
        self.muscle = muscle
        self.anatomy = draw_anatomy(muscle, build)
        self.temperature_degc = REFERENCE_DEGC
        self.speed = 1.0
        """The factor by which this tick's voluntary discharges are off their trend in CV."""
        self.activation = 0.0
        """The share of the muscle's force that the will calls up in this tick."""
        self._reflex = ReflexArc(muscle, cord)
        count = muscle.units.count
        self._used = False
        self._fatigue = np.zeros(count)
        self._since_ms = np.full(count, np.inf)
        """From each unit's last discharge to the start of this tick."""
        self._interval_ms = np.full(count, np.inf)
        self._retained = PERFUSED_FATIGUE
        self._due_ms = np.zeros(count)
        self._waver = Waver(moods, 3)
        """Of the drive, of CV and of the axons' excitability."""
        self._evoked: tuple[tuple[float, float], Floats, Discharges] | None = None
        self._latency_ms = muscle.stimulation.latency_ms + LATENCY_SCATTER_MS * build.random(count)
        self._drives = np.linspace(0, 1, 201)
        forces = (
            fusion(self._rate_hz(self._drives[:, None], np.arange(count))) @ self.anatomy.fibres
        )
        self._efforts = forces / forces[-1]
        self._tetanic_n = muscle.joint.mvc_n * self.anatomy.fibres / forces[-1]
        self._mechanics = Mechanics(muscle, self._tetanic_n)

    def pass_time(self, ms: float) -> None:
        """Recover for this long, count time from its end, and let force squeeze the vessels."""
        self.activation = 0.0
        self._reflex.pass_time(ms)
        if not self._used:
            return
        self._waver.tick()
        self._mechanics.pass_time(ms)
        self._fatigue *= math.exp(-ms / 1000 / self.muscle.fatigue.recovery_s)
        self._since_ms += ms
        force_n = fusion(1000 / np.maximum(self._interval_ms, self._since_ms)) @ self._tetanic_n
        occlusion = min(force_n / (self.muscle.fatigue.occlusion_at * self.muscle.joint.mvc_n), 1)
        self._retained = PERFUSED_FATIGUE + (1 - PERFUSED_FATIGUE) * occlusion

    def potentials(self, unit: Indices, at_ms: Floats, speed: float = 1) -> Discharges:
        """The action potentials that these units would give in their present state."""
        effects, fatigue = self.muscle.fatigue, self._fatigue[unit]
        warmth = (1 + CV_PER_DEGC) ** (self.temperature_degc - REFERENCE_DEGC)
        lengthened = effects.lengthening * (1 - (1 - fatigue) ** effects.lengthening_pace)
        return Discharges(
            unit,
            at_ms,
            self.anatomy.cv_m_s[unit] * (warmth * speed) * (1 - effects.cv_loss * fatigue),
            self.muscle.fibres.depolarised_mm * (1 + lengthened),
            1 - effects.amplitude_loss * fatigue,
        )

    def thresholds_ma(self, width_us: float, off_mm: float | None) -> Floats:
        """Each axon's threshold for a cathodic phase, `off_mm` from the motor point."""
        return self.anatomy.threshold_ma / self._efficacy(width_us, off_mm)

    def stimulate(self, phases: Sequence[Phase], off_mm: float | None, at_ms: float) -> Response:
        """Answer a pulse `at_ms` into the tick, with the strongest of its phases.

        The electrode is `off_mm` from the motor point, or on the nerve if that is `None`.
        """
        strength_ma, stop_us, width_us = max(
            (
                (
                    max(-phase.current_ma, ANODIC_EFFICACY * phase.current_ma)
                    * self._efficacy(phase.width_us, off_mm),
                    phase.stop_us,
                    phase.width_us,
                )
                for phase in phases
            ),
            default=(0.0, 0.0, 0.0),
        )
        variation = self.muscle.variation
        strength_ma *= 1 + variation.excitability * self._waver.values[2]
        scatter_ma = strength_ma * self.muscle.stimulation.threshold_scatter
        felt_ma = self._axons.normal(strength_ma, scatter_ma, len(self._fatigue))
        (unit,) = (felt_ma >= self.anatomy.threshold_ma).nonzero()
        on_nerve = off_mm is None
        everyone = self._evoked_potentials(stop_us + 1000 * NERVE_MS * on_nerve)
        fired, fired_ms, reflex = unit, everyone.at_ms[unit], unit[:0]
        reflex_ms = max(self.muscle.reflex.latency_ms - NERVE_MS - self._latency_ms[0], 0)
        if on_nerve:
            reflex = self._reflex.answer(strength_ma, unit)
            fired = np.concatenate([unit, reflex])
            fired_ms = np.concatenate([fired_ms, everyone.at_ms[reflex] + reflex_ms])
        twitches = self._mechanics.evoked(fired, at_ms, fired_ms, self._fatigue, self.activation)
        self._tire(fired, at_ms + fired_ms)
        speed, size = self._speed(variation.moving_cv), self._axons.normal(1, variation.m_wave)
        stimulus_ms = (stop_us - width_us) / 1000
        return Response(everyone, unit, reflex, reflex_ms, twitches, stimulus_ms, speed, size)

    def contract(
        self, effort_at: Callable[[Floats], Floats], moving: bool = False
    ) -> tuple[Discharges, Impulses]:
        """Plan a tick of voluntary firing. `effort_at` gives the share of MVC at times in ms.

        Intervals are Gaussian and independent (thesis, 3-3a). The drive rises to make up for lost
        force. Returns the discharges and their twitches.
        """
        variation, effort = self.muscle.variation, float(effort_at(np.zeros(())))
        urge = 1 + (variation.burst_drive if moving else DRIVE_SCATTER) * self._waver.values[0]
        self.speed = self._speed(variation.moving_cv if moving else variation.held_cv * effort)
        weakness = self.muscle.fatigue.force_loss * (self._fatigue @ self._tetanic_n)
        strength = 1 - weakness / self._tetanic_n.sum()

        def drive_at(at_ms: Floats) -> Floats:
            wanted = np.interp(effort_at(at_ms) / strength, self._efforts, self._drives)
            return np.minimum(wanted * urge, 1)

        shares = np.interp(drive_at(SYNERGIST_TIMES_MS), self._drives, self._efforts)
        self.activation = self.muscle.twitch.activation * float(shares[len(shares) // 2])
        units, times, fused = [np.zeros(0, np.intp)], [np.zeros(0)], [np.zeros(0)]
        while len(due := np.flatnonzero(self._due_ms < TICK_MS)):
            at_ms = self._due_ms[due]
            rate_hz = self._rate_hz(drive_at(at_ms), due)
            fires = rate_hz > 0
            silent, unit, at_ms, rate_hz = due[~fires], due[fires], at_ms[fires], rate_hz[fires]
            self._due_ms[silent] += self._will.uniform(RETRY_MS / 2, RETRY_MS, len(silent))
            spread = self._will.normal(1, self.muscle.units.interval_scatter, len(unit))
            interval_ms = 1000 / rate_hz * np.maximum(spread, MIN_INTERVAL)
            self._due_ms[unit] += interval_ms
            self._tire(unit, at_ms)
            units.append(unit)
            times.append(at_ms)
            fused.append(interval_ms * fusion(rate_hz))
        self._due_ms -= TICK_MS
        unit, at_ms = np.concatenate(units), np.concatenate(times)
        twitches = self._mechanics.willed(
            unit, at_ms, np.concatenate(fused), self._fatigue, strength * shares
        )
        return self.potentials(unit, at_ms, self.speed), twitches

    def relax(self) -> None:
        """Let the next contraction find the units out of step."""
        self._due_ms = self._will.uniform(0, RETRY_MS, len(self._due_ms))

    def _speed(self, scatter: float) -> float:
        return math.exp(scatter * self._waver.values[1])

    def _efficacy(self, width_us: float, off_mm: float | None) -> float:
        """A current's worth against the reference phase's on the motor point (Weiss's law)."""
        chronaxie_us = self.muscle.stimulation.chronaxie_us
        duration = (1 + chronaxie_us / REFERENCE_PHASE_US) / (1 + chronaxie_us / width_us)
        return duration / (1 + ((off_mm or 0) / MOTOR_POINT_MM) ** 2)

    def _evoked_potentials(self, excited_us: float) -> Discharges:
        """The same object for as long as the units have hardly changed."""
        conditions = (excited_us, self.temperature_degc)
        if self._evoked:
            before, fatigue, everyone = self._evoked
            if before == conditions and np.abs(self._fatigue - fatigue).max() < FATIGUE_STEP:
                return everyone
        everyone = self.potentials(
            np.arange(len(self._fatigue)), excited_us / 1000 + self._latency_ms
        )
        self._evoked = (conditions, self._fatigue.copy(), everyone)
        return everyone

    def _rate_hz(self, drive: Floats, unit: Indices) -> Floats:
        """Zero below a unit's threshold. All rates rise alike, so later units stay slower."""
        units, excess = self.muscle.units, drive - self.anatomy.recruited_at[unit]
        rise_hz = units.max_rate_hz - units.min_rate_hz
        return np.where(excess >= 0, units.min_rate_hz + rise_hz * excess, 0)

    def _tire(self, unit: Indices, at_ms: Floats) -> None:
        """Count one discharge of each unit."""
        self._used = True
        self._interval_ms[unit] = np.minimum(np.maximum(at_ms + self._since_ms[unit], 1), 10_000)
        self._since_ms[unit] = -at_ms
        step = self._retained * self.anatomy.fatigue_per_discharge[unit]
        fatigue = self._fatigue[unit]
        self._fatigue[unit] = fatigue + step * (1 - fatigue)
        self._mechanics.count(unit, step, fatigue)
