"""Damage and loss between the firmware and the log."""

import pytest

from stimrec import Gap, Train, open_board
from stimrec.emulator.wire import BadLink
from stimrec.formats.session import read_session
from stimrec_protocol.messages import PulseEvent, Reply, Samples
from tests.rig import assert_only_true_samples, patterned

TRAIN = Train(rate_hz=50, current_ma=10, seconds=2)


@pytest.fixture
def log(tmp_path):
    return tmp_path / "a.stimrec"


def dropping(kind, which):
    """Lose the frames of one kind whose count from 0 is in `which`."""
    seen = [-1]

    def damage(frame):
        seen[0] += frame[2] == kind.TYPE
        return b"" if frame[2] == kind.TYPE and seen[0] in which else frame

    return damage


def assert_every_pulse_is_logged(recording, emulator, count):
    samples = [round(pulse.blanked_s[0] * recording.fs_hz) for pulse in recording.pulses]
    assert samples == [pulse.sample for pulse in emulator.skin]
    assert len(samples) == count


@pytest.mark.parametrize("seed", range(6))
def test_no_wrong_sample_and_no_lost_pulse_with_bytes_flipped_dropped_and_inserted(log, seed):
    emulator = patterned()
    emulator.wire.damage_to_host = BadLink(8000, seed)
    emulator.wire.damage_to_board = BadLink(150, seed)
    with open_board(emulator) as board, board.record(log):
        assert board.stimulate(TRAIN) == 100
        board.wait(1)
        assert board.health()["damaged_bytes_out"] > 0
    recording = read_session(log)
    assert len(recording.gaps) > 10
    assert recording.samples == emulator.converter.made
    assert_only_true_samples(recording)
    assert_every_pulse_is_logged(recording, emulator, 100)


@pytest.mark.parametrize("frames", [1, 256, 65_536])
def test_lost_wire_frames_are_an_exact_gap(log, frames):
    emulator, firsts = patterned(), []
    drop = dropping(Samples, range(3, 3 + frames))

    def damage(frame):
        if frame[2] == Samples.TYPE:
            firsts.append(int.from_bytes(frame[6:12], "little"))
        return drop(frame)

    emulator.wire.damage_to_host = damage
    with open_board(emulator) as board, board.record(log):
        while len(firsts) < frames + 5:
            emulator.advance(min(frames * 0.016, 10))
            board.poll()
    recording = read_session(log)
    assert recording.gaps[0] == Gap(firsts[3], firsts[3 + frames] - firsts[3])
    assert_only_true_samples(recording, start=firsts[2 + frames])


@pytest.mark.parametrize("frames", [256, 65_536])
def test_lost_conversions_are_an_exact_gap(log, frames):
    emulator = patterned()
    with open_board(emulator) as board, board.record(log):
        emulator.advance(0.016)
        lose_conversions(emulator, frames)
        board.wait(frames / 4000 + 0.1)
    recording = read_session(log)
    assert recording.gaps == (Gap(64, frames),)
    assert_only_true_samples(recording)


def lose_conversions(emulator, frames):
    while frames:
        step = min(frames, 1 << 22)
        emulator.converter.skip(step)
        emulator.source.index += step
        emulator.advance(0)
        frames -= step


def test_a_host_that_stops_reading_for_a_while_gets_an_exact_gap(log):
    emulator = patterned()
    with open_board(emulator) as board, board.record(log):
        emulator.advance(3)
        board.wait(3.5)
    recording = read_session(log)
    assert len(recording.gaps) == 1
    assert recording.samples == emulator.converter.made
    assert_only_true_samples(recording)


def test_a_loss_at_the_very_end_is_counted(log):
    emulator = patterned()
    with open_board(emulator) as board, board.record(log):
        board.wait(0.1)
        emulator.wire.damage_to_host = dropping(Samples, range(99))
        emulator.advance(0.1)
    (gap,) = read_session(log).gaps
    assert gap.start + gap.samples == emulator.converter.made


def test_lost_replies_and_pulse_events_are_made_good(log):
    emulator = patterned()
    replies, events = dropping(Reply, range(0, 99, 2)), dropping(PulseEvent, {0, 30, 31, 99, 120})
    emulator.wire.damage_to_host = lambda frame: (frame := replies(frame)) and events(frame)
    with open_board(emulator) as board, board.record(log):
        board.stimulate(TRAIN)
    assert_every_pulse_is_logged(read_session(log), emulator, 100)


def test_commands_cost_no_samples(log):
    emulator = patterned("pico-array16")
    with open_board(emulator) as board, board.record(log):
        board.configure(TRAIN)
        board.arm()
        board.start()
        while board.stimulating:
            for current_ma in (1, 5, 10):
                board.set_current(current_ma)
            board.poll(0.02)
    recording = read_session(log)
    assert len(recording.metadata["commands"]) > 300
    assert (recording.gaps, recording.samples) == ((), emulator.converter.made)
    assert_only_true_samples(recording)


@pytest.mark.parametrize("wrap", [1 << 24, 1 << 30, 1 << 32])
def test_a_train_runs_across_the_wrap_of_every_counter(log, wrap):
    emulator = patterned()
    emulator.system.now_us = ((1 << 30) - 1000) * 1000
    emulator.reset()
    with open_board(emulator) as board, board.record(log):
        lose_conversions(emulator, wrap - 4000)
        events, capture = emulator._core._events, board._client.capture
        events.played = events._sent = events._confirmed = capture.pulses = (1 << 24) - 50
        assert board.stimulate(TRAIN) == 100
    recording = read_session(log)
    assert recording.gaps == (Gap(0, wrap - 4000),)
    assert_only_true_samples(recording, start=wrap - 4100)
    assert_every_pulse_is_logged(recording, emulator, 100)
    assert emulator.skin[-1].sample - emulator.skin[0].sample == 99 * 80
