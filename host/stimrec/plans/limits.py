"""The check of a step's pulses against a board and the ceiling, in the words of its own fields."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from stimrec.board import Board
from stimrec.errors import InputError
from stimrec.plans.steps import FieldError, Need, Stimulation

_LEAST_MA = 0.001
"""What is refused even at this current is refused for another cause than its current."""
_ONE_PULSE = {"pulses": 1, "seconds": None}


def check_pulses(step: Stimulation, board: Board, fs_hz: int, ceiling_ma: float | None) -> None:
    """Raise `FieldError` unless the step can be given at its highest current.

    That is the ceiling, unless the plan fixes it.
    """
    if board.external and Need.OWN_STAGE in step.needs:
        raise FieldError(
            f"{step.relative or 'kind'}: {board.name} triggers a bought stimulator, whose current "
            "no search or closed loop can set. Give the currents in mA"
        )
    for field, declared_ma in step.fixed_ma().items():
        if board.external and declared_ma < _LEAST_MA:
            raise FieldError(
                f"{field}: must be above 0 mA, as {board.name} fires a bought stimulator "
                "whatever current is declared"
            )
    field, current_ma = step.highest(ceiling_ma)
    step.check_timing(board, fs_hz)
    one = step.one_train(current_ma)
    if board.external and (one.ramp_up_s or one.ramp_down_s):
        raise FieldError(f"ramp_up_s, ramp_down_s: must be 0, as {board.name} sets no current")

    def refusal(**changes: Any) -> str:
        try:
            replace(one, **changes).check(board, fs_hz)
        except InputError as error:
            return str(error)
        return ""

    if reason := refusal(current_ma=_LEAST_MA, **_ONE_PULSE, rate_hz=1):
        uneven = f"phase2_us: must divide phase_us, or be shorter (got {step.phase2_us})."
        raise FieldError(f"{'pre_blank_us, post_blank_us:' if board.external else uneven} {reason}")
    if reason := refusal(current_ma=_LEAST_MA):
        most_hz = _largest(
            lambda hz: not refusal(current_ma=_LEAST_MA, **_ONE_PULSE, rate_hz=hz), grain=1
        )
        raise FieldError(
            f"{step.rate_field if one.count > 1 else 'rate_hz'}: must be from 1 to {most_hz:g} Hz "
            f"for these pulses (got {one.rate_hz:g}). {reason}"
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


def _largest(passes: Callable[[float], bool], grain: float) -> float:
    """The highest rate or current up to 100 that passes. Every limit rises with both."""
    trials = [round(step * grain, 1) for step in range(1, round(100 / grain) + 1)]
    return round(bisect_left(trials, True, key=lambda trial: not passes(trial)) * grain, 1)
