import errno
import signal

import numpy as np
import pytest

import stimrec
from stimrec import BoardFaultError, Fault, InputError, RunError, State, Train, open_board
from stimrec.formats.session import read_session
from stimrec_protocol.messages import Start, Stop
from tests.rig import assert_only_true_samples, patterned

LONG = Train(rate_hz=50, current_ma=10, seconds=60)


@pytest.fixture
def log(tmp_path):
    return tmp_path / "a.stimrec"


@pytest.fixture
def emulator():
    return patterned("pico-bar4")


def at_pulse(count, action):
    """A progress callback that acts once."""
    pending = [action]
    return lambda done: pending.pop()() if pending and done >= count else None


def assert_stopped(emulator):
    count = len(emulator.skin)
    emulator.advance(1)
    assert (len(emulator.skin), emulator.stage.high_voltage) == (count, False)


def test_a_log_describes_itself(emulator, log):
    with open_board(emulator) as board:
        board.record(log, fs_hz=2000, metadata={"subject": "S01"})
        board.note("Électrode à 2 cm")
        board.wait(0.5)
        with board.step("tetanus", "evoked", rate_hz=20) as settings:
            board.stimulate(Train(rate_hz=20, current_ma=12.5, seconds=0.5))
            settings["outcome"] = "fine"
        board.log_data("mvc_n", 310.5)
    recording = read_session(log)
    assert (recording.fs_hz, recording.montage, recording.ied_mm) == (2000, "sd", 10)
    assert [c.unit for c in recording.channels] == ["uV", "uV", "uV", "N", "degC", "mA"]
    assert recording.started.tzinfo
    assert (recording.complete, recording.warnings) == (True, ())
    assert recording.notes == (stimrec.Note(0, "Électrode à 2 cm"),)
    (step,) = recording.steps
    assert (step.name, step.settings) == ("tetanus", {"rate_hz": 20, "outcome": "fine"})
    assert step.start_s < recording.pulses[0].t_s < recording.pulses[9].t_s < step.stop_s
    edge_s = emulator.skin[0].sample / 2000
    assert recording.pulses[0].t_s == pytest.approx(edge_s + 640e-6 + 500e-6)
    assert recording.pulses[0].blanked_s == pytest.approx((edge_s, edge_s + 2690e-6 + 1000e-6))
    about = recording.metadata
    assert (about["subject"], about["emulated"], about["data"][0]["value"]) == ("S01", True, 310.5)
    assert about["board"]["limits"]["max_current_ma"] == 100
    names = [command["name"] for command in about["commands"]]
    assert names == ["StartStream", "Configure", "Arm", "Start", "StopStream"]
    assert_only_true_samples(recording)


def test_a_snapshot_equals_the_log(emulator, log):
    with open_board(emulator) as board, board.record(log):
        with board.step("five", "evoked"):
            board.stimulate(Train(rate_hz=20, current_ma=5, pulses=5))
        snapshot = board.snapshot()
    recording = read_session(log)
    assert (snapshot.pulses, snapshot.steps) == (recording.pulses, recording.steps)
    np.testing.assert_array_equal(snapshot.read(), recording.read(0, snapshot.samples))


def test_a_snapshot_never_passes_new_samples_for_old_ones(emulator):
    with open_board(emulator) as board, board.record(None, fs_hz=2000):
        board.wait(1)
        snapshot = board.snapshot()
        board.wait(60)
        assert np.isnan(snapshot.read(0, 2000)).all()


def test_one_board_makes_one_log_after_another(emulator, tmp_path):
    with open_board(emulator) as board:
        for count in (3, 2):
            with board.record(tmp_path / f"{count}"):
                board.stimulate(Train(rate_hz=50, current_ma=5, pulses=count))
            assert len(read_session(tmp_path / f"{count}").pulses) == count


def test_a_recording_of_set_length_is_exact_and_hides_no_pulse(emulator, log):
    with open_board(emulator) as board, board.record(log, seconds=0.5):
        board.wait(0.6)
        with pytest.raises(InputError, match="mid-train"):
            board.stimulate(LONG)
    assert read_session(log).samples == 2000


def test_a_stop_from_elsewhere_cancels_a_train_that_is_not_armed_yet(emulator):
    with open_board(emulator) as board, board.record(None):
        board.configure(LONG)
        board.stop()
        with pytest.raises(RunError, match="No train is configured"):
            board.arm()


def test_a_log_never_overwrites(emulator, log):
    log.write_text("precious")
    with open_board(emulator) as board, pytest.raises(InputError, match="never overwritten"):
        board.record(log)
    assert log.read_text() == "precious"


def test_a_converter_that_fails_its_checks_leaves_no_empty_log(emulator, log):
    emulator.converter.silent = True
    with open_board(emulator) as board, pytest.raises(RunError, match="failed its checks"):
        board.record(log)
    assert not log.exists()


@pytest.mark.parametrize(
    ("error", "action"),
    [
        (ZeroDivisionError, lambda: 1 / 0),
        (KeyboardInterrupt, lambda: signal.raise_signal(signal.SIGINT)),
    ],
)
def test_an_exception_or_ctrl_c_stops_stimulation_and_closes_the_log(emulator, log, error, action):
    def session():
        with open_board(emulator) as board:
            board.record(log)
            emulator.on_pulse = lambda *pulse, keep=emulator.on_pulse: (keep(*pulse), act(0))
            with board.step("train"):
                board.stimulate(LONG, at_pulse(5, action))

    # Ctrl-C strikes inside the emulator's own step, the worst place for it.
    act = at_pulse(0, action) if error is KeyboardInterrupt else lambda _: None
    with pytest.raises(error):
        session()
    assert_stopped(emulator)
    recording = read_session(log)
    assert (recording.complete, recording.gaps) == (True, ())
    assert 0 < len(recording.pulses) == len(emulator.skin) < 10
    assert recording.steps[0].settings == {"interrupted": True}


def test_leaving_the_block_stops_a_running_train(emulator, log):
    with open_board(emulator) as board:
        board.record(log)
        board.configure(LONG)
        board.arm()
        board.start()
        board.wait(0.3)
        assert (board.state, board.stimulating) == (State.RUNNING, True)
    assert_stopped(emulator)
    assert len(read_session(log).pulses) == len(emulator.skin) > 0
    with open_board(emulator) as board:
        assert not board.fault


def test_a_fault_is_raised_once_logged_and_latched(emulator, log):
    with open_board(emulator) as board, board.record(log):
        with pytest.raises(BoardFaultError, match="emergency stop"):
            board.stimulate(LONG, at_pulse(5, emulator.press_emergency_stop))
        board.wait(0.2)
        with pytest.raises(BoardFaultError, match="still pressed"):
            board.clear_fault()
        emulator.press_emergency_stop(False)
        with pytest.raises(BoardFaultError, match="not cleared"):
            board.stimulate(LONG)
        board.clear_fault()
        assert board.stimulate(Train(current_ma=1, pulses=1)) == 1
    recording = read_session(log)
    assert [fault["code"] for fault in recording.metadata["faults"]] == ["emergency_stop"]
    assert recording.notes[0].t_s == pytest.approx(recording.pulses[-2].t_s, abs=0.06)
    assert (recording.gaps, len(recording.pulses)) == ((), len(emulator.skin))


def test_keep_alive_ties_the_train_to_something_else(emulator):
    with open_board(emulator) as board, board.record(None):
        board.keep_alive = lambda: board.time_s < 1
        with pytest.raises(BoardFaultError):
            board.stimulate(LONG)
        assert board.fault is Fault.HEARTBEAT
        board.clear_fault()
        with pytest.raises(RunError, match="not armed"):
            board.stimulate(LONG)
    assert 1 < emulator.skin[-1].onset_s < 1.5


def test_a_full_disk_stops_stimulation_with_a_clear_error(emulator, log):
    class FullDisk:
        def __init__(self, file):
            self.file, self.room = file, 1000

        def write(self, data):
            if not self.room:
                raise OSError(errno.ENOSPC, "No space left on device")
            written = self.file.write(data[: self.room])
            self.room -= written
            return written

        def __getattr__(self, name):
            return getattr(self.file, name)

        def __enter__(self):
            return self

        def __exit__(self, *_):
            self.file.close()

    with open_board(emulator) as board, board.record(log):
        writer = board._client.capture.writer
        fill = at_pulse(50, lambda: setattr(writer, "_file", FullDisk(writer._file)))
        with pytest.raises(RunError, match=r"a\.stimrec: No space left.*Stimulation was stopped"):
            board.stimulate(LONG, fill)
        assert not emulator.stage.high_voltage
        with pytest.raises(RunError, match="No space left"):
            board.stimulate(LONG)
    assert len(emulator.skin) < 60
    recording = read_session(log)
    assert (recording.complete, len(recording.pulses) >= 45) == (False, True)
    assert_only_true_samples(recording)


@pytest.mark.parametrize(
    ("mishap", "words"),
    [
        (lambda emulator: emulator.pull_cable(), "port is gone"),
        (lambda emulator: setattr(emulator.wire, "damage_to_host", lambda _: b""), "silent"),
        (lambda emulator: emulator.reset(), "restarted"),
        (lambda emulator: emulator.hang(9), "restarted"),
    ],
)
def test_a_lost_board_gives_a_clear_error_and_a_whole_log(emulator, log, mishap, words):
    with pytest.raises(RunError, match=words), open_board(emulator) as board, board.record(log):
        board.stimulate(LONG, at_pulse(20, lambda: mishap(emulator)))
    assert_stopped(emulator)
    recording = read_session(log)
    assert recording.complete
    assert len(recording.pulses) >= 20
    assert any(words in warning for warning in recording.warnings)
    assert_only_true_samples(recording)


def test_waiting_on_a_dead_converter_ends_even_under_an_older_fault(emulator):
    emulator.reset(by_watchdog=True)
    with open_board(emulator) as board, board.record(None):
        emulator.converter.silent = True
        with pytest.raises(RunError, match="did not stream"):
            board.wait(1)


def test_an_abort_holds_even_if_its_first_stop_is_lost(emulator):
    def lose_one(frame):
        if frame[2] != Stop.TYPE:
            return frame
        emulator.wire.damage_to_board = bytes
        return b""

    with open_board(emulator) as board, board.record(None):
        emulator.wire.damage_to_board = lose_one
        with pytest.raises(ZeroDivisionError):
            board.stimulate(LONG, at_pulse(10, lambda: 1 / 0))
        board.wait(1)
    assert len(emulator.skin) < 15


def test_a_stop_from_elsewhere_ends_the_script_not_only_the_train(emulator):
    with open_board(emulator) as board, board.record(None):
        with pytest.raises(RunError, match=r"stopped after \d+ of its 3000"):
            board.stimulate(LONG, at_pulse(10, board.stop))
        assert board.state is State.SAFE


def test_a_stop_that_interrupts_the_start_command_leaves_no_hang(emulator):
    def interrupt(frame):
        if frame[2] == Start.TYPE:
            emulator.wire.damage_to_board = bytes
            board.stop()
        return frame

    with open_board(emulator) as board, board.record(None):
        emulator.wire.damage_to_board = interrupt
        with pytest.raises(RunError, match="refused Start"):
            board.stimulate(LONG)
    assert emulator.skin == []


def test_after_a_passing_write_error_the_log_tells_of_it_and_of_every_pulse(emulator, log):
    with open_board(emulator) as board, board.record(log):
        writer = board._client.capture.writer
        fail = at_pulse(20, lambda: setattr(writer, "_sync_error", OSError(errno.EIO, "I/O error")))
        with pytest.raises(RunError, match="I/O error"):
            board.stimulate(LONG, fail)
    recording = read_session(log)
    assert "I/O error" in recording.warnings[0]
    assert len(recording.pulses) == len(emulator.skin)
    assert_only_true_samples(recording)


def test_a_restart_that_nobody_saw_is_told_at_the_end(emulator, log):
    board = open_board(emulator)
    board.record(log)
    board.configure(LONG)
    board.arm()
    board.start()
    board.wait(0.3)
    emulator.reset()
    with pytest.raises(RunError, match="restarted"):
        board.close()
    assert "ends during a train" in read_session(log).warnings[0]


@pytest.mark.parametrize("metadata", [{"age": np.int64(3)}, {"montage": "x"}, {"ied_mm": -5}])
def test_metadata_that_a_log_cannot_hold_is_refused(emulator, log, metadata):
    with open_board(emulator) as board, pytest.raises(InputError):
        board.record(log, metadata=metadata)
    assert not log.exists()


def test_misuse_names_the_remedy(emulator):
    with open_board(emulator) as board:
        with pytest.raises(InputError, match=r"record\(path\) first"):
            board.stimulate(LONG)
        with pytest.raises(InputError, match="2000 or 4000"):
            board.record(None, fs_hz=1000)
        board.record(None)
        board.configure(LONG)
        with pytest.raises(InputError, match="100 to 500"):
            board.arm(heartbeat_ms=501)
        with pytest.raises(RunError, match="refused Start"):
            board.start()
        with pytest.raises(InputError, match="ceiling"):
            board.set_current(float("nan"))
        board.arm()
        with pytest.raises(InputError, match="not started"):
            board.set_current(1)
    with pytest.raises(InputError, match=r"flashed as pico-bar4.*stimrec flash"):
        open_board(emulator, "pico-array8")


def test_newer_calibration_needs_no_flashing(emulator):
    first, *rest = emulator.board.channels
    channels = (first.model_copy(update={"units_per_volt": 5000}), *rest)
    with open_board(emulator, emulator.board.model_copy(update={"channels": channels})) as board:
        board.record(None)
        assert [c.clip[0] for c in board.snapshot().channels[:2]] == pytest.approx([-6e3, -12e3])


def test_the_fixture_gives_users_a_board(stimrec_board):
    stimrec_board.record(None)
    assert stimrec_board.stimulate(Train(current_ma=40, rate_hz=20, pulses=3)) == 3
    assert np.ptp(stimrec_board.snapshot().read(channels=[1])) > 200
