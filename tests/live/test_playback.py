"""A saved session in the window."""

import numpy as np
import pytest

pytest.importorskip("stimrec.live.window", exc_type=ImportError)

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from stimrec import Channel, Recording, Train, analyze, open_board, read
from stimrec.live import Playback, PlaybackWindow, application
from tests.live.rig import discard


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    path = tmp_path_factory.mktemp("playback") / "session.stimrec"
    with open_board("emu") as device:
        device.record(path)
        device.wait(1)
        device.note("<b>now</b>", "marker")
        with device.step("first", "evoked"):
            device.stimulate(Train(rate_hz=20, current_ma=35, seconds=3))
            device.wait(0.2)
        device.wait(0.5)
    return read(path)


class Player:
    def __init__(self, recording, **options):
        application()
        self.clock_s = 0.0
        self.playback = Playback(recording, clock=lambda: self.clock_s, **options)
        self.window = PlaybackWindow(self.playback)
        self.window.show()
        self.wait(0)

    def wait(self, seconds):
        self.clock_s += seconds
        self.window.tick()
        return self.playback.now_s


@pytest.fixture
def play():
    players = []
    yield lambda *args, **options: players.append(Player(*args, **options)) or players[-1]
    for player in players:
        discard(player.window)


def test_it_plays_pauses_and_ends(play, session):
    player = play(session)
    transport = player.window.transport
    assert player.wait(1.5) == 1.5
    assert player.window.banner.headline.text() == "PLAYBACK"
    assert player.window.badge.isVisible()
    QTest.mouseClick(transport.play, Qt.MouseButton.LeftButton)
    assert (player.wait(9), transport.play.text()) == (1.5, "Play")
    transport.speed.setCurrentIndex(transport.speed.findData(0.25))
    player.wait(0)
    QTest.mouseClick(transport.play, Qt.MouseButton.LeftButton)
    assert player.wait(2) == 2
    assert (player.wait(99), transport.play.text()) == (session.duration_s, "Play")
    QTest.mouseClick(transport.play, Qt.MouseButton.LeftButton)
    assert player.wait(0) == 0


def test_seeking_shows_the_offline_values_of_that_moment(play, session):
    player = play(session)
    window, epochs = player.window, analyze(session).contractions[0].epochs
    for number in (2, 0, 1):
        window.transport.slider.setValue(round(100 * (epochs[number].t_s + 0.2)))
        player.wait(0)
        assert window.trends.cv.value.text() == f"{epochs[number].cv_m_s:.2f} m/s"
        assert window.m_wave.size_label.text().startswith(
            f"{epochs[number].m_wave.peak_to_peak:.0f}"
        )
        assert (len(window.trends.cv.points.data), window.step.text()) == (number + 1, "first")
    window.transport.places.activated.emit(window.transport.places.findText("0:01  <b>now</b>"))
    assert player.wait(0) == session.notes[0].t_s
    assert (window.trends.cv.value.text(), window.m_wave.caption.text()) == ("–", "No M-wave.")


@pytest.mark.parametrize(
    ("channels", "options"),
    [
        (1, {}),
        (3, {}),
        (5, {"montage": "monopolar", "ied_mm": 8}),
        (3, {"montage": "dd", "ied_mm": 8}),
    ],
)
def test_any_recording_can_be_drawn_at_any_moment(play, channels, options):
    samples = np.random.default_rng(0).normal(size=(channels, 3000))
    samples[0, 1000:2200] = np.nan
    named = [Channel(f"<{number}>" * channels**2, unit="") for number in range(channels)]
    player = play(Recording.from_array(samples, 1000, named), **options)
    assert not player.window.badge.isVisible()
    for page in (0, 1):
        player.window.pages.setCurrentIndex(page)
        for t_s in (0, 2, 3):
            player.playback.seek(t_s)
            player.wait(0)
        player.window.grab()
    traces = player.window.traces
    assert traces.single.isVisible() == (options.get("montage") != "dd")
    assert traces.double.isVisible() == bool(options)


def test_one_sample_of_a_spike_survives_the_thinning(play):
    samples = np.zeros((1, 40000))
    samples[0, 20011] = 900
    player = play(Recording.from_array(samples, 8000))
    traces = player.window.traces
    traces.span.setCurrentIndex(traces.span.findData(5.0))
    traces.scale.setCurrentIndex(traces.scale.findData(1000.0))
    player.wait(5)
    t_s, y = traces.single.curve.getData()
    assert len(y) < 4000
    assert (np.nanmax(y), t_s[np.nanargmax(y)]) == pytest.approx((0.9, -2.5), abs=0.01)


@pytest.mark.parametrize("span_s", [0.05, 2.0])
def test_scrolling_draws_what_a_jump_to_that_moment_draws(play, session, span_s):
    player = play(session)
    traces = player.window.traces
    traces.span.setCurrentIndex(traces.span.findData(span_s))
    traces.scale.setCurrentIndex(traces.scale.findData(5000.0))
    drawn = []
    for moments_s in ((1.5, 1.52, 1.521, 1.553), (4, 1.553)):
        for t_s in moments_s:
            player.playback.seek(t_s)
            player.wait(0)
        drawn.append([stack.curve.getData()[1] for stack in (traces.single, traces.double)])
    for scrolled, jumped in zip(*drawn, strict=True):
        assert scrolled == pytest.approx(jumped, nan_ok=True)


def test_the_filters_take_hum_and_drift_from_the_traces_alone(play):
    t_s = np.arange(6000) / 2000
    waves = [size * np.sin(2 * np.pi * hz * t_s) for hz, size in ((2, 400), (50, 400), (230, 100))]
    player = play(Recording.from_array(sum(waves), 2000))
    traces = player.window.traces
    traces.scale.setCurrentIndex(traces.scale.findData(1000.0))
    traces.span.setCurrentIndex(traces.span.findData(0.1))
    player.wait(2)
    measured = player.window.trends.mdf.value.text()
    traces.band.setCurrentText("20–500 Hz")
    traces.notch.setCurrentText("50 Hz")
    for _ in range(4):
        player.wait(0.025)
    assert 1000 * np.nanstd(traces.single.curve.getData()[1]) == pytest.approx(70.7, rel=0.05)
    assert player.window.trends.mdf.value.text() == measured


def test_of_a_grid_the_middle_column_is_drawn_and_judged(play):
    samples = np.random.default_rng(0).normal(size=(15, 3000))
    player = play(Recording.from_array(samples, 2000), grid="5x3", montage="monopolar", ied_mm=8)
    window = player.window
    window.pages.setCurrentWidget(window.placing)
    player.wait(1.2)
    names = tuple(f"ch{number + 1} − ch{number}" for number in range(6, 10))
    assert window.placing.picture.placement.channels == tuple(window.traces.single._names) == names
