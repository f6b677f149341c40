"""The arithmetic of the dose, and what a log says of it."""

import math
from dataclasses import astuple

import pytest

from stimrec import InputError, Pulse, Train
from stimrec.bench import Sitting, read_sitting
from stimrec.bench.sitting import DoseGiven, dose_in
from stimrec_protocol.codes import State
from stimrec_protocol.messages import Status
from tests.bench.parts.stand_in import logged

PULSES = [Pulse(0, 10, 100), Pulse(1, 20, 100), Pulse(2, 30, 200)]


def test_doses_add_up_and_remember_the_last_pulse():
    assert astuple(DoseGiven()) == astuple(DoseGiven.of(Pulse(0), 0)) == (0, 0, 0, 0)
    both = DoseGiven.of(PULSES[0], 2) + DoseGiven.of(PULSES[2]) + DoseGiven()
    assert astuple(both) == pytest.approx((3, 0.008, 30, 200))
    assert astuple(both.without(DoseGiven(1, 0.006))) == pytest.approx((2, 0.002, 30, 200))
    assert both.without(DoseGiven(3, 0.0081)).charge_mc == 0


def test_of_two_counts_of_one_dose_the_higher_totals_hold():
    fewer, more = DoseGiven(2, 0.5, 20), DoseGiven(3, 0.4, 10)
    assert fewer.at_least(more) == more.at_least(fewer) == DoseGiven(3, 0.5, 10)
    assert fewer.at_least(DoseGiven(2, 0.5, 99)) == fewer


@pytest.mark.parametrize(
    ("limit", "passed"),
    [
        ({"max_pulses": 12}, None),
        ({"max_pulses": 11}, "max_pulses"),
        ({"max_dose_mc": 0.3}, None),  # 0.1 + 0.2 is a little more, in binary.
        ({"max_dose_mc": 0.2999}, "max_dose_mc"),
    ],
)
def test_a_limit_counts_what_was_given_and_what_is_asked(limit, passed):
    train = Train(current_ma=100, phase_us=200, rate_hz=10, pulses=10)
    assert Sitting(given=DoseGiven(2, 0.1), **limit).limit_passed_by([train]) == passed


@pytest.mark.parametrize(
    ("given", "limits", "words"),
    [
        (DoseGiven(1, 0.12345), {}, "1 pulse, 0.123 mC"),
        (DoseGiven(1), {"max_pulses": 2, "max_dose_mc": 3}, "1 of 2 pulses, 0 of 3 mC"),
        (DoseGiven(), {"max_pulses": 1}, "0 of 1 pulse, 0 mC"),
    ],
)
def test_the_dose_so_far_in_words(given, limits, words):
    assert Sitting(given=given, **limits).describe_given() == words


@pytest.mark.parametrize("value", [0, -0.5, math.inf, math.nan])
def test_a_limit_must_be_a_number_above_zero(value):
    with pytest.raises(InputError, match="`ceiling_ma` must be above 0"):
        Sitting(ceiling_ma=value)


@pytest.mark.parametrize("subject", ["", " ", "S" * 65, "S\n1", 7])
def test_what_is_no_code_is_refused_and_in_a_log_is_passed_over(subject):
    with pytest.raises(InputError, match="`subject` must be"):
        Sitting(subject=subject)
    assert read_sitting(logged(subject=subject)).subject is None


@pytest.mark.parametrize("subject", ["S", "S" * 64])
def test_a_log_gives_back_its_person_and_notes(subject):
    sitting = read_sitting(logged(subject=subject, sitting={"notes": ["a", "b"]}))
    assert (sitting.subject, sitting.notes) == (subject, ("a", "b"))
    assert Sitting(subject=subject, notes=("b", "c")).completed_by(sitting).notes == ("a", "b", "c")


@pytest.mark.parametrize(
    "stored",
    [
        *({"given": {"charge_mc": value}} for value in (-0.5, math.inf, "1", True)),
        {"given": 3},
        {"ceiling_ma": "high"},
    ],
    ids=str,
)
def test_a_stored_sitting_that_is_not_valid_is_refused(stored):
    with pytest.raises(InputError, match="is not valid"):
        read_sitting(logged(sitting=stored))


def test_pulses_that_the_board_gave_but_did_not_report_count_as_the_last_one():
    assert dose_in(logged(PULSES))[0].pulses == 3
    dose, is_exact = dose_in(logged(PULSES, unreported_pulses=2))
    assert (dose.pulses, dose.charge_mc, is_exact) == (5, pytest.approx(0.021), True)


@pytest.mark.parametrize(
    ("left", "board", "after_the_log", "is_exact"),
    [
        (50, None, 20, False),
        (7, None, 7, False),
        (1, None, 1, False),
        (0, None, 0, True),
        (50, {}, 5, True),
        (50, {"pulses": 4}, 0, True),
        (50, {"pulses": 54}, 50, True),
        (50, {"pulses": 3}, 20, False),
        (50, {"pulses": 55}, 20, False),
        (50, {"train": 2}, 20, False),
        (50, {"index": 99}, 20, False),
        (50, {"state": State.RUNNING}, 20, False),
    ],
)
def test_after_a_log_that_ends_in_a_train_only_that_board_s_count_is_believed(
    left, board, after_the_log, is_exact
):
    train = {"train": 1, "current_ma": 10, "phase_us": 100, "rate_hz": 20, "pulses_left": left}
    usual = {"state": State.SAFE, "index": 100, "train": 1, "pulses": 9}
    usual |= dict.fromkeys(("fault", "streaming", "crc_errors", "damaged"), 0)
    status = None if board is None else Status(**usual | board)
    dose, exact = dose_in(logged(PULSES, unreported_pulses=1, open_train=train), status)
    assert (dose.pulses - 4, exact) == (after_the_log, is_exact)
