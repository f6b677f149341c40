"""Pulses by hand: the numbers that are typed, the ceiling, and the question."""

import pytest

pytest.importorskip("stimrec.live.window", exc_type=ImportError)

from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from stimrec import InputError
from stimrec.live.number_field import parse_number

LEFT = Qt.MouseButton.LeftButton


def fill(field, text):
    QTest.mouseClick(field, LEFT)
    QTest.keyClicks(field, text)


@pytest.mark.parametrize(
    ("text", "value"),
    [("5", 5), ("2,5", 2.5), ("2.5", 2.5), (".5", 0.5), ("0,25", 0.25), (" 30 ", 30), ("", None)],
)
def test_a_number_is_read_with_either_decimal_mark(text, value):
    assert parse_number(text, "Current") == value


@pytest.mark.parametrize(
    "text",
    ["1,000", "1.000", "05", "5.", "2,,5", "2 5", "5o", "-5", "1e1", "nan", "1_0", "٥", "5mA"],
)
def test_what_could_be_another_number_is_refused(text):
    with pytest.raises(InputError, match="Current: type a plain number"):
        parse_number(text, "Current")


def test_typing_replaces_the_old_number(rig):
    field = rig.window.hand_page.current
    assert field.value() is None
    for text in ("10", "5", "2,5"):
        fill(field, text)
        assert field.text() == text
    QTest.keyClick(field, Qt.Key.Key_Return)
    QTest.keyClicks(field, "7")
    assert field.value() == 7


def test_nothing_is_given_until_the_dose_is_confirmed(rig):
    consent = rig.consent
    rig.propose(current_ma=25, rate_hz=30, seconds=4)
    rig.settle()
    assert "120 pulses in 4 s" in consent.text.text()
    assert consent.yes.text() == "Stimulate at 25 mA"
    QTest.keyClick(rig.window, Qt.Key.Key_Return)
    QTest.mouseDClick(consent.yes, LEFT)  # The second half of a double click.
    QTest.mouseRelease(consent.yes, LEFT)
    rig.run(0.3)
    rig.click(consent.no)
    rig.run(0.3)
    assert rig.pulses_s == []
    rig.click(rig.window.hand_page.single)
    rig.agree()
    rig.run(1.3)
    assert "So far: 1 pulse" in consent.dose.text()
    assert [pulse.current_ma for pulse in rig.finish().pulses] == [25]


def test_a_question_that_must_be_scrolled_is_answered_only_from_its_end(rig):
    consent = rig.consent
    consent.ask("A long story. " * 300, "Yes", lambda: None, lambda: True)
    rig.settle()
    assert not consent.yes.isEnabled()
    bar = consent.question.verticalScrollBar()
    bar.setValue(bar.maximum())
    rig.settle()
    assert consent.yes.isEnabled()


def test_a_ceiling_comes_first_and_is_raised_only_after_a_question(make_rig):
    rig = make_rig(ceiling_ma=None)
    page = rig.window.hand_page
    rig.propose()
    assert "First set a ceiling" in page.message.text()
    fill(page.ceiling, "20")
    rig.propose(current_ma=10)
    assert "not set" in page.message.text()
    for typed, answer, in_force in ((20, None, 20), (200, "no", 20), (30, "yes", 30), (9, None, 9)):
        fill(page.ceiling, str(typed))
        rig.click(page.set_ceiling)
        rig.settle()
        if answer:
            rig.click(getattr(rig.consent, answer))
        assert rig.bench.sitting.ceiling_ma == page.ceiling.value() == in_force


def test_a_train_beyond_a_limit_is_refused_with_that_limit(make_rig):
    rig = make_rig(ceiling_ma=40, max_pulses=500)
    for train, words in (
        ({"current_ma": 41}, "--ceiling-ma 40"),
        ({"current_ma": 0}, "above 0"),
        ({"current_ma": None}, "Current: type a number"),
        ({"rate_hz": 500}, "100"),
        ({"seconds": 0}, "above 0"),
        ({"seconds": 9000}, "max_train_s"),
        ({"seconds": 30}, "--max-pulses"),
    ):
        rig.propose(**train)
        assert words in rig.window.hand_page.message.text()
        assert not rig.consent.yes.isVisible()


def test_a_dense_current_and_a_large_step_are_warned_of(rig):
    rig.stimulate(current_ma=5, seconds=0.2)
    rig.run(0.5)
    rig.window.hand_page.phase.show_value(400)
    rig.propose(current_ma=80, rate_hz=40)
    assert "may burn the skin" in rig.consent.warning.text()
    assert "5 mA" in rig.consent.warning.text()


def test_the_field_shows_the_current_that_flows_as_it_is_turned(make_rig):
    rig = make_rig(ceiling_ma=32)
    page = rig.window.hand_page
    rig.stimulate(current_ma=30)
    QTest.keyClicks(page.current, "10")
    shown = []
    for button in (page.up, page.up, page.up, page.down):
        rig.run(0.3)
        rig.click(button)
        rig.run(0.2)
        shown.append((page.current.value(), rig.device.snapshot().pulses[-1].current_ma))
    assert shown == [(31, 31), (32, 32), (32, 32), (31, 31)]


def test_a_bought_stimulators_current_is_only_declared_and_cannot_be_turned(make_rig):
    rig = make_rig(board="pico-array8-trigger")
    assert rig.window.banner.detail.text() == "The trigger is off."
    rig.stimulate(current_ma=30)
    assert rig.window.banner.detail.text() == "30 mA (declared)"
    assert not rig.window.hand_page.up.isEnabled()
