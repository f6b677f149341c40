"""The dose belongs to the person, and consent means what it says."""

import shutil
from dataclasses import replace

import pytest

import stimrec
from stimrec import InputError, RunError, Train, open_board
from stimrec.bench import Bench, Sitting, read_sitting
from stimrec.bench.states import TRANSITIONS, Event, Stage
from stimrec.plans import Runner, resume, schedule
from tests.bench.test_bench import TRAIN, give, kinds
from tests.plans.bench import SEARCH, once, plan_of, runner_of
from tests.rig import patterned

STEP = {"kind": "train", "rate_hz": 20, "current_ma": 10, "seconds": 1}
RAMP = Train(current_ma=40, rate_hz=10, seconds=4, ramp_up_s=3, ramp_from_ma=2)
TURNED = Train(current_ma=2, ceiling_ma=40, rate_hz=50, seconds=4)


# The table


def test_only_a_yes_to_a_standing_question_leads_to_consent_and_any_mishap_ends_it():
    for stage, row in TRANSITIONS.items():
        assert set(row) == set(Event)
        assert set(row.values()) <= set(TRANSITIONS)
        gains = [event for event in Event if Stage.AGREED in row[event] & ~stage]
        assert gains == ([Event.YES] if stage is Stage.ASKED else [])
        assert row[Event.STOP] == stage & Stage.AWAY
        assert (Stage.AWAY in row[Event.LEAVE], Stage.AGREED in row[Event.LEAVE]) == (True, False)
        assert row[Event.RETURN] == stage & ~Stage.AWAY
        assert row[Event.ASK] == stage | Stage.ASKED
        assert row[Event.WITHDRAW] == stage & ~Stage.ASKED


# Consent


@pytest.mark.parametrize(
    ("shown", "changes", "covered"),
    [
        (RAMP, {}, True),
        (RAMP, {"current_ma": 20}, True),
        (RAMP, {"ramp_up_s": 4}, True),
        (RAMP, {"current_ma": 2, "ramp_up_s": 0, "ramp_from_ma": 0}, True),
        (RAMP, {"ramp_up_s": 0, "ramp_from_ma": 0}, False),
        (RAMP, {"ramp_up_s": 2.9}, False),
        (RAMP, {"ramp_from_ma": 2.1}, False),
        (TURNED, {}, True),
        (TURNED, {"current_ma": 1}, True),
        (TURNED, {"current_ma": 40}, False),
        (TURNED, {"current_ma": 2.1}, False),
        (TURNED, {"current_ma": 40, "ramp_up_s": 0.1}, False),
        (TRAIN, {"rate_hz": 19}, True),
        (TRAIN, {"rate_hz": 21}, False),
    ],
)
def test_consent_covers_nothing_more_abrupt_or_faster_than_was_shown(
    bench, shown, changes, covered
):
    bench.confirm(bench.propose(shown))
    if covered:
        bench.device.configure(replace(shown, **changes))
        assert bench.banner().headline == "SAFE"  # All of it is spent.
    else:
        with pytest.raises(RunError, match="not confirmed this dose"):
            bench.device.configure(replace(shown, **changes))


def test_the_question_says_how_the_current_rises(bench):
    assert "The current rises from 2 mA over 3 s." in bench.propose(RAMP).lines
    assert (
        "2 mA for 100 µs at 50 Hz, which can be turned up to 40 mA." in bench.propose(TURNED).lines
    )
    steeper = replace(RAMP, ramp_up_s=1)
    assert "The steepest ramp rises from 2 mA over 1 s." in bench.propose([RAMP, steeper]).lines


def test_a_program_cannot_jump_to_the_top_of_what_may_be_turned_up(bench, emulator):
    device = bench.device
    bench.confirm(bench.propose(TURNED))
    device.begin(TURNED)
    with pytest.raises(InputError, match="may go to 2 mA"):
        device.set_current(3)  # No pulse has been felt yet.
    device.wait(0.2)
    with pytest.raises(InputError, match=r"40 mA would be a jump\. .* 7 mA"):
        device.set_current(40)
    while device.stimulating:
        device.set_current(min(device.gate.most_ma(), 40))
        device.poll(0.025)
    reached_s = next(pulse.t_s for pulse in emulator.skin if pulse.current_ma == 40)
    assert 7 * 0.25 < reached_s - emulator.skin[0].t_s < 3


def test_a_ramp_that_was_turned_down_does_not_jump_back(bench):
    device = bench.device
    bench.confirm(bench.propose(RAMP))
    device.begin(RAMP)
    device.set_current(30)
    device.set_current(3)
    device.wait(3.2)
    with pytest.raises(InputError, match="would be a jump"):
        device.set_current(40)


def test_what_was_agreed_to_at_once_can_be_set_at_once(bench):
    bench.confirm(bench.propose(replace(TURNED, current_ma=40)))
    bench.device.begin(TURNED)
    assert bench.device.set_current(40)


def at(*currents_ma, **shape):
    return [Train(current_ma=current_ma, pulses=1, **shape) for current_ma in currents_ma]


@pytest.mark.parametrize(
    ("last_ma", "trains", "words"),
    [
        (0, at(40), None),
        (0, at(5, 10, 15, 20, 25), None),
        (0, at(40, 5, 40, 50), None),
        (
            0,
            at(5, 40),
            "40 mA for 100 µs is a large step up: the pulses before it may reach only 5",
        ),
        (5, at(40), "40 mA for 100 µs is a large step up: the last pulse was 5 mA for 100 µs."),
        (5, at(12, 40), "only 12 mA for 100 µs. It is the largest of 2 such steps."),
        (0, at(20) + at(20, phase_us=300), "20 mA for 300 µs is a large step up"),
        (0, at(20, phase_us=300) + at(24), None),
        (2, [RAMP, *at(40)], None),
        (2, [replace(RAMP, ramp_from_ma=20)], "20 mA for 100 µs is a large step up"),
    ],
)
def test_a_large_step_up_is_marked_in_a_list(bench, last_ma, trains, words):
    if last_ma:
        give(bench, *at(last_ma))
    said = [notice.text for notice in bench.propose(trains).notices if notice.kind == "large_step"]
    assert [words in text for text in said] == ([True] if words else [])


SWEEP = {"kind": "sweep", "from_ma": 4, "to_ma": 40, "points": 10}


@pytest.mark.parametrize(
    ("steps", "marked"),
    [
        ([STEP | {"current_ma": [5, 60]}], True),
        ([STEP | {"current_ma": 5}, SWEEP], False),
        ([SWEEP | {"shuffle": True}], True),
        ([SWEEP | {"points": 2}], True),
        ([STEP | {"current_ma": 5}, SEARCH, {"kind": "pulses", "level": ["low", "high"]}], False),
        ([SEARCH, {"kind": "pulses", "current_pct_max": 180}], True),
        ([SEARCH, STEP | {"current_ma": 60}], True),
    ],
)
def test_a_large_step_up_is_marked_in_a_plan(bench, steps, marked):
    bench.amend(ceiling_ma=70)
    assert ("large_step" in kinds(runner_of(bench.device, *steps).propose())) == marked


def test_a_flag_that_raises_a_plans_own_ceiling_is_warned_of(cli):
    shown = cli("record", "--plan", "h-reflex", "--ceiling-ma", 70, "--dry-run").out
    assert "WARNING: 70 mA is above this plan's own ceiling of 35 mA" in shown
    assert "WARNING" not in cli("record", "--plan", "h-reflex", "--ceiling-ma", 35, "--dry-run").out


def test_every_log_holds_the_consent_that_its_pulses_came_under(emulator, tmp_path):
    with open_board(emulator) as device, Bench(device) as bench:
        bench.confirm(bench.propose([TRAIN, TRAIN]))
        for name, record in zip("abc", (bench.record, device.record, bench.record), strict=True):
            with record(tmp_path / name):
                name == "c" or bench.stimulate(TRAIN)
    consents = [stimrec.read(tmp_path / name).metadata["consents"] for name in "abc"]
    assert [[each["pulses_left"] for each in found] for found in consents] == [[20], [10], []]
    assert consents[1][0]["shown"].startswith("20 pulses")


def test_a_bought_stimulator_is_not_fired_for_a_declared_current_of_nothing(cli, log):
    board = ("--board", "pico-array8-trigger", "--port", "emu", "--out", log, "--yes")
    done = cli("record", *board, "--stim-ma", 0, "--pulses", 1)
    assert (done.status, "--stim-ma must be above 0" in done.err, log.exists()) == (2, True, False)
    with pytest.raises(InputError, match="from_ma: must be above 0 mA"):
        schedule(plan_of(SWEEP | {"from_ma": 0}), "pico-array8-trigger")


# The person's dose


@pytest.mark.parametrize("limit", [{"max_pulses": 19}, {"max_dose_mc": 0.0199}])
def test_a_limit_counts_what_was_given_and_may_be_reached(emulator, limit):
    with open_board(emulator) as device, device.record(None):
        give(Bench(device), TRAIN)
        with pytest.raises(InputError, match=f"more than `{next(iter(limit))}` leaves"):
            Bench(device, Sitting(**limit)).propose(TRAIN)
        assert give(Bench(device, Sitting(max_pulses=20, max_dose_mc=0.02)), TRAIN) == 10


def test_plans_that_bring_no_bench_share_the_devices_count(emulator):
    with open_board(emulator) as device, device.record(None):
        assert runner_of(device, STEP, max_pulses=30).run()
        with pytest.raises(InputError, match="has had 20 of 30 pulses"):
            runner_of(device, STEP, max_pulses=30).run()


def test_the_next_person_has_their_own_dose_and_no_ceiling_yet(emulator, log):
    first = Sitting(subject="S01", ceiling_ma=50, max_pulses=25, notes=("left",))
    with open_board(emulator) as device, Bench(device, first) as bench:
        with bench.record(log):
            give(bench, replace(TRAIN, current_ma=45))
            bench.confirm(bench.propose(TRAIN))
            bench.amend(subject="S02")
            assert (bench.sitting, bench.consented) == (
                Sitting(subject="S02", max_pulses=25),
                False,
            )
            bench.amend(ceiling_ma=60)
            assert "large_step" in kinds(bench.by_hand(replace(TRAIN, current_ma=45)))
            give(bench, replace(TRAIN, pulses=3))
        bench.amend(subject="S01")
        assert (bench.sitting.given.pulses, bench.sitting.given.last_ma) == (10, 45)
        assert Bench(device, Sitting(subject="S02")).sitting.given.pulses == 3
    recording = stimrec.read(log)
    assert recording.warnings == ("The subject changes within this log: S01, then S02.",)
    assert (read_sitting(recording).subject, read_sitting(recording).given.pulses) == ("S02", 3)


def test_a_person_who_is_named_late_keeps_their_dose_and_ceiling(bench):
    give(bench, TRAIN)
    bench.amend(subject="S01")
    assert (bench.sitting.given.pulses, bench.sitting.ceiling_ma) == (10, 50)


def begin(log, steps=3, **said):
    """A plan of trains of 20 pulses, aborted after the first."""
    with open_board(patterned("pico-bar4")) as device, Bench(device, Sitting(**said)) as bench:
        runner = runner_of(device, *[STEP] * steps)
        once(device, lambda: runner.status.number == 2, runner.abort)
        with bench.record(log):
            runner.run(confirmed=True)
            if "ceiling_ma" in said:
                bench.amend(ceiling_ma=said["ceiling_ma"] - 5)


def go_on(log, into, until=None, **said):
    """Returns the number of pulses at the skin."""
    emulator = patterned("pico-bar4")
    with open_board(emulator) as device, Bench(device, Sitting(**said)) as bench:
        runner = Runner(device, resume(log, device.board))
        once(device, lambda: runner.status.number == until, runner.abort)
        try:
            with bench.record(into):
                runner.run(confirmed=True)
        except RunError as error:
            assert "leaves" in str(error)  # noqa: PT017
    return len(emulator.skin)


def test_a_log_that_is_resumed_twice_gives_no_more_than_the_limit(log, tmp_path):
    begin(log, max_pulses=60)
    before = log.read_bytes()
    assert [go_on(log, tmp_path / f"elsewhere-{n}" / "b.stimrec") for n in range(2)] == [40, 0]
    assert log.read_bytes() == before


def test_every_branch_of_resumes_counts_and_so_does_one_that_was_deleted(log, tmp_path):
    begin(log, steps=5, max_pulses=80)
    b, c, d = (tmp_path / name for name in "bcd")
    assert (go_on(log, b, until=3), go_on(log, c, until=3)) == (20, 20)
    c.unlink()
    assert go_on(b, d) == 20


def test_a_new_log_of_an_old_name_does_not_inherit_the_old_ones_dose(log, tmp_path):
    for into in "bc":
        begin(log, max_pulses=60)
        assert (go_on(log, tmp_path / into), go_on(log, None)) == (40, 0)
        log.unlink()


def test_a_resume_takes_the_lowest_ceiling_that_was_last_set(log, tmp_path):
    begin(log, ceiling_ma=45)
    assert resume(log, "pico-bar4").ceiling_ma == 40  # and not the plan's 70
    go_on(log, tmp_path / "b", until=3, ceiling_ma=30)
    assert resume(log, "pico-bar4").ceiling_ma == 30
    assert resume(log, "pico-bar4", ceiling_ma=50).ceiling_ma == 50


def test_a_folder_that_cannot_be_written_to_is_told_of_and_still_resumed(
    log, tmp_path, monkeypatch
):
    begin(log)
    monkeypatch.setattr("stimrec.plans.progress.os.access", lambda *_: False)
    assert "will not be counted" in resume(log, "pico-bar4").notices[-1]
    assert go_on(log, tmp_path / "b") == 40
    assert read_sitting(stimrec.read(tmp_path / "b")).given.pulses == 60
    assert not list(tmp_path.glob("*.jsonl"))


@pytest.mark.parametrize(
    ("told", "unlogged"),
    [
        (None, 20),
        ({"pulses": 7}, 7),
        ({"pulses": 0}, 0),
        ({"pulses": 7, "train": 2}, 20),
        ({"pulses": 7, "state": stimrec.State.RUNNING}, 20),
        ({"pulses": -1}, 20),
        ({"pulses": 99}, 20),
    ],
)
def test_a_log_that_ends_in_a_train_takes_the_boards_count_or_else_the_most(
    emulator, log, tmp_path, told, unlogged
):
    cut = tmp_path / "cut"
    with open_board(emulator) as device, device.record(log):
        once(device, lambda: device.pulse_count == 30, lambda: shutil.copy(log, cut))
        runner_of(device, STEP | {"seconds": 4}).run()
        status = device._client.status
    logged = len(stimrec.read(cut).pulses)
    with open_board(emulator) as device, Bench(device) as bench:
        if told:
            device.earlier_status = replace(status, **told | {"pulses": logged + told["pulses"]})
        proposal = Runner(device, resume(cut, device.board)).propose()
        given = bench.sitting.given
    assert (given.pulses, given.charge_mc) == pytest.approx(
        (logged + unlogged, given.pulses / 1000)
    )
    assert ("dose_unknown" in kinds(proposal)) == (unlogged == 20)


def test_a_copy_of_a_resumed_log_and_a_resume_made_ready_earlier_count_what_followed(log, tmp_path):
    begin(log, max_pulses=60)
    early = resume(log, "pico-bar4")
    assert go_on(log, tmp_path / "b") == 40
    assert go_on(shutil.copy(log, tmp_path / "copy.stimrec"), tmp_path / "c") == 0
    with open_board(patterned("pico-bar4")) as device, Bench(device) as bench:
        Runner(device, early)
        assert bench.sitting.given.pulses == 60
