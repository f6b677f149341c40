"""The steps that are one train: steady, or in bursts."""

import math
from abc import abstractmethod
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import model_validator

from stimrec.analysis.evoked import MARGIN_S
from stimrec.board import Board
from stimrec.control import MIN_PERIOD_SAMPLES, bounds, hold_m_wave, stop_on_fatigue
from stimrec.errors import StoppedError
from stimrec.plans.fields import number, switch
from stimrec.plans.steps.base import RELAX_S, FieldError, Need
from stimrec.plans.steps.stimulation import AtOneCurrent
from stimrec.train import Train

if TYPE_CHECKING:
    from stimrec.plans.attempt import Attempt

Fall = Annotated[float | None, number(*bounds.FALL_RANGE_PCT, "%")]
Ramp = Annotated[float, number(0, 100, "s")]


class Repetitive(AtOneCurrent):
    """What steady and intermittent trains share."""

    tires = True
    length_field: ClassVar[str]

    rate_hz: Annotated[float, number(1, 100, "Hz")]
    ramp_up_s: Ramp = 0
    ramp_down_s: Ramp = 0
    hold_m_wave: Annotated[bool, switch()] = False
    step_ma: Annotated[float, number(*bounds.STEP_RANGE_MA, "mA")] = bounds.LOOP_STEP_MA
    stop_mdf_fall_pct: Fall = None
    stop_cv_fall_pct: Fall = None

    @model_validator(mode="after")
    def _check_hold(self) -> Self:
        if self.hold_m_wave and self.m_wave_pct_max is None:
            raise ValueError("hold_m_wave: needs m_wave_pct_max (1 to 100 %) as its target")
        if self.hold_m_wave and (self.ramp_up_s or self.ramp_down_s or self.may_stop_early):
            raise ValueError("hold_m_wave: must be false in a train with a ramp or a fatigue stop")
        return self

    @property
    def may_stop_early(self) -> bool:
        return bool(self.stop_mdf_fall_pct or self.stop_cv_fall_pct)

    @property
    def label(self) -> str:
        return f"{self.kind}, {self.rate_hz:g} Hz, {self.strength}"

    @property
    def needs(self) -> Need:
        if self.hold_m_wave:
            return super().needs | Need.EMG | Need.M_WAVE_SIZE
        return super().needs | Need.EMG if self.may_stop_early else super().needs

    @abstractmethod
    def _timing(self) -> dict[str, Any]: ...

    def one_train(self, current_ma: float) -> Train:
        ramps = {"ramp_up_s": self.ramp_up_s, "ramp_down_s": self.ramp_down_s}
        return Train(
            current_ma=current_ma, rate_hz=self.rate_hz, **ramps, **self._timing(), **self.shape
        )

    def all_pulses(self, current_ma: float) -> Train:
        return self.one_train(current_ma)

    def check_timing(self, board: Board, fs_hz: int) -> None:
        most_hz, why = board.limits.max_pulse_rate_hz, f"on {board.name}"
        if Need.EMG in self.needs and fs_hz / MIN_PERIOD_SAMPLES < most_hz:
            most_hz, why = fs_hz / MIN_PERIOD_SAMPLES, f"in a closed loop sampled at {fs_hz} Hz"
        if self.rate_hz > most_hz:
            raise FieldError(
                f"rate_hz: must be from 1 to {most_hz:g} Hz {why} (got {self.rate_hz:g})"
            )
        most_s, seconds = board.limits.max_train_s, self.one_train(0).dose.seconds
        if seconds > most_s:
            raise FieldError(
                f"{self.length_field}: a train must last from 0.01 to {most_s} s on {board.name} "
                f"(got {seconds:g})"
            )

    def duration_s(self, ready_s: float, ceiling_ma: float | None) -> float:
        return ready_s + self.one_train(0).dose.seconds + RELAX_S

    def run(self, attempt: "Attempt") -> None:
        device, train = attempt.device, self.one_train(attempt.currents_ma(self)[0])
        attempt.declare(train)
        attempt.get_ready("Relax: stimulation begins.")
        with attempt.marked(self) as settings:
            attempt.begin(self.say or "Stay relaxed.", train.dose.seconds)
            before, fatigue, options = device.pulse_count, None, attempt.loop_options()
            if self.hold_m_wave:
                largest_uv = attempt.levels_for(self).max_peak_to_peak_uv
                target_uv = largest_uv * (self.m_wave_pct_max or 0) / 100
                settings["held_peak_to_peak_uv"] = target_uv
                steered = replace(train, ceiling_ma=attempt.ceiling_ma)
                hold_m_wave(device, steered, target_uv, step_ma=self.step_ma, **options)
            elif self.may_stop_early:
                options |= {"mdf_fall_pct": self.stop_mdf_fall_pct}
                options |= {"cv_fall_pct": self.stop_cv_fall_pct}
                fatigue = stop_on_fatigue(device, train, **options)
                settings["fatigue_stop"] = fatigue and asdict(fatigue)
            else:
                attempt.give(train)
            if device.pulse_count - before < train.count and not fatigue:
                raise StoppedError(device.gate.objection())
            device.wait(MARGIN_S + 1 / self.rate_hz)


class Steady(Repetitive):
    length_field = "seconds"

    seconds: Annotated[float, number(0.01, 1000, "s")]

    def _timing(self) -> dict[str, Any]:
        return {"seconds": self.seconds}


class Intermittent(Repetitive):
    length_field = "bursts"

    on_s: Annotated[float, number(0.01, 100, "s")]
    off_s: Annotated[float, number(0.01, 100, "s")]
    bursts: Annotated[int, number(1, 10_000, whole=True)]

    def _timing(self) -> dict[str, Any]:
        pulses = self.bursts * math.ceil(self.on_s * self.rate_hz - 1e-9)
        return {"pulses": pulses, "on_s": self.on_s, "off_s": self.off_s}
