"""`--port lsl://NAME`, on stand-ins for pylsl."""

import numpy as np
import pytest

from stimrec import Gap, Train, analyze, open_board, read
from stimrec.bench import Bench
from stimrec.control import EpochStream
from stimrec.device.lsl import Amplifier, amplifier
from tests.lsl.senders import FS_HZ, travelling
from tests.lsl.standins import Stream

RECORD = ("record", "--port", "lsl://amp", "--out", "a.stimrec")
ARRAY = ("--montage", "monopolar", "--ied-mm", 5)
LABELS = [(f"e{number}", "millivolts", "EMG") for number in range(1, 9)]

pytestmark = pytest.mark.usefixtures("network")


@pytest.mark.parametrize("kind", ["float32", "float64", "int16"])
def test_the_log_holds_the_streams_samples_names_and_units(cli, network, kind):
    data = (1000 * travelling(2)[:, :3]).astype(kind)
    network(Stream("amp", 2048.5, data, channels=[*LABELS[:2], ("grip", "N", "Force")]))
    assert cli(*RECORD, "--seconds", 1).status == 0
    log = read("a.stimrec")
    assert (log.fs_hz, log.gaps, log.complete) == (2048.5, (), True)
    assert [(c.name, c.unit, c.kind) for c in log.channels[1:]] == [
        ("e2", "uV", "emg"),
        ("grip", "N", "force"),
    ]
    assert np.array_equal(log.read(), data[: log.samples].T * [[1e3], [1e3], [1]])


def test_flags_say_what_the_stream_does_not_and_the_log_needs_none(cli, network):
    data = travelling(3)[:, [2, 0, 1, 3, 4, 5, 6, 7]]
    network(Stream("amp", 0, data, np.arange(len(data)) / FS_HZ))
    said = ("--fs-hz", FS_HZ, "--units", "mV", "--channels", "2,3,1,4-7", *ARRAY)
    assert cli(*RECORD, "--seconds", 2, *said).status == 0
    log = read("a.stimrec")
    assert [channel.name for channel in log.channels[:4]] == ["ch2", "ch3", "ch1", "ch4"]
    assert (log.channels[7].kind, log.channels[7].unit) == ("other", "uV")
    for epoch in analyze(log).contractions[0].epochs:
        assert epoch.cv_m_s == pytest.approx(4, rel=0.01)


def test_lost_samples_are_a_gap_and_a_warning(cli, network):
    kept = np.delete(np.arange(6000), range(1000, 1064))
    network(Stream("amp", FS_HZ, travelling(3)[kept], kept / FS_HZ, LABELS))
    outcome = cli(*RECORD, "--seconds", 2)
    assert (outcome.status, "64 samples were lost" in outcome.err) == (0, True)
    assert read("a.stimrec").gaps == (Gap(1000, 64),)


@pytest.mark.parametrize("ends", [True, False], ids=["closed", "silent"])
def test_a_vanished_stream_ends_the_recording_and_keeps_the_log(cli, network, ends):
    network(Stream("amp", FS_HZ, travelling(1), channels=LABELS, ends=ends))
    outcome = cli(*RECORD, "--seconds", 5)
    assert (outcome.status, "lsl://amp has vanished" in outcome.err) == (1, True)
    log = read("a.stimrec")
    assert (log.samples, log.complete, "vanished" in log.warnings[0]) == (FS_HZ, True, True)


def test_a_wrong_rate_a_missing_unit_and_an_idle_trigger_are_told(cli, network):
    network(Stream("amp", FS_HZ, np.zeros((7 * FS_HZ, 8)), np.arange(7 * FS_HZ) / 2048))
    err = cli(*RECORD, "--seconds", 6, "--trigger", 8).err
    assert "--trigger 8 marked no pulse" in err
    assert "its time stamps give 2048 Hz" in err
    assert "Amplitudes need --units" in err


def test_markers_on_another_clock_become_pulses_and_notes(cli, network):
    texts = np.array(
        [[b"early"], [b"stim"], [b"trial"], [b"Stim"], [b"stim"], [b"stim off"]], object
    )
    markers = Stream("events", 0, texts, [-1, 1.7e9, 0.25, 0.5001, 0.55, 0.6], clock_s=4321.5)
    network(Stream("amp", FS_HZ, travelling(2), channels=LABELS), markers)
    assert cli(*RECORD, "--seconds", 1, "--trigger", "lsl://events#stim").status == 0
    log = read("a.stimrec")
    assert [pulse.t_s for pulse in log.pulses] == pytest.approx([0.5001, 0.55], abs=1e-9)
    marked = [(note.t_s, note.text) for note in log.notes if note.kind == "marker"]
    assert marked == [(0.25, "trial"), (0.6, "stim off")]
    (warning,) = log.warnings
    assert "'stim' gave no pulse: it is stamped by another clock" in warning


def test_a_trigger_channel_gives_the_live_epochs_of_the_log(network):
    with open_board("emu", "pico-array8") as board:
        board.record(None, fs_hz=FS_HZ)
        board.wait(0.5)
        board.stimulate(Train(rate_hz=20, current_ma=30, seconds=2))
        board.wait(1.5)
        source = board.snapshot()
    data, edges = source.read().T, [round(pulse.t_s * FS_HZ) for pulse in source.pulses]
    data[:, 7] = np.isin(np.arange(len(data)), edges)
    stream = Stream("amp", FS_HZ, data)
    network(stream)
    pull, readings = stream.pull_chunk, []
    stream.pull_chunk = lambda **options: pull(**options | {"max_samples": 100 * started})
    started = False
    with Amplifier("amp", units="uV", montage="sd", trigger="8") as device:
        device.record("a.stimrec", ied_mm=5)
        live, started = EpochStream(device), True
        device.wait(3.8, lambda _seconds: readings.extend(live.take()))
    log = read("a.stimrec")
    assert [round(pulse.t_s * FS_HZ) for pulse in log.pulses] == edges
    offline = [(e.t_s, e.cv_m_s) for e in analyze(log).contractions[0].epochs]
    assert [(r.epoch.t_s, r.epoch.cv_m_s) for r in readings if r.mode == "evoked"] == offline
    assert [cv_m_s is not None for _, cv_m_s in offline] == [True, True]


def test_a_plan_of_holds_is_resumed_with_what_was_said_of_the_stream(cli, network, tmp_path):
    hold = (
        '{kind = "hold", effort_pct_mvc = 20, seconds = 1}, {kind = "cycle", rpm = 60, seconds = 2}'
    )
    (tmp_path / "p.toml").write_text(f"format = 1\nready_s = 0.5\nsteps = [{hold}]", "utf-8")

    def stream(seconds):
        each = Stream("amp", FS_HZ, travelling(seconds))
        pull = each.pull_chunk
        each.pull_chunk = lambda **options: pull(**options | {"max_samples": 100})
        return each

    network(stream(6))
    assert (
        cli(*RECORD, "--plan", "p.toml", "--units", "mV", "--channels", "8-2", *ARRAY).status == 1
    )
    network(stream(30))
    outcome = cli(*RECORD[:-1], "b.stimrec", "--resume", "a.stimrec")
    assert outcome.status == 0, outcome.err
    first, second = read("a.stimrec"), read("b.stimrec")
    assert (second.channels, second.montage, second.ied_mm) == (first.channels, "monopolar", 5)
    assert second.steps[-1].mode == "dynamic"


def test_the_placement_assistant_takes_a_stream(cli, network):
    network(Stream("amp", FS_HZ, travelling(2), channels=LABELS))
    outcome = cli("live", "--port", "lsl://amp", "--place", "--seconds", 1, *ARRAY)
    assert (outcome.status, "Good here" in outcome.out, "CV 4.0" in outcome.out) == (0, True, True)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--seconds", 1, "--stim-hz", 20, "--stim-ma", 5, "--yes"), "only records"),
        (("--plan", "recruitment", "--ceiling-ma", 20, "--yes"), "only records"),
        (("--seconds", 1, "--port", "lsl://other"), "There are 'amp', 'events', 'twin'"),
        (("--seconds", 1, "--port", "lsl://twin"), "2 LSL streams are named"),
        (("--seconds", 1, "--port", "lsl://events"), "holds text"),
        (("--seconds", 1, "--port", "lsl://"), "Name the stream"),
        (("--seconds", 1, "--port", "emu", "--trigger", "8"), "needs --port lsl://"),
        (("--seconds", 1, "--trigger", "1-2"), "neither one channel"),
        (("--seconds", 1, "--trigger", "lsl://amp"), "needs markers"),
        (("--seconds", 1, "--trigger", "2", "--channels", "1-4"), "Leave it out of --channels"),
        (("--seconds", 1, "--port", "lsl://amp@far"), "lsl://amp@lab"),
        (("--seconds", 1, "--port", "emu", "--grid", "4x2"), "--grid needs --port lsl://"),
        (("--seconds", 1, "--grid", "3x3"), "has 9 channels, but 8"),
        (("--seconds", 1, "--grid", "none.txt"), "nor a layout file"),
        (("--seconds", 1, "--uv-per-count", 0), "--uv-per-count must be above 0"),
        (("--seconds", 1, "--uv-per-count", "nan"), "--uv-per-count must be a number"),
        (("--seconds", 1, "--uv-per-count", 2, "--units", "uV"), "Give only one"),
        (("--seconds", 1, "--force-channel", "load"), "--force-channel load is not one channel"),
        (("--seconds", 1, "--force-channel", 2, "--channels", "1-4"), "out of --channels"),
        (("--seconds", 1, "--force-channel", 8, "--trigger", 8), "cannot be both"),
        (("--seconds", 1, "--force-channel", 8, "--force-gain", 0), "must not be 0"),
        (("--seconds", 1, "--force-unit", "N"), "Name it with --force-channel"),
        (("--seconds", 1, "--max-pause-s", 900), "--max-pause-s must be"),
        (("--seconds", 1, "--units", "N"), "--units must be"),
        (("--seconds", 1, "--fs-hz", 900_000), "values a second"),
        (("--seconds", 1, "--board", "pico-bar4"), "does not go with an LSL stream"),
    ],
)
def test_what_cannot_be_done_is_refused_and_nothing_is_written(
    cli, network, tmp_path, flags, words
):
    streams = [Stream(name, FS_HZ, np.zeros((9, 8))) for name in ("amp", "twin", "twin")]
    network(*streams, Stream("events", 0, np.array([[b"x"]], object), [0]))
    outcome = cli(*RECORD, *flags)
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("flags", [(), ("--port", "emu", "--publish-lsl", "rig")])
def test_without_pylsl_the_error_names_the_extra(cli, tmp_path, flags):
    outcome = cli(*RECORD, "--seconds", 1, *flags)
    assert (outcome.status, "stimrec[lsl]" in outcome.err) == (2, True)
    assert not list(tmp_path.iterdir())


def test_the_window_shows_a_stream_and_promises_no_stop(cli, network, monkeypatch, tmp_path):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    live = pytest.importorskip("stimrec.live", exc_type=ImportError)
    from tests.live.rig import discard

    monkeypatch.setattr(amplifier, "SILENT_S", 600)
    stream = Stream("amp", FS_HZ, travelling(3), channels=LABELS)
    network(stream)
    pull, started = stream.pull_chunk, False
    stream.pull_chunk = lambda **options: pull(**options | {"max_samples": 4096 * started})
    outcome = cli("live", "--port", "lsl://amp", "--montage", "sd")
    assert (outcome.status, "--ied-mm" in outcome.err, list(tmp_path.iterdir())) == (2, True, [])
    with Amplifier("amp", montage="monopolar") as device:
        device.record(None, ied_mm=5)
        window = live.BenchWindow(live.StreamFeed(live.Worker(Bench(device)), "amp"))
        started = True
        device.wait(3 - device.time_s)
        window.tick()
        assert float(window.trends.cv.value.text().split()[0]) == pytest.approx(4, rel=0.01)
        assert window.banner.headline.text() == "RECORDING"
        assert (window.stop_button.isEnabled(), window.controls.count()) == (False, 0)
        discard(window)
