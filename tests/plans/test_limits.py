"""A step's pulses against a board: each refusal names the field and how far it may go."""

import pytest

from stimrec import InputError, load_board
from stimrec.plans import schedule
from tests.plans.bench import TRAIN, plan_of

BAR4, TRIGGER = load_board("pico-bar4"), load_board("pico-array8-trigger")
LONG = {"pre_blank_us": 2000, "phase_us": 1000, "gap_us": 100, "post_blank_us": 5000}


def stricter(**limits):
    return BAR4.model_copy(update={"limits": BAR4.limits.model_copy(update=limits)})


@pytest.mark.parametrize(
    ("board", "changes"),
    [
        (BAR4, {"current_ma": 0}),
        (BAR4, {"phase2_us": 50}),
        (TRIGGER, {"current_ma": 0.001}),
        (stricter(max_current_ma=0.5), {"current_ma": 0.5}),
        (stricter(max_pulse_rate_hz=1), {"rate_hz": 1}),
    ],
)
def test_a_step_at_a_limit_is_taken(board, changes):
    (entry,) = schedule(plan_of(TRAIN | changes), board).entries
    assert entry.train.current_ma == (TRAIN | changes)["current_ma"]


@pytest.mark.parametrize(
    ("board", "changes", "words"),
    [
        (TRIGGER, {"current_ma": 0}, "current_ma: must be above 0 mA"),
        (TRIGGER, {"ramp_up_s": 0.5}, "ramp_up_s, ramp_down_s: must be 0"),
        (TRIGGER, {"ramp_down_s": 0.5}, "ramp_up_s, ramp_down_s: must be 0"),
        (stricter(max_current_ma=12.3), {}, r"current_ma: must be from 0 to 12\.3 mA"),
        (stricter(max_pulse_rate_hz=15), {}, "rate_hz: must be from 1 to 15 Hz"),
        (BAR4, LONG | {"rate_hz": 100}, "rate_hz: must be from 1 to 99 Hz for these pulses"),
    ],
)
def test_a_step_beyond_one_is_told_where_it_lies(board, changes, words):
    with pytest.raises(InputError, match=words):
        schedule(plan_of(TRAIN | changes), board, fs_hz=2000)
