"""A plan, run from the window."""

from types import SimpleNamespace

import pytest

pytest.importorskip("stimrec.live.window", exc_type=ImportError)

from stimrec import analyze
from stimrec.live import theme

TRAIN = '{kind = "train", name = "<i>first</i>", rate_hz = 20, current_ma = 30, seconds = 2}'


def test_a_plan_waits_for_consent_prompts_and_counts_down(make_rig):
    prompt, rest = '{kind = "prompt", text = "Tighten the strap."}', '{kind = "rest", seconds = 2}'
    rig = make_rig(f"{prompt}, {rest}, {TRAIN}", prompts=True)
    steps = rig.window.plan_page
    rig.click(steps.begin)
    assert "40 pulses in 2 s" in rig.consent.text.text()
    rig.run(0.3)
    assert rig.runner.status.state == "ready"
    rig.agree()
    rig.run(1)
    assert steps.text.text() == "Tighten the strap."
    assert not rig.window.controls.tabBar().isEnabled()
    rig.click(steps.go_on)
    rig.run(1.1)
    assert (steps.text.text(), steps.countdown.text()) == ("Rest.", "0:01")
    assert [steps.steps.items[3].text(n) for n in range(3)] == ["3", "<i>first</i>", "30 mA"]
    lit = [item.background(0).color().name() == theme.BLUE for item in steps.steps.items.values()]
    assert lit == [False, True, False]
    assert (rig.state, rig.pulses_s) == ("IN A PLAN", [])
    rig.run_until(lambda: rig.state == "STIMULATING")
    assert steps.step.text() == "3/3  <i>first</i>"
    assert rig.window.banner.detail.text().startswith("30 mA at 20 Hz")
    rig.run_until(lambda: steps.text.text().startswith("Done"))
    assert len(rig.pulses_s) == 40
    assert rig.window.controls.tabBar().isEnabled()


def test_the_subject_sees_a_holds_target_and_its_values_equal_the_logs(make_rig):
    hold = '{kind = "hold", name = "hold", effort_pct_mvc = 40, seconds = 2}'
    rig = make_rig(f'{{kind = "mvc", seconds = 1.5}}, {hold}')
    force = rig.window.force
    rig.click(force.subject_button)
    rig.activate()
    rig.start_plan()
    rig.run_until(lambda: rig.runner.status.target_force)
    rig.run(2)
    assert rig.window.subject.isVisible()
    assert rig.window.subject.text.text() == "Hold 40 % of maximal force."
    assert rig.window.subject.gauge.on_target
    assert "target" in force.value.text()
    rig.window.subject.grab()
    rig.run_until(lambda: rig.runner.status.state == "done")
    live = {epoch.t_s: (epoch.cv_m_s, epoch.mdf_hz) for epoch in rig.window.feed.epochs(0)}
    offline = analyze(rig.finish()).contractions[-1].epochs
    assert len(offline) == 2
    assert [live[epoch.t_s] for epoch in offline] == [(e.cv_m_s, e.mdf_hz) for e in offline]
    assert not rig.window.subject.isVisible()


def test_a_plan_confirmed_in_advance_begins_once_the_window_is_there(make_rig):
    rig = make_rig(TRAIN, yes=True)
    rig.run_until(lambda: rig.pulses_s, 2)


@pytest.mark.parametrize("why", ["stopped", "hidden"])
def test_a_confirmation_in_advance_lapses(make_rig, why):
    rig = make_rig(TRAIN, yes=True)
    rig.window.stop() if why == "stopped" else rig.window.showMinimized()
    rig.run(6 if why == "hidden" else 0.1, frame_s=1)
    rig.window.showNormal()
    rig.activate()
    rig.run(1.5, frame_s=0.3)
    assert (rig.pulses_s, rig.runner.status.state) == ([], "ready")


def test_abort_stops_at_the_question_and_ends_the_plan_at_the_answer(make_rig):
    rig = make_rig(f"{TRAIN}, {TRAIN.replace('first', 'second')}")
    steps = rig.window.plan_page
    rig.start_plan()
    rig.run_until(lambda: rig.pulses_s)
    rig.click(steps.abort)
    given = len(rig.pulses_s)
    rig.run(0.5)
    assert rig.runner.status.state == "paused"
    rig.agree()
    rig.run(1)
    assert (rig.runner.status.state, len(rig.pulses_s)) == ("aborted", given)
    assert "--resume" in steps.text.text()


def test_clearing_a_fault_does_not_restart_the_plan(make_rig):
    rig = make_rig(TRAIN)
    rig.start_plan()
    rig.run_until(lambda: rig.pulses_s)
    rig.subject.open_stimulation_electrode()
    rig.run(0.5)
    assert rig.state == "FAULT"
    given = len(rig.pulses_s)
    rig.subject.repair()
    rig.click(rig.window.alert.clear)
    rig.run(1.5)
    assert (rig.state, len(rig.pulses_s)) == ("SAFE", given)


def test_a_double_click_answers_one_prompt(make_rig, monkeypatch):
    prompts = '{kind = "prompt", text = "Move it."}, {kind = "prompt", text = "Turn the dial."}'
    rig = make_rig(f"{prompts}, {TRAIN}", prompts=True)
    clock = SimpleNamespace(monotonic=lambda: rig.runner.status.number * 0.4 + waited_s)
    monkeypatch.setattr("stimrec._util.double_press.time", clock)
    steps, waited_s = rig.window.plan_page, 0
    rig.start_plan()
    for _ in range(2):
        rig.run(0.4)
        rig.click(steps.go_on)
    rig.run(0.4)
    assert steps.text.text() == "Turn the dial."
    waited_s = 1
    rig.click(steps.go_on)
    rig.run_until(lambda: rig.state == "STIMULATING")


def test_the_buttons_keep_skip_and_redo(make_rig, monkeypatch):
    monkeypatch.setattr("stimrec._util.double_press.APART_S", 0)
    names = ("first", "second", "third")
    rig = make_rig(", ".join(TRAIN.replace("<i>first</i>", name) for name in names))
    page = rig.window.plan_page
    rig.start_plan()
    rig.run_until(lambda: len(rig.pulses_s) > 25)
    assert not any(button.isEnabled() for button in (page.skip, page.keep, page.redo))
    rig.click(rig.window.stop_button)
    rig.run(0.5)
    for button in (page.keep, page.skip):
        rig.click(button)
        rig.run(0.2)
    rig.click(page.go_on)
    assert "40 pulses" in rig.consent.text.text()
    rig.agree()
    rig.run_until(lambda: rig.runner.status.state == "done")
    assert [item.text(3) for item in page.steps.items.values()] == ["kept", "skipped", "0:03"]
    page.steps.items[2].setSelected(True)
    rig.run(0.2)
    assert page.redo.text() == "Redo 2"
    rig.click(page.redo)
    given = len(rig.pulses_s)
    rig.run(1)
    assert len(rig.pulses_s) == given
    rig.start_plan()
    rig.run_until(lambda: rig.runner.status.state == "done")
    assert [each.name for each in analyze(rig.finish()).contractions] == [
        "first",
        "third",
        "second",
    ]
