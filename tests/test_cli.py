import os
import threading
from importlib.metadata import version

import pytest

from stimrec import Fault, open_board
from stimrec.cli import COMMANDS
from stimrec.emulator import Server
from tests.rig import patterned

TRAIN = ("--stim-hz", 40, "--stim-ma", 10, "--seconds", 0.1)


def test_the_demo_records_20_s_and_writes_its_report(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "stimrec-demo").mkdir()
    assert cli("demo").status == 0
    out = tmp_path / "stimrec-demo-2"
    assert "emulated" in (out / "report" / "report.html").read_text(encoding="utf-8").lower()
    (contraction,) = cli("analyze", out / "session.stimrec", "--json").json["contractions"]
    assert (contraction["mode"], contraction["pulses"]) == ("evoked", 600)
    assert [bool(epoch["cv_m_s"]) for epoch in contraction["epochs"]] == [True] * 20
    assert contraction["fatigue"]["mdf_hz"]["slope_pct_s"] < 0
    assert cli("demo", "--out", out).status == 2


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(cli, command):
    outcome = cli(command, "--help")
    assert (outcome.status, f"stimrec {command}" in outcome.out) == (0, True)


def test_the_version_can_be_cited(cli):
    assert cli("--version").out == f"stimrec {version('stimrec')}\n"


def test_ports_always_offers_the_emulator(cli):
    assert cli("ports", "--json").json["ports"][-1]["port"] == "emu"
    assert "emu" in cli("ports").out


def test_the_dose_is_shown_and_nothing_happens_without_consent(cli, tmp_path):
    strong = ("--stim-hz", 100, "--stim-ma", 100, "--seconds", 1, "--electrode-cm2", 2)
    outcome = cli("record", "--port", "emu", "--out", tmp_path / "a", *strong)
    assert outcome.status == 2
    for words in ("14.1 mA rms is 7.1 mA/cm² under 2 cm²", "WARNING", "--yes"):
        assert words in outcome.err
    assert not (tmp_path / "a").exists()


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
@pytest.mark.parametrize(("answer", "status"), [("y", 0), ("", 2), ("no", 2)])
def test_the_operator_is_asked(cli, tmp_path, monkeypatch, answer, status):
    keyboard, terminal = os.openpty()

    def type_once_asked():
        shown = b""
        while b"Stimulate?" not in shown:
            shown += os.read(keyboard, 4096)
        os.write(keyboard, f"{answer}\n".encode())

    threading.Thread(target=type_once_asked, daemon=True).start()
    with os.fdopen(terminal) as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        assert cli("record", "--port", "emu", "--out", tmp_path / "a", *TRAIN).status == status
    os.close(keyboard)
    assert (tmp_path / "a").exists() == (answer == "y")


def test_yes_alone_does_not_undo_an_emergency_stop(cli, tmp_path):
    emulator = patterned()
    emulator.press_emergency_stop()
    emulator.advance(0.01)
    emulator.press_emergency_stop(False)
    with Server(emulator) as server:
        record = ("record", "--port", server.port, "--out", tmp_path / "a", *TRAIN, "--yes")
        outcome = cli(*record)
        assert (outcome.status, "--clear-fault" in outcome.err, emulator.skin) == (2, True, [])
        with open_board(server.port) as board:
            assert board.fault is Fault.EMERGENCY_STOP
        assert (cli(*record, "--clear-fault").status, len(emulator.skin)) == (0, 4)
