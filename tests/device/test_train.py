import math

import pytest

from stimrec import InputError, Train, load_board

BOARD = load_board("pico-bar4")


@pytest.mark.parametrize(
    ("train", "words"),
    [
        ({"current_ma": 150}, r"150 mA is above pico-bar4's limit of 100 mA \(limits.max_current"),
        ({"current_ma": 1e9}, "limit of 100 mA"),
        ({"current_ma": 60, "phase2_us": 50}, "120 mA in the shorter second phase"),
        ({"ceiling_ma": 120}, "120 mA as the ceiling"),
        ({"ceiling_ma": 5}, "above ceiling_ma 5"),
        ({"current_ma": 60, "phase_us": 1000}, "60 µC is above .* 50 µC"),
        ({"current_ma": 100, "phase_us": 500, "rate_hz": 90}, "30 mA rms .* 20 mA"),
        ({"seconds": 301}, "301 s .* 300 s"),
        ({"seconds": 1e7}, "300 s"),
        ({"seconds": 0}, "at least one pulse"),
        ({"rate_hz": 0}, "rate_hz must be from 1 to 100, not 0"),
        ({"rate_hz": 101}, "rate_hz must be from 1 to 100"),
        ({"phase_us": 20}, "phase_us must be from 50 to 1000, not 20"),
        ({"phase_us": 100.5}, "whole number"),
        ({"post_blank_us": 400}, "post_blank_us must be from 500 to 5000"),
        ({"current_ma": -1}, "current_ma must be a finite number and not negative"),
        ({"current_ma": math.nan}, "current_ma must be a finite number"),
        ({"current_ma": "30"}, "current_ma must be a finite number"),
        ({"pulses": 3}, "either seconds or pulses"),
        ({"ramp_up_s": 2}, "ramp_up_s is longer than the 1 s"),
        ({"off_s": 1}, "needs on_s"),
        ({"ramp_from_ma": 11, "ramp_up_s": 1}, "ramp_from_ma must not be above"),
        ({"ramp_from_ma": 1}, "ramp_from_ma needs"),
    ],
)
def test_a_refusal_names_the_cause(train, words):
    with pytest.raises(InputError, match=words):
        Train(**{"current_ma": 10, "rate_hz": 40, "seconds": 1, **train}).check(BOARD)


def test_a_boards_own_tighter_limits_hold():
    limits = BOARD.limits.model_copy(update={"max_imbalance_nc": 2, "max_pulse_rate_hz": 50})
    board = BOARD.model_copy(update={"limits": limits})
    with pytest.raises(InputError, match="max_imbalance_nc"):
        Train(current_ma=10, pulses=1, phase2_us=330).check(board)
    with pytest.raises(InputError, match=r"60 Hz .* 50 Hz"):
        Train(current_ma=10, pulses=1, rate_hz=60).check(board)


@pytest.mark.parametrize(
    ("train", "count", "seconds"),
    [
        ({"rate_hz": 40, "seconds": 20}, 800, 20),
        ({"rate_hz": 30, "seconds": 0.1}, 3, 0.1),
        ({"rate_hz": 10, "seconds": 5.5, "on_s": 1, "off_s": 1.5}, 25, 5.5),
    ],
)
def test_length(train, count, seconds):
    dose = Train(current_ma=1, **train).dose
    assert (dose.pulses, dose.seconds) == (count, pytest.approx(seconds))


def test_dose_against_a_worked_example():
    dose = Train(current_ma=100, phase_us=500, rate_hz=40, seconds=1).dose
    assert (dose.phase_charge_uc, dose.rms_ma) == pytest.approx((50, 20))
    assert dose.density_ma_cm2(10) == pytest.approx(2)
