import numpy as np
import pytest

from stimrec import load_board, open_board, selftest
from stimrec.board import builtin_boards
from stimrec.emulator import Emulator
from tests.rig import Pattern

BOARD = load_board("pico-bar4")


class Generator(Pattern):
    """A 123.4 Hz sine of 1000 µV rms, through amplifiers that are off and the converter's sinc."""

    def __init__(self, gains):
        super().__init__(len(BOARD.channels))
        self.gains = np.array([*gains, 0, 0, 0])

    def convert(self, samples, drives):
        self.index += samples
        t_s = np.arange(self.index - samples, self.index)[:, None] / 4000
        sine_uv = 1000 * 2**0.5 * np.sin(2 * np.pi * 123.4 * t_s) * np.sinc(123.4 / 4000) ** 3
        return np.rint(sine_uv * self.gains / BOARD.channels[0].units_per_count).astype(np.int32)


def failures(emulator):
    with open_board(emulator) as device:
        results = [*selftest.check_board(device), selftest.check_pulses(device)]
    return {result.name: result.detail for result in results if not result.passed}


@pytest.mark.parametrize("board", builtin_boards())
def test_a_sound_board_passes(cli, board):
    checks = cli("selftest", "--port", "emu", "--board", board, "--json").json["checks"]
    verdicts = {check["name"]: check["passed"] for check in checks}
    assert verdicts == {"gain": None} | dict.fromkeys(
        ["identity", "test signal", "noise", "link", "pulses"], True
    )


def test_no_pulse_without_confirmation(cli):
    outcome = cli("selftest", "--port", "emu", "--dummy-load")
    assert (outcome.status, "--yes" in outcome.err) == (2, True)


def test_a_stage_that_gives_no_current_fails():
    found = failures(Emulator(BOARD, Generator([0, 0, 0])))
    assert list(found) == ["pulses"]
    assert "monitor reads" in found["pulses"]


def test_an_open_load_fails():
    emulator = Emulator(BOARD, Generator([0, 0, 0]))
    emulator.source.open_electrode = True
    assert "could not drive" in failures(emulator)["pulses"]


def test_a_bad_link_or_converter_fails():
    emulator = Emulator(BOARD, Generator([0, 0, 0]))
    emulator.damage_link(50_000)
    assert "link" in failures(emulator)
    emulator = Emulator(BOARD, Generator([0, 0, 0]))
    emulator.converter.silent = True
    assert list(failures(emulator)) == ["test signal", "noise", "link", "pulses"]


def test_a_noisy_converter_with_the_wrong_gain_fails(monkeypatch):
    monkeypatch.setattr("stimrec.emulator.converter.TEST_SIGNAL_SHARE", 0.12)
    monkeypatch.setattr("stimrec.emulator.converter.NOISE_UV", {4000: 30})
    assert {"test signal", "noise"} <= set(failures(Emulator(BOARD, Generator([0, 0, 0]))))


def test_measured_gains_go_into_a_new_board_file(cli, tmp_path, monkeypatch):
    emulator = Emulator(BOARD, Generator([1.03, 0.95, 1]))
    monkeypatch.setattr("stimrec.open_board", lambda *_: open_board(emulator))
    out = tmp_path / "mine.toml"
    outcome = cli("selftest", "--port", "emu", "--reference-uv", 1000, "--out", out)
    assert "SD1 +3.0%, SD2 -5.0%" in outcome.out
    scales = [channel.units_per_volt for channel in load_board(out).channels[:4]]
    assert scales == pytest.approx([1e4 / 1.03, 1e4 / 0.95, 1e4, 1000], rel=2e-4)
    with open_board(emulator, out) as device:
        assert device.board.channels[0].units_per_volt == scales[0]


@pytest.mark.parametrize("gains", [[1, 0.5, 1], [1, 1, 0]])
def test_an_implausible_gain_is_not_calibrated_away(gains):
    with open_board(Emulator(BOARD, Generator(gains))) as device:
        check, calibrated = selftest.calibrate_gains(device, 1000)
    assert (check.passed, calibrated) == (False, None)
