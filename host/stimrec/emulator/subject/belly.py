"""A muscle in its limb: its task, its joint, and its place under the electrodes."""

from dataclasses import replace

import numpy as np

from stimrec.emulator.subject.conductor import Courses, Discharges, LeadField
from stimrec.emulator.subject.force import Impulses
from stimrec.emulator.subject.pool import Pool
from stimrec.emulator.subject.settings import Muscle
from stimrec.emulator.subject.signals import TICK_MS
from stimrec.emulator.subject.task import Cycling, Hold
from stimrec.emulator.subject.tissue import Electrode
from stimrec.recording import Floats


class Belly:
    """One muscle, whose middle lies `across_mm` to the side of the origin."""

    def __init__(self, muscle: Muscle, seed: np.random.SeedSequence, across_mm: float) -> None:
        self.muscle = muscle
        self.pool = Pool(muscle, seed)
        self.across_mm = across_mm
        self.task: Hold | Cycling = Hold()
        self.held_deg = muscle.joint.reference_deg
        self.task_s = 0.0
        """From the task's start to this tick's."""
        self._next_task: Hold | Cycling | None = None
        self._electrodes: tuple[Electrode, ...] = ()
        self._courses: Courses | None = None
        self._fields: dict[int, LeadField] = {}

    @property
    def effort(self) -> float:
        """The share of MVC that the person aims at by the end of this tick."""
        return float(self.task.effort_at(np.array(self.task_s + TICK_MS / 1000)))

    def angle_deg(self, into_tick_s: Floats | float) -> Floats | float:
        """The joint's angle at these times."""
        if isinstance(self.task, Cycling):
            return self.task.angle_at(self.task_s + into_tick_s, self.muscle.joint)
        return self.held_deg

    def ask(self, task: Hold | Cycling) -> None:
        """Begin this task with the next tick."""
        self._next_task = task

    def rest(self, seconds: float) -> None:
        self.task, self._next_task = Hold(), None
        self.pool.pass_time(1000 * seconds)

    def tick(self) -> tuple[Discharges, Impulses] | None:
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
        return self.pool.contract(
            lambda ms: self.task.effort_at(self.task_s + ms / 1000), isinstance(self.task, Cycling)
        )

    def field(self, electrodes: tuple[Electrode, ...], angle_deg: float) -> LeadField:
        """The lead field, which is kept for each length until the electrodes move."""
        if self._courses is None or electrodes != self._electrodes:
            local = (
                replace(each, across_mm=each.across_mm - self.across_mm) for each in electrodes
            )
            self._courses = Courses(self.pool.anatomy, self.muscle, tuple(local))
            self._electrodes, self._fields = electrodes, {}
        shift_mm = round(self.muscle.joint.shift_mm(angle_deg))
        if shift_mm not in self._fields:
            self._fields[shift_mm] = LeadField(self._courses, angle_deg)
        return self._fields[shift_mm]
