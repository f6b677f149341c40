"""Pauses, restarts and markers that give no pulse, each told while the recording goes on."""

import time

import numpy as np
import pytest

from stimrec import Gap, RunError, read
from stimrec.device.lsl import Amplifier, amplifier, follower
from tests.lsl.senders import FS_HZ
from tests.lsl.standins import Stream, markers

PATIENCE_S = 20


@pytest.fixture(autouse=True)
def short_pauses(network, monkeypatch):
    monkeypatch.setattr(follower, "SEARCH_AFTER_S", 0.05)
    monkeypatch.setattr(follower, "PAUSE_S", 0.1)
    monkeypatch.setattr(amplifier, "SILENT_S", PATIENCE_S)


def ramp(start_s, stop_s, stamped_from_s=None, **options):
    """A stream in which each sample holds its true place."""
    places = np.arange(start_s * FS_HZ, stop_s * FS_HZ, dtype=float)
    stamps_s = (places - places[0]) / FS_HZ + (stamped_from_s or start_s)
    options = {"channels": [("a", "uV")], "packet": 200, **options}
    return Stream("amp", FS_HZ, places[:, None], stamps_s, **options)


def told(device, words):
    """Wait for a warning with these words, and return it."""
    deadline_s = time.monotonic() + PATIENCE_S
    while not (found := [text for text in device.warnings if words in text]):
        assert time.monotonic() < deadline_s, device.warnings
        device.poll(0.01)
    return found[0]


@pytest.mark.parametrize(("pause_s", "gaps"), [(7, (Gap(2000, 14000),)), (0, ())])
def test_a_pause_is_told_at_once_and_is_a_gap_unless_its_samples_follow(network, pause_s, gaps):
    places = np.delete(np.arange(20_000), range(2000, 2000 + pause_s * FS_HZ))
    network(stream := Stream("amp", FS_HZ, places[:, None] * 1.0, places / FS_HZ, [("a", "uV")]))
    pull = stream.pull_chunk
    stream.pull_chunk = lambda **options: pull(**options | {"max_samples": 2000 - stream.sent})
    with Amplifier("amp") as device, device.record("a.stimrec"):
        told(device, "has sent nothing since 1.0 s")
        stream.pull_chunk = pull
        device.wait(10 - device.time_s)
        told(device, "sends again after")
    log = read("a.stimrec")
    assert (log.gaps, np.nanmax(np.abs(log.read() - np.arange(20_000)))) == (gaps, 0)
    assert "sent nothing" in log.warnings[0]


def test_a_restarted_sender_goes_on_in_the_same_log_and_no_stranger_does(network):
    network(ramp(0, 1, ends=True), later=[ramp(2, 3, host="other"), ramp(8, 10, source_id="new")])
    with Amplifier("amp") as device, device.record("a.stimrec"):
        device.wait(10 - device.time_s)
    log = read("a.stimrec")
    assert (log.gaps, np.nanmax(np.abs(log.read() - np.arange(20_000)))) == ((Gap(2000, 14000),), 0)


def test_a_sender_whose_clock_starts_anew_still_leaves_a_gap(network):
    network(ramp(0, 1, ends=True), later=[later := ramp(1, 3, stamped_from_s=-50, packet=0)])
    with Amplifier("amp") as device, device.record("a.stimrec"):
        told(device, "sent nothing")
        time.sleep(0.5)
        later.packet = 200
        waited_s = float(told(device, "sends again after").split("after ")[1].split()[0])
        told(device, "has started anew")
        device.wait(1)
    (gap,) = read("a.stimrec").gaps
    assert (gap.start, gap.samples / FS_HZ) == (2000, pytest.approx(waited_s - 0.1, abs=0.06))


def test_a_sender_that_returns_with_other_channels_ends_the_recording(network):
    network(ramp(0, 1, ends=True), later=[ramp(2, 3, channels=[("a", "mV")])])
    with Amplifier("amp") as device:
        device.record("a.stimrec")
        with pytest.raises(RunError, match="came back with other channels"):
            device.wait(3)
    assert read("a.stimrec").samples == FS_HZ


def test_markers_that_restart_give_pulses_again(network):
    stream = ramp(0, 4, packet=100)
    first = markers("events", ["stim"], [0.25], ends=True, along=stream)
    second = markers("events", ["stim"] * 2, [3.25, 3.5], clock_s=7, source_id="new", along=stream)
    network(stream, first, later=[second])
    with Amplifier("amp", trigger="lsl://events") as device, device.record("a.stimrec"):
        told(device, "markers vanished")
        told(device, "markers are back")
        device.wait(4 - device.time_s)
    log = read("a.stimrec")
    assert [pulse.t_s for pulse in log.pulses] == pytest.approx([0.25, 3.25, 3.5])
    assert "are missing from the log" in log.warnings[1]


def test_a_slow_sender_is_told_at_once_and_its_markers_stay_on_their_samples(network):
    places = np.arange(4400)
    stamps_s = (places // 22 * 22 + 21) / 1100 - (21 - places % 22) / FS_HZ
    stream = Stream("amp", FS_HZ, places[:, None] * 1.0, stamps_s, packet=110)
    network(stream, markers("events", ["a", "a"], [1.0, 3.7], along=stream))
    with Amplifier("amp", trigger="lsl://events") as device, device.record("a.stimrec"):
        told(device, "its time stamps give 1100 Hz")
        device.wait(2.2 - device.time_s)
    log = read("a.stimrec")
    assert (log.gaps, log.read()[0].tolist()) == ((), places.tolist())
    assert [pulse.t_s * FS_HZ for pulse in log.pulses] == pytest.approx([1100, 4070])


@pytest.mark.parametrize(
    ("wanted", "texts", "stamps_s", "words", "pulses_s"),
    [
        ("#stim", ["S  1"], [0.2], "one read 'S  1', and `trigger` asks for 'stim'", []),
        ("", ["a", "a"], [1.7e9, 0.3], "stamped by another clock", [0.3]),
        ("", ["a", "a"], [30, 0.3], "30 s after the newest sample", [0.3]),
        ("", ["a", "a"], [-900, 0.3], "long before the recording began", [0.3]),
        ("", ["a", "a"], [np.nan, 0.3], "stamp is no number", [0.3]),
        ("", ["a", "b"], [0.2, 0.3], "'a' and 'b' are both taken as pulses", [0.2, 0.3]),
        ("", ["5", "0"], [0.2, 0.3], "taken as the end of that trigger", [0.2]),
    ],
)
def test_a_doubtful_marker_is_told_while_the_recording_runs(
    network, wanted, texts, stamps_s, words, pulses_s
):
    network(ramp(0, 1), markers("events", texts, stamps_s))
    with Amplifier("amp", trigger=f"lsl://events{wanted}") as device, device.record("a.stimrec"):
        warning = told(device, words)
        device.wait(1 - device.time_s)
    log = read("a.stimrec")
    assert [pulse.t_s for pulse in log.pulses] == pytest.approx(pulses_s)
    assert warning in [note.text for note in log.notes]


def test_a_marker_out_of_order_is_told(network):
    stream = ramp(0, 2)
    events = markers("events", ["a", "a"], [0.5, 0.25], packet=1)
    pull = events.pull_chunk
    events.pull_chunk = lambda **options: pull(**options | {"max_samples": 1 - events.sent})
    network(stream, events)
    with Amplifier("amp", trigger="lsl://events") as device, device.record(None):
        device.wait(1 - device.time_s)
        events.pull_chunk = pull
        told(device, "gave no pulse: it is stamped before the pulse")


def test_several_texts_can_be_pulses_and_zero_among_them(network):
    network(ramp(0, 1), markers("events", ["5", "0", "7"], [0.2, 0.3, 0.4]))
    with Amplifier("amp", trigger="lsl://events#0|5") as device, device.record("a.stimrec"):
        device.wait(1 - device.time_s)
    assert [pulse.t_s for pulse in read("a.stimrec").pulses] == pytest.approx([0.2, 0.3])
