"""Nothing is cut off, and no button takes another's place, in the smallest window."""

import itertools

import pytest

pytest.importorskip("stimrec.live.window", exc_type=ImportError)

from stimrec.live.subject_window import screen_area
from stimrec.live.window import SMALLEST
from tests.live.probe import buttons, clipped

STEPS = """
    {kind = "prompt", text = "Tighten the strap, and check that the subject is comfortable."},
    {kind = "train", name = "%s", rate_hz = 20, current_ma = 30, seconds = 10},
""" % ("a very long name " * 3)


def tour(rig):
    """Yields in each state of the window."""
    window, page = rig.window, rig.window.plan_page
    yield
    rig.click(page.begin)
    yield
    rig.agree()
    rig.run(0.2)
    yield
    rig.click(page.go_on)
    rig.run(2)
    yield
    rig.click(page.abort)
    yield
    rig.click(rig.consent.no)
    rig.run(0.2)
    yield
    rig.click(page.go_on)
    yield
    rig.agree()
    rig.run(1)
    rig.emulator.press_emergency_stop()
    rig.run(0.3)
    yield
    rig.emulator.press_emergency_stop(False)
    rig.click(window.alert.clear)
    rig.run(0.2)
    rig.propose()
    yield
    rig.agree()
    rig.emulator.damage_link(20000)
    window.pages.setCurrentWidget(window.placing)
    rig.run(1.2)
    yield


@pytest.mark.parametrize("board", ["pico-bar4", "pico-array2x8"])
def test_in_every_state(make_rig, board):
    rig = make_rig(STEPS, board=board, prompts=True, subject="S07", max_pulses=9000, max_dose_mc=50)
    window, places = rig.window, {}
    window.notes.line.setText("a long note " * 30)
    window.notes.save()
    for _ in tour(rig):
        rig.settle()
        assert (window.size(), clipped(window)) == (SMALLEST, [])
        for button in buttons(window).values():
            places.setdefault(button, set()).add(screen_area(button))
    consent, page = rig.consent, window.plan_page
    for starter in (consent.yes, page.go_on, window.alert.clear, window.hand_page.up):
        others = [area for button in places if button is not starter for area in places[button]]
        assert not any(a.intersects(b) for a, b in itertools.product(places[starter], others))
