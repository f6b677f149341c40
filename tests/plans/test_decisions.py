"""Redo, skip and keep; and what goes on when the operator is lost."""

import pytest

import stimrec
from stimrec import InputError
from stimrec.bench import Bench
from stimrec.control import ControlError
from stimrec.plans import Runner, load_plan, resume, schedule, steps
from stimrec.report import is_compared
from tests.control import rig
from tests.plans.bench import HIGH, HOLD, MVC, SEARCH, TRAIN, make_real, once, runner_of, watch
from tests.plans.bench import steps_of as logged
from tests.plans.test_protocol_steps import SITES, TWITCH, answer_prompts

REST = {"kind": "rest", "seconds": 2}
LONG = TRAIN | {"seconds": 3}
HIDDEN = "The window was hidden."


@pytest.fixture
def log(tmp_path):
    return tmp_path / "a.stimrec"


@pytest.fixture
def device(log):
    with rig.bench(log=log) as device:
        yield device


def consented(device, *steps, attended=True):
    bench = Bench(device)
    runner = runner_of(device, *steps, attended=attended)
    assert bench.confirm(runner.propose())
    return bench, runner


def go_on_from_pauses(device, runner, after_s=0.3):
    """Returns the list that gathers each pause's status, with the count of pulses before it."""
    seen, since_s = [], []

    def look():
        status = runner.status
        if status.state != "paused":
            since_s.clear()
        elif not since_s:
            since_s.append(device.time_s)
        elif device.time_s > since_s[0] + after_s:
            seen.append((status, device.pulse_count))
            runner.confirm(status)

    watch(device, look)
    return seen


def analysis_of(device, log):
    device.stop_recording()
    return stimrec.analyze(stimrec.read(log))


def left_out(analysis):
    return [(step.name, step.settings["superseded"]) for step in analysis.superseded]


# Redo


def test_a_redo_waits_for_consent_to_its_dose_and_only_its_try_is_analysed(device, log, cli):
    _, runner = consented(device, TRAIN | {"name": "a", "rest_s": 2}, TRAIN | {"name": "b"})
    once(device, lambda: runner.status.kind == "rest", runner.redo)
    pauses = go_on_from_pauses(device, runner)
    assert runner.run()
    ((asked, pulses_before),) = pauses
    assert "Step 1 (a) is to be done again, with up to 20 more pulses" in asked.text
    assert (str(asked.proposal).startswith("40 pulses"), pulses_before) == (True, 20)
    analysis = analysis_of(device, log)
    assert [step.name for step in logged(log)] == ["a", "rest", "pause", "a", "rest", "b"]
    assert [(c.name, c.settings.get("redone")) for c in analysis.contractions] == [
        ("a", True),
        ("b", None),
    ]
    assert (left_out(analysis), analysis.flags) == ([("a", "redone")], ("superseded_trials",))
    recording = stimrec.read(log)
    assert (len(recording.pulses), len(recording.metadata["consents"])) == (60, 2)
    said = " ".join(cli("analyze", log, "--out", log.parent / "report").out.split())
    assert "Left out: a at 0.5 s, which was done again later." in said
    assert "done again later" in (log.parent / "report" / "report.html").read_text("utf-8")
    assert cli("analyze", log, "--json").json["superseded"][0]["name"] == "a"


def test_the_unused_pulses_of_a_search_do_not_pay_for_a_redo(device):
    _, runner = consented(device, SEARCH, {"kind": "pulses", "current_ma": 9}, REST)
    once(device, lambda: runner.status.kind == "rest", runner.redo)
    paused = once(device, lambda: runner.status.state == "paused", runner.abort)
    assert (runner.run(), len(paused), device.snapshot().pulses[-2].current_ma > 9) == (False, 1, 1)


def test_a_redo_that_is_asked_for_in_a_trial_comes_after_that_and_its_rest(device, log):
    _, runner = consented(device, MVC, HOLD | {"rest_s": 2}, TRAIN)
    once(device, lambda: runner.status.text.startswith("Hold"), runner.redo)
    go_on_from_pauses(device, runner)
    assert runner.run()
    assert [step.kind for step in logged(log)] == ["mvc", "hold", "rest", "pause", "mvc", "train"]


def test_a_spoilt_mvc_that_is_redone_no_longer_sets_the_targets(device, log):
    spoilt = [True]
    rig.rewrite_channel(device, 3, lambda counts, _t_s: counts * (1.5 if spoilt else 1))
    _, runner = consented(device, MVC | {"rest_s": 2}, HOLD)
    once(device, lambda: runner.status.kind == "rest", lambda: (spoilt.clear(), runner.redo()))
    go_on_from_pauses(device, runner)
    assert runner.run()
    assert runner.measured.mvc_force["any"] == pytest.approx(300, rel=0.05)
    hold = analysis_of(device, log).contractions[-1]
    assert hold.epochs[0].force_pct_mvc == pytest.approx(40, abs=4)


def test_a_calibration_that_is_redone_holds_from_its_first_try(device, log):
    offset = [70_000]
    rig.rewrite_channel(device, 3, lambda counts, _t_s: counts + sum(offset))
    _, runner = consented(device, {"kind": "tare"}, MVC, HOLD)
    once(device, lambda: runner.status.kind == "mvc", offset.clear)
    assert runner.run()
    runner.redo(1)
    assert runner.run()
    hold = analysis_of(device, log).contractions[-1]
    assert hold.epochs[0].force == pytest.approx(120, abs=10)


def test_the_last_trial_can_be_redone_once_the_plan_is_done_but_only_with_consent(device, log):
    bench, runner = consented(device, SEARCH, HIGH, attended=False)
    assert (runner.run(), bench.consented) == (True, False)
    runner.redo()
    assert (runner.status.state, [e.number for e in runner.schedule.entries]) == ("ready", [2])
    given = device.pulse_count
    with pytest.raises(ControlError, match="No pulse follows without a new confirmation"):
        runner.run()
    assert bench.confirm(runner.propose())
    assert (runner.run(), device.pulse_count) == (True, given + 20)
    assert left_out(analysis_of(device, log)) == [("train, 20 Hz, high", "redone")]


def test_a_redo_that_is_given_up_leaves_the_first_try_standing(device, log):
    _, runner = consented(device, LONG, REST)
    once(device, lambda: runner.status.kind == "rest", runner.redo)
    go_on_from_pauses(device, runner)
    once(device, lambda: device.pulse_count > 70, runner.skip)
    assert runner.run()
    analysis = analysis_of(device, log)
    assert ([c.pulses for c in analysis.contractions], len(analysis.superseded)) == ([60], 1)


@pytest.mark.parametrize(
    ("number", "words"),
    [(None, "No trial has been finished"), (2, "Step 2 is no trial"), (1, "still to come")],
)
def test_what_cannot_be_redone_is_refused(device, number, words):
    with pytest.raises(InputError, match=words):
        runner_of(device, TRAIN, REST).redo(number)


def test_a_finished_log_is_resumed_for_a_redo(device, log):
    runner_of(device, SEARCH, HIGH | {"rest_s": 1}, TRAIN).run()
    again = resume(log, device.board, redo=[2])
    assert [entry.number for entry in again.entries] == [2]
    with pytest.raises(InputError, match=r"Those are: 1 \(search\), 2 \(train"):
        resume(log, device.board, redo=[3])


def test_a_redo_moves_things_back_to_where_its_trial_had_them(device):
    _, runner = consented(device, MVC, MVC | {"angle_deg": 100}, REST)
    device.emulator = None
    asked = answer_prompts(device, runner)
    once(device, lambda: runner.status.kind == "rest", lambda: runner.redo(1))
    go_on_from_pauses(device, runner)
    assert runner.run()
    assert [text for text, _ in asked] == [
        "Set the joint to 100°.",
        "Set the joint back to its first angle.",
    ]


# Skip and keep


def test_a_skip_ends_a_train_at_once_and_the_analysis_leaves_it_out(device, log):
    _, runner = consented(device, LONG | {"name": "a"}, TRAIN | {"name": "b"})
    once(device, lambda: device.pulse_count == 10, runner.skip)
    assert (runner.run(), device.pulse_count) == (True, pytest.approx(30, abs=1))
    analysis = analysis_of(device, log)
    assert ([c.name for c in analysis.contractions], left_out(analysis)) == (
        ["b"],
        [("a", "skipped")],
    )
    assert "The operator skipped step 1 (a)." in [note.text for note in stimrec.read(log).notes]


def test_a_step_that_was_skipped_ahead_stays_skipped_after_a_resume(device, log):
    runner = runner_of(device, TRAIN, TRAIN, TRAIN, TRAIN)
    runner.skip(3)
    with pytest.raises(InputError, match="Step 3 is not among those still to come"):
        runner.skip(3)
    once(device, lambda: runner.status.number == 2, runner.abort)
    runner.run()
    assert [entry.number for entry in resume(log, device.board).entries] == [2, 4]


def test_the_levels_of_another_search_do_not_stand_in_for_one_that_was_skipped(device):
    long_pulses = {"phase_us": 300}
    runner = runner_of(device, SEARCH, SEARCH | long_pulses, HIGH | long_pulses)
    runner.skip(2)
    with pytest.raises(ControlError, match="No search has measured the levels for these pulses"):
        runner.run()
    assert {pulse.phase_us for pulse in device.snapshot().pulses} == {100}


def test_a_hold_has_no_target_without_the_mvc_that_was_skipped(device):
    runner = runner_of(device, MVC, HOLD)
    runner.skip()
    with pytest.raises(ControlError, match="No MVC is known"):
        runner.run()


def test_a_kept_trial_counts_as_far_as_it_came(device, log):
    _, runner = consented(device, LONG | {"seconds": 9}, TRAIN | {"name": "b"})
    once(device, lambda: device.pulse_count == 60, lambda: (runner.pause(), runner.keep()))
    pauses = go_on_from_pauses(device, runner)
    assert runner.run()
    assert (pauses[0][0].name, str(pauses[0][0].proposal).startswith("20 pulses")) == ("b", True)
    analysis = analysis_of(device, log)
    kept = analysis.contractions[0]
    assert (kept.settings["kept"], kept.pulses, analysis.superseded) == (True, 60, ())
    assert is_compared(kept.settings, kept.flags)


def test_a_kept_mvc_trial_gives_its_peak(device, log):
    runner = runner_of(device, MVC | {"seconds": 9}, HOLD)
    once(device, lambda: device.time_s > 3, runner.keep)
    assert runner.run()
    assert runner.measured.mvc_force["any"] == pytest.approx(300, rel=0.05)
    hold = analysis_of(device, log).contractions[-1]
    assert hold.epochs[0].force_pct_mvc == pytest.approx(40, abs=4)


def test_half_a_search_cannot_be_kept_nor_a_trial_that_was_not_begun(device):
    runner = runner_of(device, SEARCH)
    with pytest.raises(InputError, match="no interrupted trial"):
        runner.keep()
    once(device, lambda: device.pulse_count == 2, runner.keep)
    with pytest.raises(InputError, match="of no use without the rest"):
        runner.run()


def test_a_decision_counts_only_for_the_status_that_was_seen(device):
    runner = runner_of(device, REST, TRAIN)
    make_real(device)
    seen = []
    once(device, lambda: device.time_s > 1, lambda: seen.append(runner.status))
    once(device, lambda: device.pulse_count == 3, lambda: runner.skip(shown=seen[0]))
    assert (runner.run(), device.pulse_count, seen[0].can_skip) == (True, 20, True)


# Steps that go on from where they were


def test_a_scan_for_the_motor_point_goes_on_from_the_site_that_it_had_reached(device, log):
    _, runner = consented(device, SITES | {"pulses": 2, "interval_s": 0.5})
    once(device, lambda: device.pulse_count == 3, runner.pause)
    go_on_from_pauses(device, runner)
    assert runner.run()
    assert [step.settings["stimulator_mm"] for step in logged(log, "motor-point")] == [
        -30,
        0,
        0,
        30,
    ]
    found = [c.motor_point for c in analysis_of(device, log).contractions]
    assert [point and point.sites_mm for point in found] == [None, (-30, 0, 30), None]


def test_so_does_a_scan_that_is_resumed(device, log, tmp_path):
    runner = runner_of(device, SITES)
    once(device, lambda: device.pulse_count == 2, runner.abort)
    runner.run()
    with rig.bench(log=tmp_path / "b") as second:
        runner = Runner(second, resume(log, second.board))
        assert (runner.run(confirmed=True), second.pulse_count) == (True, 1)
    assert runner.measured.motor_point_mm == pytest.approx(0, abs=5)


def test_a_twitch_without_a_plateau_says_so_and_offers_a_redo(device, log):
    _, runner = consented(device, TWITCH)
    subject, offers = device.emulator.subject, []
    device.emulator, set_effort = None, subject.set_effort
    subject.set_effort = lambda share: set_effort(share if offers else 0)
    offered = lambda: runner.status.state == "waiting"  # noqa: E731
    once(device, offered, lambda: (offers.append(runner.status), runner.redo()))
    go_on_from_pauses(device, runner)
    assert runner.run()
    assert ("found no plateau" in offers[0].text, offers[0].redo_number) == (True, 1)
    (twitch,) = analysis_of(device, log).contractions
    assert (twitch.activation_pct > 80, runner.shortfalls) == (True, ())


def test_with_nobody_to_ask_the_missed_plateau_is_kept_for_the_end(device, log, cli):
    make_real(device)
    runner = runner_of(device, TWITCH)
    assert runner.run()
    assert "Step 1 (twitch, 100 % MVC): The force found no plateau" in runner.shortfalls[0]
    device.stop_recording()
    assert "found no plateau" in " ".join(cli("analyze", log).out.split())


# Attendance guards pulses, and nothing else


@pytest.mark.parametrize("mishap", ["hidden", "suspended", "frozen"])
def test_an_effort_without_pulses_goes_on_when_the_operator_is_lost(device, log, mishap):
    bench, runner = consented(device, MVC, HOLD | {"seconds": 4}, TRAIN)
    is_lost = lambda: 5 < device.time_s < 5.6  # noqa: E731
    if mishap == "hidden":
        bench.absence = lambda: HIDDEN if is_lost() else ""
    elif mishap == "frozen":
        device.keep_alive = lambda: not is_lost()
    else:
        once(device, is_lost, bench._suspend)
    remarks = []
    once(device, lambda: device.time_s > 6, lambda: remarks.append(runner.status.remark))
    pauses = go_on_from_pauses(device, runner)
    assert runner.run()
    (hold,) = logged(log, "hold")
    assert (hold.stop_s - hold.start_s, "interrupted" in hold.settings) == (pytest.approx(4), False)
    if mishap == "frozen":  # It was over before any pulse was due.
        assert (pauses, remarks) == ([], [""])
    else:
        assert [(status.kind, pulses) for status, pulses in pauses] == [("train", 0)]
        assert "the plan will wait before any pulse" in remarks[0]


def test_with_nobody_to_ask_the_plan_ends_only_at_its_next_pulse(device, log):
    bench, runner = consented(device, MVC, HOLD, TRAIN, attended=False)
    once(device, lambda: device.time_s > 1, bench._suspend)
    with pytest.raises(ControlError, match=r"suspended\. No pulse follows"):
        runner.run()
    assert (runner.status.number, device.pulse_count, len(logged(log, "hold"))) == (3, 0, 1)


def test_a_plan_that_is_wound_up_finishes_its_effort_and_begins_no_other(device, log):
    runner = runner_of(device, MVC | {"seconds": 2}, HOLD)
    once(device, lambda: device.time_s > 1, lambda: runner.wind_up("No display."))
    assert (runner.run(), runner.status.text) == (False, "No display.")
    assert [(step.kind, "interrupted" in step.settings) for step in logged(log)] == [("mvc", False)]


# Declared once


def test_a_kind_of_step_that_does_not_say_how_it_runs_is_an_error(monkeypatch):
    class Stretch(steps.base.WithoutPulses):
        @property
        def needs(self):
            return steps.Need.NOTHING

        def duration_s(self, ready_s, ceiling_ma):
            return 1

    monkeypatch.setitem(steps.KINDS, "tare", Stretch)
    with pytest.raises(TypeError, match="'tare' does not state its run"):
        load_plan({"format": 1, "steps": [{"kind": "tare"}]})
    monkeypatch.setitem(steps.KINDS, "tare", steps.Item)
    with pytest.raises(TypeError, match="does not state its duration_s, needs, run, worst_dose"):
        schedule({"format": 1, "steps": [{"kind": "tare"}]}, "pico-bar4")
