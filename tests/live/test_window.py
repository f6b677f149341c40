"""What the window shows of a running board, and what the operator does with it."""

import dataclasses

import numpy as np
import pytest

pytest.importorskip("stimrec.live.window", exc_type=ImportError)

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLabel

from stimrec import analyze
from stimrec.analysis import analyze_epoch

MARKUP = "<b>bold</b> &amp; <img src=x>"
WHOLE_CONTRACTION = {"pulse_count": None, "scale_k": None, "scale_h": None}


def test_values_equal_those_of_the_log(make_rig):
    rig = make_rig(board="pico-array8")
    rig.stimulate(current_ma=40, seconds=3)
    rig.run(3.3)
    window = rig.window
    shown = [
        trend.value.text() for trend in (window.trends.cv, window.trends.mdf, window.trends.arv)
    ]
    live = [epoch for epoch in window.feed.epochs(0) if epoch.m_wave]
    (train,) = analyze(rig.finish()).contractions
    last = train.epochs[-1]
    assert live == [dataclasses.replace(epoch, **WHOLE_CONTRACTION) for epoch in train.epochs]
    assert shown == [f"{last.cv_m_s:.2f} m/s", f"{last.mdf_hz:.1f} Hz", f"{last.arv_uv:.0f} µV"]
    assert window.trends.cv.points.getData()[1].tolist() == [e.cv_m_s for e in train.epochs]
    assert window.trends.cv.detail.text() == "95 %: {:.2f} to {:.2f}".format(*last.cv_ci_m_s)
    ends = [end for epoch in train.epochs for end in epoch.cv_ci_m_s or ()]
    assert window.trends.cv.bars.getData()[1].tolist()[-len(ends) :] == ends
    assert window.m_wave.size_label.text() == f"{last.m_wave.peak_to_peak:.0f} µV p-p"
    assert window.feed.wave(0).samples == pytest.approx(train.shapes.m_waves_uv[-1], abs=0.01)


def test_each_of_two_arrays_has_its_own_values(make_rig):
    rig = make_rig(board="pico-array2x8")
    rig.subject.set_effort(0.3)
    rig.run(2)
    shown = []
    for array in (0, 1):
        rig.window.array_choice.setCurrentIndex(array)
        rig.window.tick()
        shown.append(rig.window.trends.mdf.value.text())
    assert shown == [f"{epoch.mdf_hz:.1f} Hz" for epoch in analyze_epoch(rig.finish(), 1, 2)]
    assert shown[0] != shown[1]


def test_traces_hold_the_samples_with_pulses_and_blanking_in_their_place(rig):
    rig.stimulate()
    traces = rig.window.traces
    traces.span.setCurrentIndex(traces.span.findData(0.1))
    traces.scale.setCurrentIndex(traces.scale.findData(10000.0))
    rig.run(0.5)
    now_s, events = rig.window.feed.now_s, traces.marks[0].events
    drawn = [stack.curve.getData()[1] for stack in (traces.single, traces.double)]
    log = rig.finish()
    stop = round(now_s * log.fs_hz)
    single = log.read(stop - round(0.1 * log.fs_hz), stop, range(3))
    for y, rows in zip(drawn, (single, np.diff(single, axis=0)), strict=True):
        microvolts = 10000 * (y.reshape(len(rows), -1)[:, :-1] + np.arange(len(rows))[:, None])
        assert microvolts == pytest.approx(rows - rows.mean(axis=1, keepdims=True), abs=1e-6)
    pulses = [pulse for pulse in log.pulses if now_s - 0.1 <= pulse.t_s < now_s]
    assert len(pulses) == 2
    assert events.pulses == [pulse.t_s - now_s for pulse in pulses]
    assert np.add(events.blanked, now_s) == pytest.approx(np.array([p.blanked_s for p in pulses]))


def test_force_and_temperature_are_drawn_as_logged(rig):
    rig.run(0.5)
    rig.subject.set_effort(0.5)
    rig.run(1)
    traces = rig.window.sensors.traces
    drawn = {kind: trace.curve.getData()[1] for kind, trace in traces.items()}
    logged = rig.finish().read(channels=[3, 4])
    assert list(drawn) == ["force", "temperature"]
    for y, values in zip(drawn.values(), logged, strict=True):
        assert (np.nanmin(y), np.nanmax(y)) == pytest.approx((values.min(), values.max()), abs=2)
    assert traces["temperature"].value.text() == f"{logged[1].mean():.1f} °C"


def test_a_fault_stays_until_the_operator_clears_it(rig):
    window = rig.window
    rig.stimulate()
    rig.emulator.press_emergency_stop()
    rig.run(0.3)
    given = len(rig.pulses_s)
    assert rig.state == "FAULT"
    assert "emergency stop" in window.alert.text.text()
    assert not window.hand_page.train.isEnabled()
    rig.click(window.alert.clear)
    rig.run(0.2)
    assert rig.state == "FAULT"
    assert "still pressed" in window.alert.text.text()
    rig.emulator.press_emergency_stop(False)
    rig.run(0.5)
    assert rig.state == "FAULT"
    rig.click(window.alert.clear)
    rig.run(0.5)
    assert (rig.state, len(rig.pulses_s), window.alert.isVisible()) == ("SAFE", given, False)


def test_a_pulled_cable_ends_the_session_in_plain_sight(rig):
    rig.stimulate()
    rig.emulator.pull_cable()
    rig.run(0.3)
    assert rig.state == "ENDED"
    assert "port is gone" in rig.window.alert.text.text()
    assert not rig.window.hand_page.train.isEnabled()
    assert not rig.window.notes.line.isEnabled()
    rig.click(rig.window.stop_button)


def test_a_silent_board_is_not_shown_as_safe(rig):
    rig.emulator.wire.damage_to_host = lambda _data: b""
    rig.run(1.3)
    assert rig.state == "NO SIGNAL"


def test_lost_samples_are_counted_and_marked(rig):
    assert rig.window.health.text() == "No sample lost"
    rig.emulator.damage_link(1500)
    rig.run(1)
    assert "samples lost" in rig.window.health.text()
    assert rig.window.traces.marks[0].events.gaps
    rig.window.grab()


def test_notes_and_markers_reach_the_log_and_stay_plain_text(rig):
    notes = rig.window.notes
    notes.line.setFocus()
    QTest.keyClicks(notes.line, MARKUP)
    QTest.keyClick(notes.line, Qt.Key.Key_Return)
    rig.run(0.2)
    assert notes.last.text().endswith(MARKUP)
    rig.click(notes.marker)
    assert {label.textFormat() for label in rig.window.findChildren(QLabel)} == {
        Qt.TextFormat.PlainText
    }
    assert rig.window.badge.isVisible()
    assert rig.finish().notes == tuple(rig.window.feed.notes)
    assert [note.kind for note in rig.window.feed.notes] == ["note", "marker"]


def test_the_gauge_shows_a_target_that_was_set_by_hand(rig):
    force = rig.window.force
    force.target.show_value(0.3 * rig.subject.truth().mvc_n)
    rig.run(0.1)
    assert not force.gauge.on_target
    rig.subject.set_effort(0.3)
    rig.run(1)
    assert force.gauge.on_target


def test_the_placement_page_leads_the_emulated_array_off_the_zone(make_rig):
    rig = make_rig(board="pico-array8")
    page = rig.window.placing
    rig.window.pages.setCurrentWidget(page)
    rig.subject.place_array(8)
    rig.run(1.1)
    assert page.advice.text().startswith("Cannot tell")
    rig.click(page.contract)
    rig.run(1.7)
    assert "electrode 8 leading" in page.advice.text()
    assert "Zone at" in page.facts.text()
    page.grab()
    for _ in range(round(page.picture.placement.move_mm / 5)):
        rig.click(page.forth)
    rig.run(1.6)
    assert page.advice.text().startswith("Good here")
    assert rig.subject.truth().well_placed
