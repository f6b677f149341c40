"""The bench's own rules, one at a time, on a stand-in for the device."""

import math
import signal
from dataclasses import FrozenInstanceError, replace

import pytest

from stimrec import BoardFaultError, Fault, InputError, RunError, Train
from stimrec.bench import Bench, Notice, Sitting
from stimrec.bench.bench import FROZE
from stimrec.bench.states import Event
from stimrec.device import Traffic
from stimrec.errors import StoppedError
from stimrec_protocol.codes import State
from tests.bench.parts.stand_in import StandIn

TRAIN = Train(current_ma=10, rate_hz=20, pulses=10)
TURNED = Train(current_ma=2, ceiling_ma=40, rate_hz=50, seconds=4)
TRIGGER = "pico-array8-trigger"
UNCONFIRMED = "The operator has not confirmed this dose."


def bench_on(board="pico-bar4", **said):
    device = StandIn(board)
    return Bench(device, Sitting(**{"ceiling_ma": 50} | said)), device


def agreed(trains=TRAIN, board="pico-bar4", **said):
    bench, device = bench_on(board, **said)
    assert bench.confirm(bench.propose(trains))
    return bench, device


# The log


def test_a_log_opens_with_the_sitting_and_with_consent_that_has_pulses_left():
    bench, device = agreed(subject="S1", notes=("left leg",))
    with bench.record("a"):
        assert [kind for kind, _ in device.events] == ["sitting", "consent"]
        assert (device.options["metadata"], device.notes) == ({"subject": "S1"}, ["left leg"])
        device.begin(TRAIN)
    with bench.record("b"):
        assert len(device.logged("consent")) == 1
        bench.confirm(bench.propose(TRAIN))
        assert [each["pulses_left"] for each in device.logged("consent")] == [10, 10]


def test_a_bench_made_in_the_middle_of_a_log_writes_its_sitting():
    device = StandIn()
    device.is_recording = True
    Bench(device, Sitting(ceiling_ma=5))
    assert [each["ceiling_ma"] for each in device.logged("sitting")] == [5]


@pytest.mark.parametrize(
    ("path", "fault", "error", "kind", "text"),
    [
        ("a", Fault.NONE, InputError("No."), RunError, "No.\nThe log so far is a."),
        (None, Fault.NONE, StoppedError("No."), StoppedError, "No."),
        (None, Fault.HEARTBEAT, RunError("No."), RunError, "Asleep. No."),
        (None, Fault.HEARTBEAT, RunError("No. Asleep."), RunError, "No. Asleep."),
    ],
)
def test_a_failure_in_a_log_names_its_cause_once_and_the_log(path, fault, error, kind, text):
    bench, device = bench_on()
    bench.stop("Asleep.")
    device.fault = fault
    with pytest.raises(RunError) as raised, bench.record(path):
        raise error
    assert (raised.type, str(raised.value), device.options["metadata"]) == (kind, text, {})


@pytest.mark.parametrize("stimulating", [False, True])
def test_leaving_the_bench_ends_consent_and_closes_the_account(stimulating):
    bench, device = agreed()
    closed, number = [], getattr(signal, "SIGTSTP", None)
    bench.account.close_log = lambda is_whole: closed.append(is_whole)
    before = number and signal.getsignal(number)
    with bench:
        assert number is None or signal.getsignal(number) != before
        device.is_recording, device.stimulating = True, stimulating
    assert (bench.consented, device.stops, closed) == (False, [False], [not stimulating])
    assert number is None or signal.getsignal(number) == before


def test_settings_are_named_and_what_was_shown_cannot_be_changed():
    bench, _ = bench_on()
    proposal = bench.propose(TRAIN)
    for call in (
        lambda: bench.amend("S1"),
        lambda: bench.record(None, 2000),
        lambda: Sitting("S1"),
        lambda: type(proposal)((), (), (), Fault.NONE),
    ):
        with pytest.raises(TypeError):
            call()
    for value in (proposal, Notice("fault", ""), bench.banner(), bench.sitting):
        with pytest.raises(FrozenInstanceError):
            setattr(value, next(iter(vars(value))), None)
    assert (proposal == bench.propose(TRAIN), "Fault" in repr(proposal)) == (False, False)


# What the operator is told


@pytest.mark.parametrize(
    ("cause", "paused_s", "told"),
    [
        ("", 0, ""),
        ("", 2, " This program was held up for 2.0 s."),
        ("The cable.", 2, " The cable."),
    ],
)
def test_warnings_name_the_firmware_the_stream_and_why_samples_were_lost(cause, paused_s, told):
    bench, device = bench_on()
    device.reflash_notice, device.warnings = "Old.", ("Odd.",)
    device.seen, bench._loss.cause = Traffic(lost_samples=7, paused_s=paused_s), cause
    lost = f"7 samples were lost; the log marks them as gaps.{told}"
    assert [notice.text for notice in bench.warnings] == ["Old.", "Odd.", lost]


@pytest.mark.parametrize(
    ("board", "output"), [("pico-bar4", "High voltage"), (TRIGGER, "The trigger")]
)
def test_the_banner_is_safe_only_if_no_pulse_may_follow(board, output):
    bench, _ = bench_on(board)
    assert (bench.banner().headline, bench.banner().detail) == ("SAFE", f"{output} is off.")
    bench.confirm(bench.propose(TRAIN))
    assert (bench.banner().headline, bench.banner(True).headline) == ("PULSES DUE", "IN A PLAN")


@pytest.mark.parametrize(
    ("changes", "line"),
    [
        ({"pulses": 1}, "10 mA for 100 µs."),
        ({"pulses": 2, "ceiling_ma": 10}, "10 mA for 100 µs at 20 Hz."),
        ({"current_ma": 0.5}, "0.5 mA for 100 µs at 20 Hz."),
    ],
)
def test_a_train_is_put_into_words(changes, line):
    lines = bench_on()[0].propose(replace(TRAIN, **changes)).lines
    assert (lines[0], "stimulator" in lines[1]) == (line, False)


def test_a_bought_stimulator_must_be_set_first_and_its_voltage_is_not_judged():
    proposal = bench_on(TRIGGER, ceiling_ma=None)[0].propose(Train(current_ma=900, pulses=1))
    assert proposal.lines[1] == "Set the stimulator to 900 mA and 100 µs first."
    assert [notice.kind for notice in proposal.notices] == ["density", "external"]


def test_a_way_to_be_lost_unseen_is_part_of_the_question():
    bench, _ = bench_on()
    bench.unseen_absence = lambda: "A multiplexer."
    assert bench.propose(TRAIN).notices == (Notice("attendance", "A multiplexer."),)


@pytest.mark.parametrize(
    ("board", "ceiling_ma", "start_ma", "top_ma"),
    [
        ("pico-bar4", 10.1, 10, 10.1),
        ("pico-bar4", 10.09, 10, None),
        ("pico-bar4", 10, 10, None),
        ("pico-bar4", 5000, 10, 100),
        (TRIGGER, 50, 10, None),
    ],
)
def test_by_hand_the_headroom_ends_at_the_ceiling(board, ceiling_ma, start_ma, top_ma):
    bench, _ = bench_on(board, ceiling_ma=ceiling_ma)
    (train,) = bench.by_hand(replace(TRAIN, current_ma=start_ma)).trains
    assert train.ceiling_ma == top_ma


# Questions and answers


def test_no_question_is_put_that_a_limit_forbids():
    bench, _ = bench_on(max_pulses=9)
    for ask in (bench.propose, bench.by_hand):
        with pytest.raises(InputError, match="max_pulses"):
            ask(TRAIN)
    with pytest.raises(InputError, match="ceiling_ma=50"):
        bench.propose([TRAIN, replace(TRAIN, current_ma=51)])


def test_a_limit_on_the_dose_holds_for_each_train_of_a_confirmed_list():
    _, device = agreed([TRAIN, TRAIN], max_pulses=19)
    device.begin(TRAIN)
    device.pulse(times=10)
    with pytest.raises(InputError, match="had 10 of 19 pulses"):
        device.begin(TRAIN)


def test_a_question_outlasts_a_pause_that_came_before_it_but_not_its_withdrawal():
    bench, device = bench_on()
    device.seen = Traffic(paused_s=1)
    proposal = bench.propose(TRAIN)
    assert bench.question is proposal
    bench.withdraw()
    assert (bench.question, bench.confirm(proposal)) == (None, False)


def test_an_absent_operator_is_stopped_once_and_cannot_say_yes():
    bench, device = agreed()
    bench.absence = lambda: "Hidden."
    assert (bench.consented, bench.stop_reason, device.stops) == (False, "Hidden.", [False])
    device.fault = Fault.HEARTBEAT
    for trains in (TRAIN, []):
        assert not bench.confirm(bench.propose(trains))
    assert (device.fault, device.stops) == (Fault.HEARTBEAT, [False])
    bench.absence = lambda: ""
    assert (bench.confirm(bench.propose(TRAIN)), device.fault) == (True, Fault.NONE)


@pytest.mark.parametrize("fault", [Fault.HEARTBEAT, Fault.EMERGENCY_STOP])
def test_a_yes_to_no_pulses_is_no_consent_and_clears_no_fault(fault):
    bench, device = bench_on()
    assert (bench.confirm(bench.propose([])), bench.consented) == (True, False)
    device.fault = fault
    assert (bench.confirm(bench.propose([])), device.fault) == (True, fault)


def test_a_fault_that_the_question_did_not_name_ends_it():
    bench, device = bench_on()
    proposal = bench.propose(TRAIN)
    device.fault = Fault.HEARTBEAT
    assert (bench.question, bench.confirm(proposal)) == (None, False)


def test_a_fault_ends_consent_even_if_it_is_cleared_before_anyone_looked():
    bench, device = agreed()
    device.fault = Fault.EMERGENCY_STOP
    bench.clear_fault()
    assert (device.fault, bench.consented) == (Fault.NONE, False)
    device.fault = Fault.EMERGENCY_STOP
    with pytest.raises(BoardFaultError):
        bench.confirm(bench.propose(TRAIN))


@pytest.mark.parametrize("event", [Event.STOP, Event.WITHDRAW])
def test_a_yes_that_is_overtaken_gives_no_consent(event):
    bench, _ = agreed()
    proposal, post = bench.propose(TURNED), bench._machine.post
    bench._machine.post = lambda *yes: (post(event), post(*yes))
    assert not bench.confirm(proposal)


def test_consent_is_ended_only_for_the_proposal_that_is_named():
    bench, _ = bench_on()
    bench.confirm(proposal := bench.propose(TRAIN))
    bench.end_consent_to(bench.propose(TRAIN), "Another plan has ended.")
    assert bench.consented
    bench.end_consent_to(proposal, "The plan has ended.")
    assert (bench.consented, bench.stop_reason) == (False, "The plan has ended.")


def test_a_suspension_stops_the_board_without_waiting_for_it():
    bench, device = agreed()
    bench._suspend()
    assert (bench.consented, device.stops) == (False, [False])


# A train


def test_a_train_without_consent_is_refused_and_the_log_says_why():
    bench, device = bench_on()
    with pytest.raises(StoppedError, match=UNCONFIRMED):
        bench.stimulate(TRAIN)
    assert (device.notes, device.gate.most_ma()) == ([UNCONFIRMED], 0)
    bench.confirm(bench.propose(TRAIN))
    device.keep_alive = lambda: False
    with pytest.raises(StoppedError, match=FROZE):
        bench.stimulate(TRAIN)


@pytest.mark.parametrize("state", [State.SAFE, State.ARMED, State.RUNNING])
def test_a_board_is_live_only_for_a_train_that_was_let_through(state):
    _, device = agreed()
    device.state = state
    assert device.gate.objection() == UNCONFIRMED
    assert device.stops == [False] * (state != State.SAFE)


@pytest.mark.parametrize(("state", "objection"), [(State.SAFE, ""), (State.ARMED, FROZE)])
def test_a_frozen_screen_matters_only_while_the_board_is_live(state, objection):
    _, device = agreed()
    device.begin(TRAIN)
    device.state, device.keep_alive = state, lambda: False
    assert device.gate.objection() == objection


def test_lost_samples_end_consent_but_leave_a_question():
    bench, device = bench_on()
    bench._loss.is_losing = lambda: True
    proposal = bench.propose(TRAIN)
    device.gate.objection()
    assert bench.confirm(proposal)
    assert device.gate.objection().startswith("Samples are being lost")


def test_the_train_under_way_is_known_only_while_it_runs():
    bench, device = agreed()

    def known():
        return bench.train, bench.current_ma, bench.remaining_s

    device.stimulating, device.time_s = True, 3  # It is not this bench's train.
    bench.turn_current(1)
    assert known() == (None, None, None)
    device.begin(TRAIN)
    device.time_s = 3.25
    assert known() == (TRAIN, 10, 0.25)
    device.time_s = 5
    assert known() == (TRAIN, 10, 0)
    device.stimulating = False
    assert known() == (None, None, None)


@pytest.mark.parametrize(
    ("board", "stimulating", "felt_ma", "change_ma", "set_ma"),
    [
        ("pico-bar4", True, 2, 1, [3]),
        ("pico-bar4", True, 1.97501, 1, [3]),  # The board's step is 0.025 mA.
        ("pico-bar4", True, 1.97499, 1, []),
        ("pico-bar4", False, 2, 1, []),
        ("pico-bar4", True, 2, math.nan, []),
        (TRIGGER, True, 2, -1, []),
    ],
)
def test_a_turn_is_passed_on_once(board, stimulating, felt_ma, change_ma, set_ma):
    train = replace(TURNED, ceiling_ma=None) if board == TRIGGER else TURNED
    bench, device = agreed(train, board)
    bench.stimulate(train)
    device.pulse(felt_ma)
    device.stimulating = stimulating
    bench.turn_current(change_ma)
    device.progress(1)
    device.progress(2)
    assert device.currents == set_ma


def test_the_hand_s_current_is_not_jumped_back_to_once_a_program_has_lowered_it():
    bench, device = agreed(TURNED)
    bench.stimulate(TURNED)
    for step in range(20):
        device.time_s = step
        device.pulse(2 + step)
        bench.turn_current(1)
    device.pulse(2)
    device.progress(21)
    assert device.currents == [7]
