"""The steps with pulses. Each train that they give passes the bench, like any other."""

import random
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from stimrec.analysis import explain
from stimrec.analysis.evoked import MARGIN_S, measure_m_wave
from stimrec.analysis.protocols import locate_motor_point
from stimrec.control import (
    LEAD_S,
    ControlError,
    Levels,
    Search,
    check_trusted,
    hold_m_wave,
    stop_on_fatigue,
)
from stimrec.plans import steps
from stimrec.plans.action import STOPPED, Action
from stimrec.plans.expansion import shuffled
from stimrec.plans.force import has_plateau
from stimrec.plans.person import site_words
from stimrec.plans.scheduling import RELAX_S, TWITCH_S
from stimrec.train import Train

_BEFORE_REFLEX_MS = (0, 22)
"""On the nerve, the first response is an H-reflex at 30 ms or so. A search must not take it up."""


@dataclass(kw_only=True)
class Stimulus(Action):
    declared_ma: float | None = None
    """What the operator was last asked to set on a bought stimulator, in this try."""

    def perform(self, step: steps.Item) -> None:
        match step:
            case steps.Search():
                self._search(step)
            case steps.Sweep():
                self._singles(step, self._sweep_currents(step))
            case steps.Pulses():
                self._singles(step, [self._current_ma(step)] * step.pulses)
            case steps.MotorPoint():
                self._motor_point(step)
            case steps.Twitch():
                self._twitch(step)
            case steps.Repetitive():
                self._train(step)

    def _search(self, step: steps.Search) -> None:
        on_nerve = self.entry.place.get("stimulator") == "nerve"
        search = Search(
            self.device,
            ceiling_ma=self._ceiling_ma,
            step_ma=step.step_ma,
            interval_s=step.interval_s,
            m_wave_ms=_BEFORE_REFLEX_MS if on_nerve else None,
            **self._loop_options(),
            **step.shape,
        )
        self.get_ready("Relax: single pulses of rising current begin.")
        with self.marked(step) as settings:
            self.clock.begin(step.say or "Stay relaxed.", None)
            self.measured.levels = levels = search.find_levels()
            settings |= {key: value for key, value in asdict(levels).items() if key != "curve"}

    def _singles(
        self, step: steps.Series, currents_ma: Sequence[float], suffix: str = "", **more: Any
    ) -> None:
        device, clock, rng = self.device, self.clock, self._random("intervals")
        gaps_s = [0, *(step.interval_s + step.jitter_s * rng.random() for _ in currents_ma[1:])]
        self._declare(step.stimulus(currents_ma[0]))
        self.get_ready("Relax: single pulses begin.")
        with self.marked(step, suffix, **more):
            # A countdown would give random intervals away.
            clock.begin(step.say or "Stay relaxed.", None if step.jitter_s else sum(gaps_s))
            due_s = device.time_s
            for gap_s, current_ma in zip(gaps_s, currents_ma, strict=True):
                due_s += gap_s
                if self._declare(step.stimulus(current_ma)):  # The hand must leave the dial first.
                    due_s = max(due_s, device.time_s + self.schedule.plan.ready_s)
                clock.wait(due_s - device.time_s)
                self._give(step.stimulus(current_ma))
            device.wait(TWITCH_S if isinstance(step, steps.Pulses) else MARGIN_S + LEAD_S)

    def _motor_point(self, step: steps.MotorPoint) -> None:
        current_ma, sizes_uv = self._current_ma(step), []
        for site_mm in step.sites_mm:
            self._move_stimulator(f"Put the stimulating electrode {site_words(site_mm)}.", site_mm)
            self._singles(
                step, [current_ma] * step.pulses, f", {site_mm:g} mm", stimulator_mm=site_mm
            )
            sizes_uv.append(self._size_uv(step.pulses))
        point = locate_motor_point(step.sites_mm, sizes_uv)
        if point.best_site_mm is None:
            raise ControlError(f"No site gave an M-wave at {current_ma:g} mA. It needs more.")
        found = (
            f"The largest M-wave, {max(sizes_uv):.0f} µV, came {site_words(point.best_site_mm)}."
        )
        found = " ".join([found, *map(explain, point.flags)])
        best_mm = point.best_site_mm if point.position_mm is None else round(point.position_mm)
        self.measured.motor_point_mm = best_mm
        self.device.note(found)
        self._move_stimulator(
            f"{found} Put the stimulating electrode {site_words(best_mm)}.", best_mm
        )

    def _twitch(self, step: steps.Twitch) -> None:
        device, clock = self.device, self.clock
        stimulus = step.stimulus(self._current_ma(step))
        maximal = step.effort_pct_mvc == 100
        effort = "a maximal effort" if maximal else f"{step.effort_pct_mvc:g} % of maximal force"
        self._declare(stimulus)
        resting = self.get_ready(f"Get ready for {effort}. A pulse comes during it, and one after.")
        forces = self.targets(step.effort_pct_mvc, resting)
        expected = self.mvc and self.mvc * step.effort_pct_mvc / 100
        with self.marked(step, "", mvc=self.mvc) as settings:
            clock.wait(RELAX_S)
            settings["effort_start_s"] = start_s = device.time_s
            said = step.say or ("As hard as you can!" if maximal else f"Hold {effort}.")
            clock.begin(said, step.seconds, **forces)
            self.person.exert(step.effort_pct_mvc)
            if step.at_s is None:
                due = False
                while not due and device.time_s < start_s + step.seconds - steps.AFTER_STIMULUS_S:
                    clock.wait(LEAD_S)
                    due = has_plateau(device.snapshot(), start_s, resting, expected)
                settings["plateau"] = due
            else:
                clock.wait(step.at_s - LEAD_S)
            if settings.get("plateau", True):
                self._give(stimulus)
            clock.wait(start_s + step.seconds - device.time_s)
            self.person.exert(0)
            settings["effort_stop_s"] = device.time_s
            clock.begin("Relax completely.", step.after_s, target_force=None, mvc_force=None)
            clock.wait(step.after_s - LEAD_S)
            self._give(stimulus)
            device.wait(TWITCH_S)

    def _train(self, step: steps.Repetitive) -> None:
        device, clock, current_ma = self.device, self.clock, self._current_ma(step)
        train = step.train(current_ma, self._ceiling_ma if step.hold_m_wave else None)
        self._declare(train)
        self.get_ready("Relax: stimulation begins.")
        with self.marked(step) as settings:
            clock.begin(step.say or "Stay relaxed.", train.dose.seconds)
            before, fatigue = device.pulse_count, None
            if step.hold_m_wave:
                target_uv = self._levels.max_peak_to_peak_uv * (step.m_wave_pct_max or 0) / 100
                settings["held_peak_to_peak_uv"] = target_uv
                hold_m_wave(device, train, target_uv, step_ma=step.step_ma, **self._loop_options())
            elif step.stops_on_fatigue:
                falls = {
                    "mdf_fall_pct": step.stop_mdf_fall_pct,
                    "cv_fall_pct": step.stop_cv_fall_pct,
                }
                fatigue = stop_on_fatigue(device, train, **falls, **self._loop_options())
                settings["fatigue_stop"] = fatigue and asdict(fatigue)
            else:
                self._give(train)
            if device.pulse_count - before < train.count and not fatigue:
                raise ControlError(STOPPED)
            device.wait(MARGIN_S + 1 / step.rate_hz)

    def _give(self, train: Train) -> None:
        self.clock.tick_at(train.current_ma)
        self.device.stimulate(train, lambda _pulses: self.clock.tick())

    def _declare(self, train: Train) -> bool:
        """Have a bought stimulator set for this train. Returns whether that took a prompt."""
        if not self.device.board.external or train.current_ma == self.declared_ma:
            return False
        setting = f"{round(train.current_ma, 2):g} mA and {train.phase_us} µs"
        self.ask("current", f"Set the stimulator to {setting}.")
        self.declared_ma = train.current_ma
        return True

    def _move_stimulator(self, prompt: str, site_mm: float) -> None:
        self.ask("move", prompt)
        self.person.move({"stimulator_mm": site_mm})

    def _size_uv(self, count: int) -> float:
        """Of the mean M-wave of the last so many pulses."""
        recording = self.device.snapshot()
        pulses = recording.pulses[-count:]
        wave = measure_m_wave(recording, pulses, channels=self.schedule.plan.channels)
        check_trusted(wave)
        return (wave.peak_to_peak or 0) if wave.present else 0

    def _random(self, purpose: str) -> random.Random:
        """The same numbers in every try at this step, and after a resume."""
        return random.Random(f"{self.schedule.seed} {self.entry.number} {purpose}")

    def _loop_options(self) -> dict[str, Any]:
        plan = self.schedule.plan
        progress = self.clock.tick_at
        return {"channels": plan.channels, "max_noise_uv": plan.max_noise_uv, "progress": progress}

    @property
    def _ceiling_ma(self) -> float:
        return self.schedule.ceiling_ma or self.device.board.limits.max_current_ma

    @property
    def _levels(self) -> Levels:
        if self.measured.levels is None:
            raise ControlError("No search has measured the levels. Begin the plan anew.")
        return self.measured.levels

    def _current_ma(self, step: steps.AtOneCurrent) -> float:
        if step.current_ma is not None:
            return step.current_ma
        if step.level:
            return self._allowed(getattr(self._levels, f"{step.level}_ma"))
        if step.m_wave_pct_max:
            return self._allowed(self._levels.current_for(step.m_wave_pct_max))
        return self._allowed(self._levels.maximal_ma * (step.current_pct_max or 0) / 100)

    def _sweep_currents(self, step: steps.Sweep) -> list[float]:
        ends = [step.from_ma or 0, step.to_ma or 0]
        if step.relative:
            shares = (step.from_pct_max or 0, step.to_pct_max or 0)
            ends = [self._allowed(self._levels.maximal_ma * pct / 100) for pct in shares]
        currents_ma = np.repeat(np.linspace(ends[0], ends[1], step.points), step.pulses).tolist()
        return shuffled(currents_ma, self._random("order")) if step.shuffle else currents_ma

    def _allowed(self, current_ma: float) -> float:
        if not 0 <= current_ma <= self._ceiling_ma:
            raise ControlError(
                f"{self.entry.name} needs {current_ma:.1f} mA, above the ceiling of "
                f"{self._ceiling_ma:g} mA. If the subject can bear it, resume with `ceiling_ma`."
            )
        return current_ma
