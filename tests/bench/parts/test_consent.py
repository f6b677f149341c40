"""The words of a question, what its yes covers, and how fast a current may then rise."""

import math
from dataclasses import FrozenInstanceError, replace

import pytest

from stimrec import Fault, Train, load_board
from stimrec.bench import Proposal, Sitting
from stimrec.bench.consent import Consent
from stimrec.bench.dose import board_notices, dose_lines, dose_notices, step_notices
from stimrec.bench.running import RunningTrain
from stimrec.bench.sitting import DoseGiven
from stimrec.bench.states import Event, Machine, Stage, Standing
from stimrec.board import needed_v

TRAIN = Train(current_ma=10, rate_hz=20, pulses=20)
BURSTS = replace(TRAIN, on_s=0.2, off_s=4)
RAMP = Train(current_ma=40, rate_hz=10, seconds=4, ramp_up_s=3, ramp_from_ma=2)
TURNED = Train(current_ma=2, ceiling_ma=40, rate_hz=50, seconds=4)


def proposal(*trains):
    return Proposal(trains=trains, lines=(), notices=(), fault=Fault.NONE)


# The words


@pytest.mark.parametrize(
    ("pulses", "said", "first", "density"),
    [
        (1, {}, "1 pulse in", "0.11 mA/cm² under 6 cm² (assumed: give `electrode_cm2`)."),
        (2, {"electrode_cm2": 2}, "2 pulses in", "0.32 mA/cm² under 2 cm²."),
    ],
)
def test_the_dose_in_words(pulses, said, first, density):
    total, rms = dose_lines([replace(TRAIN, pulses=pulses)], Sitting(**said))
    assert (total.startswith(first), rms) == (True, f"0.632 mA rms is {density}")


@pytest.mark.parametrize("said", [{"given": DoseGiven(1)}, {"max_pulses": 9}, {"max_dose_mc": 9}])
def test_the_dose_so_far_is_shown_if_there_is_one_or_a_limit(said):
    assert list(dose_lines([TRAIN], Sitting(**said)))[-1].startswith("So far: ")


def test_the_steepest_ramp_is_named():
    lines = dose_lines([replace(RAMP, ramp_from_ma=30), RAMP], Sitting())
    assert "The steepest ramp rises from 2 mA over 3 s." in lines


def test_density_is_warned_of_only_above_2_ma_cm2():
    for share, notices in ((1, 0), (0.999, 1)):
        sitting = Sitting(electrode_cm2=share * TRAIN.dose.rms_ma / 2)
        assert len(list(dose_notices([TRAIN], sitting))) == notices


def test_voltage_is_judged_by_the_top_of_a_turn_and_by_both_phases():
    board, train = load_board("pico-bar4"), replace(TURNED, phase_us=400, phase2_us=100)
    for share, notices in ((1, 0), (0.999, 1)):
        stage = board.stage.model_copy(update={"compliance_v": share * needed_v(40, 400, 100)})
        found = board_notices([train], board.model_copy(update={"stage": stage}))
        assert len(list(found)) == notices


@pytest.mark.parametrize(
    ("last", "pulses", "words"),
    [
        ((10, 100), [(15, 100)], None),
        ((10, 100), [(15.5, 100)], "the last pulse was 10 mA for 100 µs."),
        ((40, 100), [(50, 100)], None),
        ((40, 100), [(51, 100)], "the last pulse was 40 mA for 100 µs."),
        ((10, 400), [(20, 100)], "the last pulse was 10 mA for 400 µs."),
        ((10, 100), [(10, 100), (16, 100)], "the last pulse was 10 mA for 100 µs."),
        ((10, 100), [(10.5, 100), (15.4, 100)], None),
        (None, [(6, 100)], "this person has had no pulse yet."),
    ],
)
def test_a_step_is_large_above_5_ma_and_a_quarter(last, pulses, words):
    given = DoseGiven(1, 0, *last) if last else DoseGiven()
    trains = [replace(TRAIN, current_ma=ma, phase_us=us) for ma, us in pulses]
    found = [n.text.partition("step up: ")[2] for n in step_notices(trains, given, True)]
    assert found == ([words] if words else [])


# What a yes covers


@pytest.mark.parametrize(
    ("shown", "given", "is_covered"),
    [
        (TRAIN, replace(TRAIN, gap_us=TRAIN.gap_us + 10), False),
        (TRAIN, replace(TRAIN, ceiling_ma=11), False),
        (RAMP, replace(RAMP, ramp_up_s=2), False),
        (replace(RAMP, ceiling_ma=50), replace(RAMP, current_ma=45), False),
        (BURSTS, replace(TRAIN, pulses=4), True),
        (BURSTS, replace(TRAIN, pulses=5), False),
    ],
)
def test_a_yes_covers_nothing_stronger_more_abrupt_or_less_broken(shown, given, is_covered):
    consent = Consent(proposal(shown))
    assert not consent.used
    assert (consent.spend(given, 0) is shown, consent.used) == (is_covered, is_covered)


@pytest.mark.parametrize(
    ("first", "due_s"),
    [
        (replace(TRAIN, pulses=4), 0.2 + 2),
        (replace(TRAIN, pulses=2), 0.1 + 1),
        (replace(BURSTS, pulses=8), 4.4 + 2),
    ],
)
def test_bursts_that_are_given_one_by_one_keep_half_of_their_pause(first, due_s):
    consent, one = Consent(proposal(BURSTS)), replace(TRAIN, pulses=1)
    assert consent.spend(first, 8)
    assert not consent.spend(one, 8 + due_s - 0.01)
    assert consent.spend(one, 8 + first.dose.seconds + round(due_s - first.dose.seconds))


def standing(*events):
    machine = Machine()
    for event in events:
        machine.post(*event)
    return machine.now


def test_a_question_and_a_consent_last_as_long_as_their_stages():
    first, second = proposal(TRAIN), proposal(TRAIN)
    agreed = [(Event.ASK, first), (Event.YES, first)]
    now = standing(*agreed, (Event.ASK, second), (Event.RETURN,))
    assert (now.consent.proposal, now.question) == (first, second)
    now = standing(*agreed, (Event.YES, None))
    assert (now.consent.proposal, now.question) == (first, None)
    assert standing((Event.ASK, first), (Event.WITHDRAW,)) == Standing()
    assert standing((Event.LEAVE,), *agreed) == Standing(Stage.AWAY | Stage.ASKED, first)
    with pytest.raises(FrozenInstanceError):
        now.stage = Stage.AGREED


def test_the_reason_is_that_of_the_stop_that_last_took_something_away():
    ask, withdraw = (Event.ASK, proposal()), (Event.WITHDRAW,)
    one, two = (Event.STOP, None, "One."), (Event.STOP, None, "Two.")
    leave = (Event.LEAVE, None, "Left.")
    for events, reason in (
        ([one, two], "One."),
        ([one, ask, two], "Two."),
        ([one, ask, withdraw], "One."),
        ([one, leave, two], "One."),
        ([leave, (Event.RETURN, None, "Back.")], "Left."),
    ):
        assert standing(*events).reason == reason


# How fast the current may rise


def test_a_program_may_raise_the_current_by_5_ma_in_a_quarter_of_a_second():
    running = RunningTrain(TURNED, abrupt_ma=2, now_s=0)
    assert (running.most_ma(1, 0), running.most_ma(3, 0)) == (2, 3)
    for now_s, latest_ma, most_ma in ((0, 2, 7), (0.24, 7, 7), (0.25, 7, 12)):
        running.latest_ma = latest_ma
        assert running.most_ma(latest_ma, now_s) == most_ma


def test_a_hand_raises_it_by_1_ma_once_it_was_felt_and_lowers_it_at_once():
    running = RunningTrain(TURNED, abrupt_ma=2, now_s=0)
    for now_s, latest_ma, change_ma, turned_ma in (
        (0, 2, 9, 3),
        (0.24, 3, 0.5, 3),
        (0.25, 3, 0.5, 3.5),
        (1, 3, 1, 3.5),
        (1, 3, -0.1234, 3.377),
        (1, 3, 0, 3.377),
        (1, 3.377, 0, 3.377),
        (1, 3.377, 0.123, 3.5),
        (1, 3, -math.inf, 0),
    ):
        running.latest_ma = latest_ma
        running.turn(change_ma, step_ma=0.5, now_s=now_s)
        assert running.turned_ma == turned_ma


def test_a_train_without_headroom_can_be_turned_no_higher_than_it_began():
    running = RunningTrain(TRAIN, abrupt_ma=10, now_s=0)
    running.latest_ma = 10
    running.turn(1, step_ma=0.1, now_s=0)
    assert running.turned_ma == 10


@pytest.mark.parametrize(
    ("train", "first_ma"), [(RAMP, RAMP.first_ma), (replace(TRAIN, ramp_down_s=0.5), 10)]
)
def test_in_either_ramp_the_latest_pulse_is_the_current(train, first_ma):
    running = RunningTrain(train, abrupt_ma=2, now_s=0)
    assert running.flowing_ma(train.current_ma) == first_ma
    running.latest_ma = 5
    assert running.flowing_ma(train.current_ma) == 5
