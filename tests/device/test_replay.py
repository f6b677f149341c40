import numpy as np
import pytest

from stimrec import Channel, InputError, Recording, open_board, read
from stimrec.emulator import Emulator, Replay


def tones_uv(t_s):
    return np.array([500 * np.sin(2 * np.pi * hz * t_s + 1) for hz in (31, 440)])


def replayed(recording, seconds, channels=None):
    source = Replay(recording, channels)
    with open_board(Emulator(source.board, source)) as device, device.record(None):
        device.wait(seconds)
        return device.snapshot()


@pytest.mark.parametrize("fs_hz", [2048, 4000, 10_000, 52_000 / 27])
def test_a_replay_keeps_file_time_and_values_across_its_blocks(fs_hz):
    original = Recording.from_array(
        tones_uv(np.arange(5 * fs_hz) / fs_hz), fs_hz, montage="sd", ied_mm=8
    )
    copy = replayed(original, 4.5, "2,1")
    assert (copy.montage, copy.ied_mm, copy.fs_hz) == ("sd", 8, 4000)
    assert [channel.name for channel in copy.channels] == ["ch2", "ch1"]
    expected = tones_uv(np.arange(100, 18_000) / 4000)[::-1]
    np.testing.assert_allclose(copy.read(100, 18_000), expected, atol=0.2)


def test_a_gap_is_played_as_clipping_and_an_unknown_spacing_stays_unknown():
    data = np.ones((1, 2000))
    data[0, 500:600] = np.nan
    copy = replayed(Recording.from_array(data, 2000), 0.5)
    assert np.all(copy.read(1000, 1200) == copy.channels[0].clip[1])
    assert (copy.ied_mm, copy.montage) == (None, None)


def test_a_log_that_outlasts_its_replay_says_so(tmp_path):
    source = Replay(Recording.from_array(np.ones(1000), 2000))
    with open_board(Emulator(source.board, source)) as device, device.record(tmp_path / "a"):
        device.wait(1)
    assert read(tmp_path / "a").warnings == ("The replayed file ended at 0.5 s. Zeros follow.",)


def test_what_cannot_be_replayed_names_its_flag():
    with pytest.raises(InputError, match="`channels`"):
        Replay(Recording.from_array(np.zeros((17, 10)), 2000))
    with pytest.raises(InputError, match="`units`"):
        Replay(Recording.from_array(np.zeros(10), 2000, [Channel("a", unit="")]))


@pytest.mark.parametrize("channels", ["27-34", "34-27"])
def test_the_vastus_keeps_its_cv_through_emulator_firmware_wire_and_log(
    cli, recordings, tmp_path, channels
):
    log, source = tmp_path / "a.stimrec", recordings / "vastus-grid" / "otb_testfile.mat"
    flags = ("--replay", source, "--channels", channels, "--seconds", 25, "--out", log)
    outcome = cli("record", "--port", "emu", "--board", "pico-array8", *flags)
    assert "logged as monopolar" in outcome.err
    as_reference = ("--ied-mm", 8, "--start", 8, "--stop", 24, "--cv-method", "mle")
    result = cli("analyze", log, *as_reference, "--json").json
    cv_m_s = [epoch["cv_m_s"] for epoch in result["contractions"][0]["epochs"]]
    assert len(cv_m_s) == 16
    assert np.mean(cv_m_s) == pytest.approx(3.926, abs=0.05)
