import math
from dataclasses import FrozenInstanceError, astuple

import pytest

from stimrec import InputError, Train, load_board
from stimrec.train import DENSITY_NOTICE_MA_CM2, Envelope, compile_train
from stimrec_protocol.messages import Configure

BOARD = load_board("pico-bar4")
TRIGGER_BOARD = load_board("pico-array8-trigger")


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
        ({"ramp_down_s": 1.025}, "ramp_down_s is longer than the 1 s"),
        ({"ramp_up_s": 0.525, "on_s": 0.5, "off_s": 0.25}, "longer than the 0.5 s"),
        ({"ramp_up_s": 1.025, "on_s": 2}, "longer than the 1 s"),
        ({"current_ma": None}, "current_ma must be a finite number"),
        ({"ceiling_ma": math.nan}, "ceiling_ma must be a finite number"),
        ({"seconds": 1e12}, "seconds must be a finite number"),
        ({"seconds": 1e12 - 1}, "limit of 300 s"),
        ({"seconds": 300.025}, "300.025 s .* 300 s"),
        ({"phase_us": 0}, "phase_us must be from 50 to 1000, not 0"),
        ({"on_s": 3000}, r"on_s \(as pulses\) must be from 0 to 100000, not 120000"),
        ({"on_s": 1, "off_s": 251}, r"off_s \(as pulse periods\) .* 0 to 10000, not 10040"),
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
        # The time runs out in the second pause, which is then not counted.
        ({"rate_hz": 10, "seconds": 4.5, "on_s": 1, "off_s": 1.5}, 20, 3.5),
        ({"rate_hz": 10, "pulses": 21, "on_s": 1, "off_s": 1.5}, 21, 5.1),
        # A burst this short is sent as no burst at all, so the board makes no pause.
        ({"rate_hz": 10, "pulses": 5, "on_s": 1e-11, "off_s": 1}, 5, 0.5),
    ],
)
def test_length(train, count, seconds):
    dose = Train(current_ma=1, **train).dose
    assert (dose.pulses, dose.seconds) == (count, pytest.approx(seconds))


def test_dose_against_a_worked_example():
    dose = Train(current_ma=100, phase_us=500, rate_hz=40, seconds=1).dose
    assert (dose.phase_charge_uc, dose.rms_ma) == pytest.approx((50, 20))
    assert dose.density_ma_cm2(10) == pytest.approx(2)


@pytest.mark.parametrize(
    "train",
    [
        {"current_ma": 40, "phase_us": 100, "phase2_us": 400},
        {"current_ma": 10, "phase_us": 400, "phase2_us": 100},
        {"current_ma": 1, "ceiling_ma": 10, "phase_us": 400, "phase2_us": 100},
    ],
)
def test_dose_of_unequal_phases(train):
    # Each phase carries 4 µC, and (40² mA² × 100 µs + 10² mA² × 400 µs) × 20 Hz is (2 mA)².
    dose = Train(rate_hz=20, pulses=50, **train).dose
    assert astuple(dose) == pytest.approx((50, 2.5, 40, 4, 2))
    assert dose.charge_mc == pytest.approx(0.2)


def test_a_train_without_current_has_no_dose():
    assert astuple(Train(current_ma=0, pulses=3).dose) == (3, 3, 0, 0, 0)


def test_the_density_that_is_warned_of_is_2_ma_cm2():
    dose = Train(current_ma=10, rate_hz=50, pulses=1).dose  # This is 1 mA rms.
    assert dose.density_ma_cm2(0.5) == pytest.approx(2) == DENSITY_NOTICE_MA_CM2


@pytest.mark.parametrize("area_cm2", [0, -0.5, math.inf, math.nan])
def test_a_density_needs_a_real_area(area_cm2):
    with pytest.raises(InputError, match="area must be above 0"):
        Train(current_ma=1, pulses=1).dose.density_ma_cm2(area_cm2)


@pytest.mark.parametrize(
    ("train", "ceiling_ma", "exceeds"),
    [
        ({"current_ma": 20}, 20, False),
        ({"current_ma": 20}, 21, False),
        ({"current_ma": 10, "ceiling_ma": 21}, 20, True),
        ({"current_ma": 10, "phase2_us": 50}, 19.9, True),
        ({"current_ma": 20, "phase2_us": 200}, 19.9, True),
        # Both currents are rounded to a nanoampere, so a floating-point error is no excess.
        ({"current_ma": 20.000001}, 20, True),
        ({"current_ma": 20.0000004}, 20, False),
        ({"current_ma": 20}, 19.999999, True),
        ({"current_ma": 20}, 19.9999996, False),
    ],
)
def test_either_phase_can_exceed_a_ceiling(train, ceiling_ma, exceeds):
    assert Train(pulses=1, **train).exceeds(ceiling_ma) is exceeds


def test_a_confirmed_train_and_its_dose_cannot_be_changed():
    train = Train(current_ma=10, pulses=1)
    with pytest.raises(FrozenInstanceError):
        train.current_ma = 100
    with pytest.raises(FrozenInstanceError):
        train.dose.peak_ma = 1


def test_a_current_cannot_be_taken_for_a_rate_by_its_position():
    with pytest.raises(TypeError, match="positional"):
        Train(40, 10, pulses=1)


def test_every_field_reaches_the_command_in_the_units_of_the_wire():
    shape = {"phase_us": 200, "gap_us": 30, "phase2_us": 400, "anodic_first": True}
    blanking = {"pre_blank_us": 700, "post_blank_us": 900}
    bursts = {"on_s": 1, "off_s": 2, "ramp_up_s": 0.5, "ramp_down_s": 0.25, "ramp_from_ma": 5}
    train = Train(
        current_ma=12.5, ceiling_ma=30, rate_hz=20, seconds=7, **shape, **blanking, **bursts
    )
    assert compile_train(train, BOARD, 4000) == Configure(
        rate_mhz=20_000,
        pulses=60,
        current_ua=12_500,
        ceiling_ua=30_000,
        phase1_us=200,
        gap_us=30,
        phase2_us=400,
        anodic_first=1,
        pre_blank_us=700,
        post_blank_us=900,
        on_pulses=20,
        off_pulses=40,
        ramp_from_ua=5000,
        ramp_up_pulses=10,
        ramp_down_pulses=5,
    )


def test_the_defaults_are_the_documented_ones():
    assert compile_train(Train(current_ma=10, pulses=1), BOARD, 4000) == Configure(
        rate_mhz=1000,
        pulses=1,
        current_ua=10_000,
        ceiling_ua=10_000,
        phase1_us=100,
        gap_us=50,
        phase2_us=100,
        anodic_first=0,
        pre_blank_us=640,
        post_blank_us=1800,
        on_pulses=0,
        off_pulses=0,
        ramp_from_ua=0,
        ramp_up_pulses=0,
        ramp_down_pulses=0,
    )


@pytest.mark.parametrize(
    ("train", "field", "value"),
    [
        ({"rate_hz": 100}, "rate_mhz", 100_000),
        ({"seconds": 300}, "pulses", 12_000),
        # The board plays this at 40 Hz, and so within its 300 s.
        ({"rate_hz": 39.9996, "seconds": 300}, "pulses", 12_000),
        ({"ramp_up_s": 1}, "ramp_up_pulses", 40),
        ({"ramp_down_s": 1, "ramp_from_ma": 10}, "ramp_from_ua", 10_000),
    ],
)
def test_a_train_right_at_a_bound_is_accepted(train, field, value):
    train = Train(**{"current_ma": 10, "rate_hz": 40, "seconds": 1, **train})
    assert getattr(compile_train(train, BOARD, 4000), field) == value


def test_blanking_is_checked_at_the_sampling_rate_that_is_given():
    long = {"phase_us": 1000, "pre_blank_us": 2000, "post_blank_us": 5000}
    train = Train(current_ma=1, rate_hz=100, pulses=1, **long)
    train.check(BOARD)
    with pytest.raises(InputError, match="must fit in 9000 µs"):
        train.check(BOARD, fs_hz=2000)


def test_a_bought_stimulator_takes_no_ceiling_and_no_ramp():
    assert compile_train(Train(current_ma=10, pulses=1), TRIGGER_BOARD, 4000).ceiling_ua == 10_000
    with pytest.raises(InputError, match="Leave out the train's ceiling_ma"):
        Train(current_ma=10, ceiling_ma=10, pulses=1).check(TRIGGER_BOARD)
    with pytest.raises(InputError, match=r"cannot ramp .* external stimulator\.$"):
        Train(current_ma=10, pulses=2, ramp_up_s=1).check(TRIGGER_BOARD)


def test_only_a_bought_stimulator_refuses_a_current_that_would_be_sent_as_0():
    below, above = (Train(current_ma=ma, pulses=1) for ma in (0.0004999, 0.0005001))
    assert compile_train(below, BOARD, 4000).current_ua == 0
    assert compile_train(above, TRIGGER_BOARD, 4000).current_ua == 1
    with pytest.raises(InputError, match="current_ma must be above 0"):
        below.check(TRIGGER_BOARD)


@pytest.mark.parametrize(("ramp", "first_ma"), [("ramp_up_s", 4), ("ramp_down_s", 10)])
def test_only_a_rising_ramp_lowers_the_first_current(ramp, first_ma):
    train = Train(current_ma=10, ceiling_ma=20, pulses=3, ramp_from_ma=4, **{ramp: 1})
    assert train.first_ma == first_ma


def test_an_envelopes_currents_must_be_named():
    assert Envelope(currents_ma=(5, 10), current_ma=10, pulses=2).currents_ma == (5, 10)
    with pytest.raises(TypeError, match="positional"):
        Envelope((5, 10), current_ma=10, pulses=2)
