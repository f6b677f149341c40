"""Whose dose is whose, and how it gets onto the disk and back."""

import shutil
from dataclasses import replace

import pytest

from stimrec import InputError, Pulse, RunError, Train
from stimrec.bench import Bench, Sitting
from stimrec.bench.ledger import Ledger
from stimrec.bench.sitting import DoseGiven
from stimrec.formats.session import Journal
from stimrec_protocol.codes import State
from stimrec_protocol.messages import Status
from tests.bench.parts.stand_in import StandIn, logged

PULSE = Pulse(0, 10, 100)
OPEN_TRAIN = {"train": 1, "current_ma": 10, "phase_us": 100, "rate_hz": 20, "pulses_left": 50}


@pytest.fixture
def device():
    return StandIn()


@pytest.fixture
def ledger(tmp_path):
    """Each call opens one anew from the disk."""
    return lambda name="a", **how: Ledger(Journal(tmp_path / f"{name}.dose.jsonl"), **how)


@pytest.fixture
def logs(monkeypatch):
    """What each log holds, by its name. A log can be read only once."""
    held = {}

    def read(path):
        if path.name not in held:
            raise InputError("It is gone.")
        return held.pop(path.name)

    monkeypatch.setattr("stimrec.bench.ledger.read_session", read)
    return held


def entries(ledger):
    """Each log's name and each dose's pulses, in order."""
    return [r.get("log", r.get("pulses")) for r in ledger.journal.records_of("log", "dose")]


def test_each_person_keeps_a_dose_over_changes_of_name_and_of_bench(device):
    bench = Bench(device, Sitting(subject="A", given=DoseGiven(2), heartbeat_ms=150))
    assert (bench.sitting.given.pulses, device.heartbeat_ms) == (2, 150)
    bench.amend(subject="B")
    device.pulse()
    assert bench.sitting.given.pulses == 1
    bench.amend(subject="A")
    assert Bench(device).sitting.given.pulses == 2
    assert Bench(device, Sitting(subject="B")).sitting.given.pulses == 1


def test_what_a_plan_says_is_logged_and_can_be_forgotten(device):
    bench = Bench(device, Sitting(subject="A"))
    with bench.record(None):
        with pytest.raises(InputError, match="is of B, not of A"):
            bench.account.adopt(Sitting(subject="B"))
        bench.account.adopt(Sitting(ceiling_ma=30, heartbeat_ms=200))
        bench.account.forget_plans()
    assert [each["ceiling_ma"] for each in device.logged("sitting")] == [None, 30, None]
    assert device.heartbeat_ms == 200


def test_a_log_says_what_came_before_it_and_which_pulses_were_another_s(device, ledger, tmp_path):
    bench = Bench(device, Sitting(subject="A"))
    device.pulse(times=2)
    with bench.record(tmp_path / "one"):
        device.pulse(times=3)
        bench.account.keep(ledger())
        bench.amend(subject="B")
        device.pulse()
    assert [
        (each["given"]["pulses"], each.get("pulses_of_others"), each.get("ledger"))
        for each in device.logged("sitting")
    ] == [(2, None, None), (2, None, "a.dose.jsonl"), (0, 3, None)]
    assert entries(ledger()) == ["one", 3]


@pytest.mark.parametrize(
    ("name", "is_whole", "entered"),
    [("one", True, ["one", 3]), ("one", False, ["one"]), (None, False, [None, 3])],
)
def test_the_entry_of_a_log_that_broke_off_stays_open(
    device, ledger, tmp_path, name, is_whole, entered
):
    account = Bench(device).account
    account.keep(ledger())
    with device.record(name and tmp_path / name, is_whole):
        device.pulse(times=3)
    account.keep(ledger("b"))
    assert entries(ledger()) == entered


def test_one_ledger_gives_way_to_another_but_a_visit_s_does_not(device, ledger, tmp_path):
    account = Bench(device).account
    account.keep(unused := ledger("unused"))
    account.keep(ledger())
    with device.record(tmp_path / "one"):
        account.keep(ledger())
        device.pulse()
        account.keep(ledger("visit", for_one_person=True))
        account.keep(ledger("late"))
    assert [entries(each) for each in (unused, ledger(), ledger("late"))] == [[], ["one", 1], []]
    assert entries(ledger("visit"))[0] == "one"


def test_a_dose_is_not_entered_twice_after_a_full_disk(device, ledger, tmp_path):
    account = Bench(device).account
    account.keep(kept := ledger())
    with device.record(tmp_path / "one"):
        device.pulse()
        kept.journal.path = tmp_path  # Nothing can be appended to a folder.
        with pytest.raises(RunError):
            account.close_log(is_whole=True)
    assert entries(kept) == ["one", 1]


def test_settings_reach_the_disk_only_once_they_are_amended_or_used(device, ledger):
    bench = Bench(device, Sitting(ceiling_ma=20))
    bench.account.keep(kept := ledger())
    assert not kept.journal.path.exists()
    bench.amend(ceiling_ma=30)
    assert ledger().said == Sitting(ceiling_ma=30)


@pytest.mark.parametrize(("board_pulses", "pulses", "doubts"), [(5, 5, 0), (None, 22, 1)])
def test_a_cut_log_is_counted_once_with_the_board_s_help(
    device, ledger, logs, tmp_path, board_pulses, pulses, doubts
):
    ledger().open_entry(tmp_path / "one", logged())
    logs["one"] = logged([PULSE] * 2, open_train=OPEN_TRAIN)
    if board_pulses:
        rest = dict.fromkeys(("fault", "streaming", "crc_errors", "damaged"), 0)
        device.earlier_status = Status(state=State.SAFE, index=100, train=1, pulses=5, **rest)
    bench, kept = Bench(device), ledger()
    assert kept.given().pulses == 22
    bench.account.keep(kept)
    assert (bench.sitting.given.pulses, entries(kept)) == (pulses, ["one", pulses])
    notices = bench.propose(Train(current_ma=10, pulses=1)).notices
    assert [notice.kind for notice in notices] == ["dose_unknown"] * doubts


def test_a_cut_log_that_is_gone_is_warned_of_and_another_s_entries_count(ledger, logs, tmp_path):
    mine = ledger()
    ledger().open_entry(tmp_path / "one", logged())
    mine.open_entry(tmp_path / "two", logged())
    assert entries(ledger()) == ["one", 0, "two"]
    assert mine.warnings == ["The dose so far lacks whatever one held. It is gone."]


def test_a_log_finds_its_own_ledger_and_no_other(logs, tmp_path):
    log, recording = tmp_path / "one", logged(sitting={"given": {"pulses": 4}})
    new = Ledger.of_log(log, recording)
    assert (new.journal.path.name, entries(new)) == ("one.dose.jsonl", [4, "one"])
    new.journal.write()
    assert Ledger.of_log(tmp_path / "renamed", recording).journal.path == new.journal.path

    namesake = logged(second=1, sitting={"ledger": "one.dose.jsonl"})
    assert Ledger.of_log(log, namesake).journal.path.name == "one.1.dose.jsonl"
    assert entries(Ledger.of_log(tmp_path / "old", replace(recording, started=None)))[-1] == "old"

    for copy in ("copy.dose.jsonl", "named.jsonl"):
        shutil.copy(new.journal.path, tmp_path / copy)
    named = Ledger.of_log(log, logged(sitting={"ledger": "named.jsonl"}))
    assert named.journal.path.name == "named.jsonl"
