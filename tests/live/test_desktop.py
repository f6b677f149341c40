"""The window on a real desktop, worked by mouse and keys, and judged by the pulses at the skin.

A busy machine may hold the window up, which rightly stops a train. So each case begins its train
anew until it has seen the cause that it is about.
"""

import contextlib
import itertools
import shutil
import signal
import time

import pytest

pytest.importorskip("stimrec.live.window", exc_type=ImportError)

from PySide6.QtCore import QRect

from stimrec import read
from stimrec.live.reach import HIDDEN, UNFOCUSED
from tests.live.desktop import SUBJECT, TOOLS, Board, Desktop, Operator, wait_for

pytestmark = [
    pytest.mark.system,
    pytest.mark.skipif(not all(map(shutil.which, TOOLS)), reason=f"needs {', '.join(TOOLS)}"),
]

LATEST_S = 0.5
ATTEMPTS = 8
STOPPED = "Stopped by the operator"
CLEAR = "The cause is put right"
BY_PLAN = ("Start…", "Go on"), ("Start the plan", "Go on with")
TRAIN = '{kind = "train", name = "NAME", rate_hz = 20, current_ma = 30, seconds = 60}'


@pytest.fixture(scope="module")
def desktop():
    with contextlib.ExitStack() as stack:
        yield Desktop(stack, 1366, 768)


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        yield Board(stack, tmp_path_factory.mktemp("board"), "pico-bar4")


@pytest.fixture
def live(desktop, board, tmp_path):
    """Opens a window that logs to 1.stimrec, then 2.stimrec..."""
    numbers = itertools.count(1)

    def launch(*flags, steps=None, on=desktop):
        if steps:
            plan = tmp_path / "plan.toml"
            plan.write_text(f"format = 1\nready_s = 0.5\nsteps = [{steps}]\n", encoding="utf-8")
            flags = (*flags, "--plan", plan)
        out = tmp_path / f"{next(numbers)}.stimrec"
        flags = ("--port", board.port, "--out", out, "--clear-fault", *flags)
        return Operator(stack, on, tmp_path, *flags)

    with contextlib.ExitStack() as stack:
        yield launch


def attempts():
    """Each is a block that may time out."""
    for _ in range(ATTEMPTS):
        yield contextlib.suppress(TimeoutError)
    pytest.fail("It never came to that.")


def answer(operator, ask, yes):
    """Open a question and say yes."""
    for attempt in attempts():
        with attempt:
            if any(name.startswith(CLEAR) for name in operator.look()["controls"]):
                operator.click(CLEAR, 2)
            operator.click(ask, 3)
            return operator.click(yes, 3)


def flowing(operator, board, ask="Train", yes="Stimulate"):
    for attempt in attempts():
        with attempt:
            since_s = time.time()
            answer(operator, ask, yes)
            return wait_for(lambda since_s=since_s: board.pulses(since_s), patience_s=4)


def assert_stops(operator, board, act, words, undo=lambda: None):
    """No pulse comes later than 0.5 s after `act`, nor once it has been undone."""
    for _ in attempts():
        flowing(operator, board)
        act()
        acted_s = time.time()
        time.sleep(LATEST_S + 0.2)
        undo()
        operator.look()
        time.sleep(0.4)
        assert board.pulses(acted_s + LATEST_S) == []
        if words in operator.look()["text"]:
            return


def by_hand(live, *flags):
    operator = live("--ceiling-ma", 40, *flags)
    operator.fill("Current", "10")
    operator.fill("Length", "60")
    return operator


def raise_window(operator):
    operator.desktop.run("wmctrl", "-i", "-a", operator.id)
    operator.desktop.xdotool("windowactivate", "--sync", operator.id)


def minimise(operator):
    operator.desktop.xdotool("windowminimize", "--sync", operator.id)


def test_each_stop_ends_a_train(live, board):
    operator = by_hand(live)

    def in_a_note():
        operator.fill("Note", "it hurts")

    def in_the_subjects_window():
        operator.click("Subject's window")
        subject = wait_for(lambda: operator.windows().get(SUBJECT))
        operator.desktop.xdotool("windowactivate", "--sync", subject["id"], "key", "space")

    for act in (
        lambda: operator.press("Escape"),
        lambda: operator.press("space"),
        lambda: operator.click("STOP"),
        in_a_note,
        in_the_subjects_window,
    ):
        assert_stops(operator, board, act, STOPPED)


def test_losing_the_operator_ends_a_train(live, board, desktop):
    operator = by_hand(live)
    send = operator.process.send_signal

    def back():
        raise_window(operator)

    def go_on():
        send(signal.SIGCONT)

    assert_stops(operator, board, lambda: minimise(operator), HIDDEN, back)
    assert_stops(operator, board, lambda: desktop.run("wmctrl", "-s", 1), HIDDEN, back)
    assert_stops(operator, board, desktop.cover, UNFOCUSED, back)
    assert_stops(operator, board, lambda: send(signal.SIGTSTP), "suspended", go_on)
    assert_stops(operator, board, lambda: send(signal.SIGSTOP), "", go_on)


def test_a_yes_does_not_outlive_a_suspension(live, board):
    operator, since_s = by_hand(live), time.time()
    operator.click("Train")
    place = operator.find("Stimulate")
    operator.process.send_signal(signal.SIGSTOP)
    operator.desktop.xdotool("mousemove", *place, "click", 1)
    time.sleep(1.5)
    operator.process.send_signal(signal.SIGCONT)
    operator.find("Train")
    time.sleep(0.5)
    assert board.pulses(since_s) == []


@pytest.mark.parametrize("how", ["minimised", "suspended"])
def test_a_plan_gives_no_train_after_a_rest_that_nobody_watched(live, board, how):
    operator, since_s = live(steps=f'{{kind = "rest", seconds = 2}}, {TRAIN}'), time.time()
    answer(operator, *BY_PLAN)
    operator.sees("1/2")
    if how == "minimised":
        minimise(operator)
    else:
        operator.process.send_signal(signal.SIGTSTP)
        time.sleep(0.1)
        operator.process.send_signal(signal.SIGCONT)
    time.sleep(3)
    raise_window(operator)
    operator.sees("2/2")
    time.sleep(1)
    assert board.pulses(since_s) == []
    flowing(operator, board, *BY_PLAN)


def test_one_click_too_many_starts_nothing(live, board):
    operator = live("--yes", steps=TRAIN)
    for attempt in attempts():
        with attempt:
            wait_for(lambda: board.pulses(time.time() - 0.3), patience_s=3)
            break
        answer(operator, *BY_PLAN)
    paused_s = operator.click("Abort")
    for name in ("Cancel", "Abort…", "Cancel"):
        operator.click(name)
        for _ in range(2):
            time.sleep(0.5)  # too slow for a double click
            operator.desktop.xdotool("click", 1)
    operator.find("Go on")
    assert board.pulses(paused_s + LATEST_S) == []


def test_the_current_is_the_one_that_was_typed_and_shown(live, board, tmp_path):
    operator, since_s = live("--subject", "S07"), time.time()
    operator.fill("Current", "5")
    operator.click("One pulse")
    operator.sees("First set a ceiling")
    operator.fill("Ceiling", "32")
    operator.press("Return")
    operator.sees("Ceiling 32 mA")
    for typed, words in (("5o", "plain number"), ("1,000", "plain number"), ("50", "above")):
        operator.fill("Current", typed)
        operator.click("One pulse")
        operator.sees(words)
    assert board.pulses(since_s) == []
    for typed in ("5", "2,5"):
        operator.fill("Current", typed)
        flowing(operator, board, "One pulse")
    assert [pulse["current_ma"] for pulse in board.pulses(since_s)] == [5, 2.5]
    operator.sees("So far: 2 pulses")

    operator.fill("Current", "30")
    operator.fill("Length", "60")
    operator.click("Train")
    operator.sees("2.5 mA")  # The large step is told with the current that it starts from.
    operator.press("Escape")
    flowing(operator, board)
    for button, clicks, wanted_ma in (("+", 4, 32), ("−", 3, 29)):
        for _ in range(clicks):
            operator.click(button)
            time.sleep(0.45)
        wait_for(lambda ma=wanted_ma: board.pulses()[-1]["current_ma"] == ma)
        wait_for(lambda ma=wanted_ma: operator.look()["fields"]["Current"] == str(ma))
    assert operator.close() == 0
    currents_ma = [pulse["current_ma"] for pulse in board.pulses(since_s)]
    assert max(b - a for a, b in itertools.pairwise(currents_ma[2:])) == 1
    log = read(tmp_path / "1.stimrec")
    assert [pulse.current_ma for pulse in log.pulses] == currents_ma
    assert log.metadata["subject"] == "S07"


def test_the_subjects_window_never_stays_over_stop(live, desktop):
    operator = live()
    stop = QRect(*operator.look()["controls"]["STOP  (Esc, Space)"]["area"])

    def is_clear():
        subject = operator.windows().get(SUBJECT)
        return subject and not stop.intersects(QRect(*subject["frame"])) and subject

    frame = desktop.window_at(*operator.find("STOP"))
    operator.click("Subject's window")
    assert not stop.intersects(QRect(*wait_for(lambda: operator.windows().get(SUBJECT))["frame"]))
    for change in (
        ("-e", f"0,{stop.x() - 100},0,-1,-1"),
        ("-b", "add,maximized_vert,maximized_horz"),
        ("-b", "add,fullscreen"),
    ):
        desktop.run("wmctrl", "-i", "-r", wait_for(is_clear)["id"], *change)
        time.sleep(0.5)
        wait_for(is_clear)
        assert desktop.window_at(*operator.find("STOP")) == frame


@pytest.mark.parametrize("size", [(1366, 768), (1920, 1080)])
def test_a_resumed_plan_keeps_what_was_said_and_nothing_is_cut_off(live, board, tmp_path, size):
    def assert_whole(operator):
        def is_whole():
            seen = operator.look()
            on_screen = QRect(0, 0, *size).contains(QRect(*seen["frame"]))
            return on_screen and not (seen["clipped"] or seen["scrolls"])

        wait_for(is_whole, operator.look, 5)  # A new text is laid out a moment after it is set.

    with contextlib.ExitStack() as stack:
        desktop = Desktop(stack, *size)
        said = ("--subject", "S07", "--ied-mm", 8, "--electrode-cm2", 0.5, "--ceiling-ma", 40)
        operator = live(*said, steps=TRAIN, on=desktop)
        flowing(operator, board, *BY_PLAN)
        assert_whole(operator)
        assert operator.close() == 1

        operator, since_s = live("--resume", tmp_path / "1.stimrec", on=desktop), time.time()
        for attempt in attempts():
            with attempt:
                operator.click("Start…", 3)
                operator.find("Start the plan", 3)
                break
        assert_whole(operator)
        for words in ("S07", "may burn the skin", "under 0.5 cm²", "1.stimrec"):
            assert words in operator.look()["text"]
        assert (operator.close(), board.pulses(since_s)) == (0, [])
        assert read(tmp_path / "2.stimrec").ied_mm == 8

        operator = Operator(stack, desktop, tmp_path, tmp_path / "1.stimrec")
        operator.sees("PLAYBACK")
        assert_whole(operator)


def test_a_window_that_is_rolled_up_counts_as_hidden(live, board, desktop):
    operator = by_hand(live)

    def shade(change):
        return lambda: desktop.run("wmctrl", "-i", "-r", operator.id, "-b", f"{change},shaded")

    assert_stops(operator, board, shade("add"), HIDDEN, shade("remove"))
