"""One contraction: its countdown, its effort or pulses, and its mark in the log."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from stimrec.analysis.evoked import MARGIN_S
from stimrec.control import (
    LEAD_S,
    ControlError,
    Levels,
    Search,
    hold_m_wave,
    single_pulse,
    stop_on_fatigue,
)
from stimrec.device import Device
from stimrec.errors import StoppedError
from stimrec.plans import steps
from stimrec.plans.clock import Clock
from stimrec.plans.force import peak_force, resting_force
from stimrec.plans.panel import AbortedError, PausedError
from stimrec.plans.person import Person
from stimrec.plans.progress import Measured
from stimrec.plans.scheduling import REACH_S, RELAX_S, STILL_S, Entry, Schedule

_CONDITIONS = {"rate_hz", "effort_pct_mvc", "rpm", "on_s", "off_s", "phase_us", "interval_s"}
_LOG_KINDS = {"sweep": "current-sweep"}  # A recording's own "sweep" is one trace of a file.
_STOPPED = "The stimulation was stopped before its end."


class Action:
    """One try at one contraction."""

    def __init__(
        self,
        device: Device,
        schedule: Schedule,
        entry: Entry,
        clock: Clock,
        person: Person,
        measured: Measured,
    ) -> None:
        self._device = device
        self._plan = schedule.plan
        self._ceiling_ma = schedule.ceiling_ma or steps.MAX_MA
        self._entry = entry
        self._clock = clock
        self._person = person
        self._measured = measured
        self.repeated = False
        """Whether an earlier try may have tired the muscle."""
        self.begun = False

    def run(self) -> None:
        step = self._entry.step
        try:
            match step:
                case steps.Mvc():
                    self._mvc(step)
                case steps.Hold():
                    self._hold(step)
                case steps.Cycle():
                    self._cycle(step)
                case steps.Search():
                    self._search(step)
                case steps.Sweep():
                    self._singles(step, self._sweep_currents(step))
                case steps.Pulses():
                    self._singles(step, [self._current_ma(step)] * step.pulses)
                case steps.Repetitive():
                    self._train(step)
        except StoppedError as error:
            raise ControlError(f"{_STOPPED} {error}") from None
        finally:
            self._person.exert(0)
            self._clock.begin("Relax.", None, target_force=None, mvc_force=None, current_ma=None)
        self._device.wait(RELAX_S)

    # Voluntary

    def _mvc(self, step: steps.Mvc) -> None:
        resting = self._get_ready("Get ready for a maximal effort.")
        best = self._measured.mvc_at(self._entry.place.get("angle_deg"))
        to_beat = None if resting is None or best is None else resting + best
        with self._marked(step, effort_pct_mvc=100) as settings:
            start_s = self._device.time_s
            self._clock.begin(step.say or "As hard as you can!", step.seconds, mvc_force=to_beat)
            self._person.exert(100)
            self._clock.wait(step.seconds)
            if (force := peak_force(self._device.snapshot(), start_s, resting)) is not None:
                self._measured.add_mvc(self._entry.place.get("angle_deg"), force)
                settings["peak_force"] = force

    def _hold(self, step: steps.Hold) -> None:
        effort = f"{step.effort_pct_mvc:g} % of maximal force"
        resting = self._get_ready(f"Get ready to hold {effort}.")
        mvc = self._measured.mvc_at(self._entry.place.get("angle_deg")) or self._plan.mvc_force
        forces = {}
        if mvc is not None and resting is not None:
            target = resting + mvc * step.effort_pct_mvc / 100
            forces = {"target_force": target, "mvc_force": resting + mvc}
        self._clock.begin(step.say or f"Hold {effort}.", REACH_S + step.seconds, **forces)
        self._person.exert(step.effort_pct_mvc)
        self._clock.wait(REACH_S)
        with self._marked(step, **forces):
            self._clock.wait(step.seconds)

    def _cycle(self, step: steps.Cycle) -> None:
        self._clock.begin("Get ready to pedal, but keep still.", self._plan.ready_s + STILL_S)
        self._clock.wait(self._plan.ready_s)
        with self._marked(step):
            self._clock.wait(STILL_S)
            self._clock.begin(step.say or f"Pedal at {step.rpm:g} rpm.", step.seconds)
            self._person.pedal(step.rpm)
            self._clock.wait(step.seconds)

    # Stimulated

    def _search(self, step: steps.Search) -> None:
        search = Search(
            self._device,
            ceiling_ma=self._ceiling_ma,
            step_ma=step.step_ma,
            interval_s=step.interval_s,
            **self._loop_options(),
            **step.shape,
        )
        self._get_ready("Relax: single pulses of rising current begin.")
        with self._marked(step) as settings:
            self._clock.begin(step.say or "Stay relaxed.", None)
            self._measured.levels = levels = search.find_levels()
            settings |= {key: value for key, value in asdict(levels).items() if key != "curve"}

    def _singles(self, step: steps.Sweep | steps.Pulses, currents_ma: Sequence[float]) -> None:
        device, clock = self._device, self._clock
        self._get_ready("Relax: single pulses begin.")
        with self._marked(step):
            clock.begin(step.say or "Stay relaxed.", (len(currents_ma) - 1) * step.interval_s)
            first_s = device.time_s
            for number, current_ma in enumerate(currents_ma):
                clock.wait(first_s + number * step.interval_s - device.time_s)
                clock.tick_at(current_ma)
                pulse = single_pulse(current_ma, step.interval_s, **step.shape)
                device.stimulate(pulse, lambda _pulses: clock.tick())
            device.wait(MARGIN_S + LEAD_S)

    def _train(self, step: steps.Repetitive) -> None:
        device, clock, current_ma = self._device, self._clock, self._current_ma(step)
        train = step.train(current_ma, self._ceiling_ma if step.hold_m_wave else None)
        self._get_ready("Relax: stimulation begins.")
        with self._marked(step) as settings:
            clock.begin(step.say or "Stay relaxed.", train.dose.seconds)
            clock.tick_at(current_ma)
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
                device.stimulate(train, lambda _pulses: clock.tick())
            if device.pulse_count - before < train.count and not fatigue:
                raise ControlError(_STOPPED)
            device.wait(MARGIN_S + 1 / step.rate_hz)

    def _loop_options(self) -> dict[str, Any]:
        return {
            "channels": self._plan.channels,
            "max_noise_uv": self._plan.max_noise_uv,
            "progress": self._clock.tick_at,
        }

    @property
    def _levels(self) -> Levels:
        if self._measured.levels is None:
            raise ControlError("No search has measured the levels. Begin the plan anew.")
        return self._measured.levels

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
        return np.repeat(np.linspace(ends[0], ends[1], step.points), step.pulses).tolist()

    def _allowed(self, current_ma: float) -> float:
        if not 0 <= current_ma <= self._ceiling_ma:
            raise ControlError(
                f"{self._entry.name} needs {current_ma:.1f} mA, above the ceiling of "
                f"{self._ceiling_ma:g} mA. If the subject can bear it, resume with `ceiling_ma`."
            )
        return current_ma

    # Every kind

    def _get_ready(self, text: str) -> float | None:
        """Count down, and return the force at rest."""
        start_s = self._device.time_s
        self._clock.begin(text, self._plan.ready_s)
        self._clock.wait(self._plan.ready_s)
        return resting_force(self._device.snapshot(), start_s)

    @contextlib.contextmanager
    def _marked(self, step: steps.Contraction, **more: Any) -> Iterator[dict[str, Any]]:
        entry, device = self._entry, self._device
        settings = {**step.model_dump(include=_CONDITIONS), **entry.place, **more}
        settings["plan_step"] = entry.number
        if isinstance(step, steps.AtOneCurrent) and step.relative:
            settings["level"] = step.strength
        if not step.compare:
            settings["compare"] = False
        if self.repeated:
            settings["repeated"] = True
        self.begun = True
        kind = _LOG_KINDS.get(step.kind, step.kind)
        with device.step(entry.name, step.mode, kind, **settings) as logged:
            try:
                with self._clock.heeding_first():
                    yield logged
            except BaseException as error:
                logged["compare"] = False
                if isinstance(error, PausedError | AbortedError | ControlError):
                    device.stop()
                    device.wait(MARGIN_S)  # The last response belongs to this step.
                raise
