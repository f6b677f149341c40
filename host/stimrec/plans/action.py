"""What every try at a step has: its countdown, its mark in the log, and its way out."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from stimrec.analysis.evoked import MARGIN_S
from stimrec.control import ControlError
from stimrec.device import Device
from stimrec.errors import StoppedError
from stimrec.plans import steps
from stimrec.plans.clock import Clock
from stimrec.plans.force import resting_force
from stimrec.plans.panel import AbortedError, PausedError
from stimrec.plans.person import Person
from stimrec.plans.progress import Measured
from stimrec.plans.scheduling import RELAX_S, Entry, Schedule

STOPPED = "The stimulation was stopped before its end."
_CONDITIONS = {
    *("rate_hz", "effort_pct_mvc", "rpm", "on_s", "off_s", "phase_us", "interval_s", "doublet_hz")
}
_LOG_KINDS = {"sweep": "current-sweep"}  # A recording's own "sweep" is one trace of a file.


@dataclass(kw_only=True)
class Action:
    """One try at one step. `Effort` and `Stimulus` say what each kind does."""

    device: Device
    schedule: Schedule
    entry: Entry
    clock: Clock
    person: Person
    measured: Measured
    ask: Callable[[str, str], None]
    """Waits for the operator at a prompt, given its name and text."""
    repeated: bool
    """Whether an earlier try may have tired the muscle."""
    begun: bool = False

    def run(self) -> None:
        try:
            self.perform(self.entry.step)
        except StoppedError as error:
            raise ControlError(f"{STOPPED} {error}") from None
        finally:
            self.person.exert(0)
            self.clock.begin("Relax.", None, target_force=None, mvc_force=None, current_ma=None)
        self.device.wait(RELAX_S)

    def perform(self, step: steps.Item) -> None:
        raise NotImplementedError

    @property
    def mvc(self) -> float | None:
        """Above the force at rest, at this step's angle."""
        measured = self.measured.mvc_at(self.entry.place.get("angle_deg"))
        return measured or self.schedule.plan.mvc_force

    def targets(self, effort_pct_mvc: float, resting: float | None) -> dict[str, float]:
        """The fields of `Status` that show an effort, as far as they are known."""
        if self.mvc is None or resting is None:
            return {}
        target = resting + self.mvc * effort_pct_mvc / 100
        return {"target_force": target, "mvc_force": resting + self.mvc}

    def get_ready(self, text: str) -> float | None:
        """Count down, and return the force at rest."""
        start_s, ready_s = self.device.time_s, self.schedule.plan.ready_s
        self.clock.begin(text, ready_s)
        self.clock.wait(ready_s)
        return resting_force(self.device.snapshot(), start_s)

    @contextlib.contextmanager
    def marked(
        self, step: steps.Contraction, suffix: str = "", **more: Any
    ) -> Iterator[dict[str, Any]]:
        entry, device = self.entry, self.device
        settings = step.model_dump(include=_CONDITIONS, exclude_none=True) | entry.place | more
        settings["plan_step"] = entry.number
        if isinstance(step, steps.AtOneCurrent) and step.relative:
            settings["level"] = step.strength
        if not step.compare:
            settings["compare"] = False
        if self.repeated:
            settings["repeated"] = True
        self.begun = True
        kind = _LOG_KINDS.get(step.kind, step.kind)
        with device.step(entry.name + suffix, step.mode, kind, **settings) as logged:
            try:
                with self.clock.heeding_first():
                    yield logged
            except BaseException as error:
                logged["compare"] = False
                if isinstance(error, PausedError | AbortedError | ControlError):
                    device.stop()
                    device.wait(MARGIN_S)  # The last response belongs to this step.
                raise
