"""`stimrec live` from the command line."""

import signal
import subprocess
import sys
import time

import pytest

from stimrec import read

EMU = ("live", "--port", "emu")


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_qt(monkeypatch):
    for name in list(sys.modules):
        if name.startswith(("stimrec.live", "PySide6", "pyqtgraph")):
            monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "PySide6", None)


def test_the_window_logs_without_being_asked_and_plays_that_log(qt, cli, tmp_path):
    assert cli(*EMU, "--seconds", 0.3, "--note", "left leg").status == 0
    (log,) = tmp_path.glob("live-*.stimrec")
    recording = read(log)
    assert (recording.complete, recording.notes[0].text) == (True, "left leg")
    assert cli("live", log, "--seconds", 0.1).status == 0


def test_a_plan_does_not_start_by_itself(qt, cli):
    assert cli(*EMU, "--plan", "recruitment", "--seconds", 0.8, "--out", "a.stimrec").status == 0
    assert read("a.stimrec").steps == read("a.stimrec").pulses == ()


def test_without_qt_the_error_names_the_extra(no_qt, cli, tmp_path):
    outcome = cli(*EMU)
    assert outcome.status == 2
    assert "stimrec[live]" in outcome.err
    assert not list(tmp_path.iterdir())


def test_placement_in_the_terminal_needs_no_qt(no_qt, cli, tmp_path):
    outcome = cli(*EMU, "--board", "pico-array2x8", "--place", "--seconds", 1.5)
    assert outcome.status == 0
    for words in ("EMULATED", "Array B: Good here", "B-SD7", "Travel 1 → 8", "Correlation 0.9"):
        assert words in outcome.out
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a screen")
def test_without_a_screen_it_says_so(qt, cli, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    outcome = cli(*EMU)
    assert (outcome.status, "no screen" in outcome.err) == (2, True)


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (("live",), "--port"),
        ((*EMU, "taken"), "--port does not go"),
        (("live", "missing.stimrec"), "missing.stimrec"),
        ((*EMU, "--out", "taken"), "taken"),
        ((*EMU, "--place", "--plan", "cycling"), "never stimulates"),
        ((*EMU, "--plan", "nonsense"), "nonsense"),
        ((*EMU, "--ceiling-ma", "nan"), "--ceiling-ma"),
        ((*EMU, "--order-seed", 1), "needs --plan"),
        ((*EMU, "--place", "--sample-hz", 3000), "2000"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(cli, tmp_path, args, words):
    (tmp_path / "taken").write_text("mine", encoding="utf-8")
    outcome = cli(*args)
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err
    assert [path.read_text(encoding="utf-8") for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_mid_train_closes_the_window_and_the_log(qt, tmp_path, number):
    plan, log = tmp_path / "plan.toml", tmp_path / "a.stimrec"
    step = '{kind = "train", rate_hz = 20, current_ma = 30, seconds = 100}'
    plan.write_text(f"format = 1\nready_s = 0.5\nsteps = [{step}]\n", encoding="utf-8")
    command = [sys.executable, "-m", "stimrec", *EMU, "--plan", plan, "--yes", "--out", log]
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as process:
        try:
            deadline_s = time.monotonic() + 60
            while not (log.exists() and log.stat().st_size > 50_000 and read(log).pulses):
                assert time.monotonic() < deadline_s
                time.sleep(0.3)
            process.send_signal(number)
            errors = process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert (process.returncode, "--resume" in errors, "Traceback" in errors) == (1, True, False)
    assert read(log).complete
