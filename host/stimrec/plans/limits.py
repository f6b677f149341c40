"""The most that each step can deliver, and its check against a board and the ceiling."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from stimrec.board import Board
from stimrec.control import MIN_PERIOD_SAMPLES, most_pulses, single_pulse
from stimrec.errors import InputError
from stimrec.plans.steps import Repetitive, Search, Steady, Stimulation, Stimuli, Sweep
from stimrec.train import Train

_ONE_PULSE = {"pulses": 1, "seconds": None}


class FieldError(InputError):
    """Says `field: must be ...`. Whoever catches it adds the step."""


def worst_case(step: Stimulation, board: Board, fs_hz: int, ceiling_ma: float | None) -> Train:
    """A step's pulses at their highest current, which is the ceiling unless the plan fixes it.

    Single pulses that lie over 1 s apart are given as 1 Hz. Raises `FieldError`.
    """
    if board.external and (isinstance(step, Search) or step.relative):
        raise FieldError(
            f"{step.relative or 'kind'}: {board.name} triggers a bought stimulator, whose current "
            "no search or closed loop can set. Give the currents in mA"
        )
    field, current_ma = _highest(step, ceiling_ma)
    if isinstance(step, Repetitive):
        _check_timing(step, board, fs_hz)
        whole = one = step.train(current_ma)
    elif isinstance(step, Stimuli):
        one = step.stimulus(current_ma)
        whole = replace(one, pulses=step.count * one.count)
        if one.count > 1:  # Doublets are bursts of two.
            on_s = one.dose.seconds
            whole = replace(whole, on_s=on_s, off_s=getattr(step, "interval_s", 1) - on_s)
    else:
        assert isinstance(step, Search)
        one = single_pulse(current_ma, step.interval_s, **step.shape)
        whole = replace(one, pulses=_search_pulses(step, current_ma))
    if board.external and (one.ramp_up_s or one.ramp_down_s):
        raise FieldError(f"ramp_up_s, ramp_down_s: must be 0, as {board.name} sets no current")

    def refusal(**changes: Any) -> str:
        try:
            replace(one, **changes).check(board, fs_hz)
        except InputError as error:
            return str(error)
        return ""

    if reason := refusal(current_ma=0, **_ONE_PULSE, rate_hz=1):
        uneven = f"phase2_us: must divide phase_us, or be shorter (got {step.phase2_us})."
        raise FieldError(f"{'pre_blank_us, post_blank_us:' if board.external else uneven} {reason}")
    if reason := refusal(current_ma=0):
        most_hz = _largest(lambda hz: not refusal(current_ma=0, **_ONE_PULSE, rate_hz=hz), 1)
        raise FieldError(
            f"{'doublet_hz' if getattr(step, 'doublet_hz', None) else 'rate_hz'}: must be from 1 "
            f"to {most_hz:g} Hz for these pulses (got {one.rate_hz:g}). {reason}"
        )
    if reason := refusal():
        most_ma = _largest(lambda trial_ma: not refusal(current_ma=trial_ma), 0.1)
        raise FieldError(
            f"{field}: must be from 0 to {most_ma:g} mA for these pulses (got {current_ma:g}). "
            + reason
        )
    if ceiling_ma is not None and current_ma > ceiling_ma:
        raise FieldError(
            f"{field}: must be from 0 to {ceiling_ma:g} mA, the ceiling (got {current_ma:g})"
        )
    if ceiling_ma is not None and one.exceeds(ceiling_ma):
        least_us = math.ceil(step.phase_us * current_ma / ceiling_ma)
        raise FieldError(
            f"phase2_us: must be from {least_us} to 1000 µs, or the second phase's current "
            f"passes the ceiling (got {step.phase2_us})"
        )
    return whole


def _highest(step: Stimulation, ceiling_ma: float | None) -> tuple[str, float]:
    if isinstance(step, Search) or step.relative:
        if ceiling_ma is None:
            raise FieldError(
                "ceiling_ma: is missing; give the most current that this person may get, "
                "from 0.1 to 100 mA, at the top of the plan or as `ceiling_ma`"
            )
        return "ceiling_ma", ceiling_ma
    fields = ("from_ma", "to_ma") if isinstance(step, Sweep) else ("current_ma",)
    return max(((field, getattr(step, field)) for field in fields), key=lambda pair: pair[1])


def _search_pulses(step: Search, ceiling_ma: float) -> int:
    if step.step_ma > ceiling_ma:
        raise FieldError(
            f"step_ma: must be from 0.05 to {ceiling_ma:g} mA, the ceiling (got {step.step_ma:g})"
        )
    return most_pulses(ceiling_ma, step.step_ma)


def _check_timing(step: Repetitive, board: Board, fs_hz: int) -> None:
    most_hz, why = board.limits.max_pulse_rate_hz, f"on {board.name}"
    if (step.hold_m_wave or step.stops_on_fatigue) and fs_hz / MIN_PERIOD_SAMPLES < most_hz:
        most_hz, why = fs_hz / MIN_PERIOD_SAMPLES, f"in a closed loop sampled at {fs_hz} Hz"
    if step.rate_hz > most_hz:
        raise FieldError(f"rate_hz: must be from 1 to {most_hz:g} Hz {why} (got {step.rate_hz:g})")
    most_s, seconds = board.limits.max_train_s, step.train(0).dose.seconds
    if seconds > most_s:
        field = "seconds" if isinstance(step, Steady) else "bursts"
        raise FieldError(
            f"{field}: a train must last from 0.01 to {most_s} s on {board.name} (got {seconds:g})"
        )


def _largest(passes: Callable[[float], bool], grain: float) -> float:
    """The highest rate or current up to 100 that passes. Every limit rises with both."""
    trials = [round(step * grain, 1) for step in range(1, round(100 / grain) + 1)]
    return round(bisect_left(trials, True, key=lambda trial: not passes(trial)) * grain, 1)
