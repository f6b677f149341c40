"""A muscle in its limb: its task, its joint, and its place under the electrodes."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from stimrec.emulator.subject.conductor import Discharges, Electrode, LeadField
from stimrec.emulator.subject.pool import Pool
from stimrec.emulator.subject.settings import Muscle
from stimrec.emulator.subject.signals import TICK_MS
from stimrec.emulator.subject.task import Cycling, Hold
from stimrec.recording import Floats

SHIFT_STEP_MM = 1.0
"""The zone moves in steps of this, since each length of the muscle needs a lead field."""
FIELDS_KEPT = 32
"""Enough for every length of one sweep of the joint."""


class Belly:
    """One muscle, whose middle lies `across_mm` to the side of the origin."""

    def __init__(self, muscle: Muscle, seed: np.random.SeedSequence, across_mm: float) -> None:
        self.muscle = muscle
        self.pool = Pool(muscle, seed)
        self.across_mm = across_mm
        self.task: Hold | Cycling = Hold()
        self.task_s = 0.0
        """From the task's start to this tick's."""
        self._next_task: Hold | Cycling | None = None
        self._field = lru_cache(FIELDS_KEPT)(self._build_field)
        self._last: tuple[tuple[Electrode, ...], float, LeadField] | None = None

    @property
    def effort(self) -> float:
        """The share of MVC that the person aims at by the end of this tick."""
        return float(self.task.effort_at(np.array(self.task_s + TICK_MS / 1000)))

    def ask(self, task: Hold | Cycling) -> None:
        """Begin this task with the next tick."""
        self._next_task = task

    def rest(self, seconds: float) -> None:
        self.task, self._next_task = Hold(), None
        self.pool.pass_time(1000 * seconds)

    def tick(self) -> tuple[Discharges, Floats] | None:
        """Go on by a tick. Returns its voluntary discharges and twitches, unless relaxed."""
        self.pool.pass_time(TICK_MS)
        if task := self._next_task:
            if self.task.relaxed(self.task_s):
                self.pool.relax()
            self.task = replace(task, before=self.effort) if isinstance(task, Hold) else task
            self.task_s, self._next_task = 0.0, None
        else:
            self.task_s += TICK_MS / 1000
        if self.task.relaxed(self.task_s):
            return None
        return self.pool.contract(lambda ms: self.task.effort_at(self.task_s + ms / 1000))

    def stretched_mm(self, at_rest_mm: float, angle_deg: float) -> float:
        """Where a point of the muscle lies at this angle."""
        origin_mm = -self.muscle.fibres.proximal_mm
        return origin_mm + self._stretch(angle_deg) * (at_rest_mm - origin_mm)

    def field(self, electrodes: tuple[Electrode, ...], angle_deg: float) -> LeadField:
        if self._last is None or self._last[:2] != (electrodes, angle_deg):
            self._last = (electrodes, angle_deg, self._field(electrodes, self._stretch(angle_deg)))
        return self._last[2]

    def _stretch(self, angle_deg: float) -> float:
        steps = round(self.muscle.joint.shift_mm(angle_deg) / SHIFT_STEP_MM)
        return 1 + steps * SHIFT_STEP_MM / self.muscle.fibres.proximal_mm

    def _build_field(self, electrodes: tuple[Electrode, ...], stretch: float) -> LeadField:
        local = tuple(
            replace(each, across_mm=each.across_mm - self.across_mm) for each in electrodes
        )
        return LeadField(self.pool.anatomy, local, self.muscle.fibres, stretch)
