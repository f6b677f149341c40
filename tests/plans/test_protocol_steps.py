"""Doublets, random series, twitches, motor points, the force's scale, and a bought stimulator."""

import numpy as np
import pytest

import stimrec
from stimrec import InputError, Train
from stimrec.bench import Bench
from stimrec.control import ClosedLoop, ControlError, Search, hold_m_wave
from stimrec.plans import Runner, resume, schedule
from tests.control import rig
from tests.plans.bench import HIGH, MVC, SEARCH, TRAIN, make_real, once, plan_of, runner_of, watch
from tests.plans.bench import steps_of as logged

PULSES = {"kind": "pulses", "current_ma": 20, "interval_s": 0.25}
SWEEP = {"kind": "sweep", "from_ma": 5, "to_ma": 20, "points": 4, "interval_s": 0.25}
TWITCH = {"kind": "twitch", "current_ma": 60, "seconds": 3, "after_s": 1}
SITES = {"kind": "motor-point", "current_ma": 25, "sites_mm": [-30, 0, 30], "pulses": 1}
TRIGGER = "pico-array8-trigger"


@pytest.fixture
def log(tmp_path):
    return tmp_path / "a.stimrec"


def run(*steps, log=None, **top):
    with rig.bench(log=log, fs_hz=2000) as device:
        skin, runner = rig.skin(device), runner_of(device, *steps, fs_hz=2000, **top)
        assert runner.run()
    return np.array(skin).reshape(-1, 2).T, runner


def answer_prompts(device, runner):
    """Returns the list that gathers each prompt, with the count of pulses before it."""
    asked = []

    def look():
        if (status := runner.status).state == "waiting":
            asked.append((status.text, device.pulse_count))
            runner.confirm(status)

    watch(device, look)
    return asked


def test_doublets_are_pairs_and_count_twice_in_the_dose(log):
    step = PULSES | {"doublet_hz": [10, 100], "pulses": 2, "interval_s": 0.5}
    (times_s, _), _ = run(step, log=log)
    assert np.diff(times_s)[::2] == pytest.approx([0.1, 0.1, 0.01, 0.01])
    assert np.diff(times_s[::2])[::2] == pytest.approx(0.5, abs=0.03)
    assert [train.count for train in schedule(plan_of(step), "pico-bar4").trains] == [4, 4]
    assert [step.name for step in logged(log)] == [
        "10 Hz doublets, 20 mA",
        "100 Hz doublets, 20 mA",
    ]


def test_random_order_and_intervals_follow_the_seed():
    step = SWEEP | {"pulses": 2, "shuffle": True, "jitter_s": 0.3}
    first, again, other = (run(step, seed=seed)[0] for seed in (1, 1, 2))
    assert sorted(first[1]) == [5, 5, 10, 10, 15, 15, 20, 20] != list(first[1]) != list(other[1])
    np.testing.assert_array_equal(first, again)
    intervals_s = np.diff(first[0])
    assert 0.25 - 0.03 < intervals_s.min() < intervals_s.max() - 0.1 < 0.45 + 0.03
    assert "order_seed=1" in " ".join(schedule(plan_of(step, seed=1), "pico-bar4").notices)


@pytest.mark.parametrize("timing", [{}, {"effort_pct_mvc": 50}, {"at_s": 2}])
def test_a_twitch_comes_on_the_plateau_of_an_effort_and_one_after_it(log, timing):
    (times_s, _), runner = run(MVC, TWITCH | timing, log=log)
    recording, (step,) = stimrec.read(log), logged(log, "twitch")
    start_s, stop_s = step.settings["effort_start_s"], step.settings["effort_stop_s"]
    assert (stop_s - start_s, times_s[1] - stop_s) == pytest.approx((3, 1), abs=0.06)
    if "at_s" in timing:
        assert times_s[0] - start_s == pytest.approx(2, abs=0.04)
    at = round(times_s[0] * 2000)
    expected = runner.measured.mvc_force["any"] * timing.get("effort_pct_mvc", 100) / 100
    assert recording.read(at - 100, at, [3]).mean() == pytest.approx(expected, rel=0.1)


def test_without_a_plateau_only_the_resting_twitch_is_given(log):
    with rig.bench(log=log) as device:
        make_real(device)  # and so the subject makes no effort
        assert runner_of(device, TWITCH).run()
    (step,), (pulse,) = logged(log, "twitch"), stimrec.read(log).pulses
    assert (step.settings["plateau"], pulse.t_s > step.settings["effort_stop_s"]) == (False, True)


def test_the_operator_is_led_from_site_to_site_and_told_the_best(log):
    with rig.bench(log=log) as device:
        runner = runner_of(device, SITES, attended=True)
        device.emulator = None  # The subject still follows, and prompts wait.
        asked = answer_prompts(device, runner)
        assert runner.run()
    assert [count for _, count in asked] == [0, 1, 2, 3]
    assert asked[0][0] == "Put the stimulating electrode 30 mm proximal of your mark."
    assert "came on your mark. Put the stimulating electrode" in asked[-1][0]
    assert [step.settings["stimulator_mm"] for step in logged(log, "motor-point")] == [-30, 0, 30]
    assert runner.measured.motor_point_mm == pytest.approx(0, abs=5)


def test_sites_that_all_give_nothing_name_no_motor_point():
    with pytest.raises(ControlError, match="No site gave an M-wave at 1 mA"):
        run(SITES | {"current_ma": 1})


def test_a_calibration_finds_zero_and_gain_and_is_carried_into_a_resumed_log(log, tmp_path):
    with rig.bench(log=log) as device:
        rig.rewrite_channel(device, 3, lambda counts, _t_s: counts * 0.8 + 70_000)
        zero = 70_000 * device.board.channels[3].units_per_count
        runner = runner_of(device, {"kind": "calibrate", "load": 100}, {"kind": "tare"}, MVC)
        once(device, lambda: runner.status.kind == "mvc", runner.abort)
        runner.run()
    calibration, tare = (step.settings for step in logged(log, "calibrate", "tare"))
    assert (calibration["gain"], calibration["zero"]) == pytest.approx((1.25, zero), rel=0.02)
    assert tare["zero"] == pytest.approx(zero, rel=0.02)
    with rig.bench(log=tmp_path / "b") as device:
        Runner(device, resume(log, device.board)).run()
    (carried,) = logged(tmp_path / "b", "calibrate")
    assert carried.settings == {"zero": tare["zero"], "gain": calibration["gain"]}


def test_a_load_that_was_not_hung_gives_no_calibration():
    with rig.bench() as device:
        rig.rewrite_channel(device, 3, lambda _counts, _t_s: 0)
        with pytest.raises(ControlError, match="did not rise under the load"):
            runner_of(device, {"kind": "calibrate", "load": 100}).run()


def test_on_the_nerve_a_search_goes_by_the_m_wave_and_not_the_reflex():
    with rig.bench() as device:
        runner = runner_of(device, SEARCH | {"stimulator": "nerve"}, ceiling_ma=100)
        assert runner.run()
        truth = device.emulator.subject.truth()
    assert runner.measured.levels.maximal_ma == pytest.approx(truth.maximal_ma, rel=0.1)
    assert runner.measured.levels.threshold_ma > 0.9 * truth.threshold_ma


@pytest.mark.parametrize(
    ("steps", "board", "words"),
    [
        ([TWITCH | {"at_s": 2.8}], "pico-bar4", "at_s: must be from 0.5 to 2.5 s"),
        ([TWITCH | {"effort_pct_mvc": 50}], "pico-bar4", "needs an earlier mvc step"),
        ([TWITCH], "pico-array16", "needs a force channel"),
        ([TWITCH | {"current_ma": 80}], "pico-bar4", "0 to 70 mA, the ceiling"),
        ([PULSES | {"doublet_hz": 10}], "pico-bar4", "interval_s: must be from 0.3 s"),
        ([PULSES | {"doublet_hz": 100, "phase_us": 1000, "current_ma": 50}], "pico-bar4", "rms"),
        ([SITES | {"sites_mm": [5, 5]}], "pico-bar4", "2 to 100 different numbers"),
        ([SEARCH, SITES, HIGH], "pico-bar4", "needs an earlier search"),
        ([SEARCH, HIGH | {"stimulator": "nerve"}], "pico-bar4", "needs a new search"),
        ([SEARCH], TRIGGER, "no search or closed loop can set"),
        ([TRAIN | {"ramp_up_s": 0.5}], TRIGGER, "ramp_up_s, ramp_down_s: must be 0"),
    ],
)
def test_what_cannot_be_done_is_refused_before_the_first_pulse(steps, board, words):
    with pytest.raises(InputError, match=words):
        schedule(plan_of(*steps), board)


def test_a_plan_asks_for_each_current_of_a_bought_stimulator_and_logs_it_as_declared(log):
    steps = SWEEP | {"points": 2, "pulses": 2, "to_ma": 150}, TRAIN | {"seconds": 0.1}
    with rig.bench(TRIGGER, log=log) as device:
        make_real(device)
        with pytest.raises(InputError, match=r"Step 1 .* waits for the operator"):
            runner_of(device, *steps, ceiling_ma=200)
        bench = Bench(device)
        runner = runner_of(device, *steps, ceiling_ma=200, attended=True)
        asked, proposal = answer_prompts(device, runner), runner.propose()
        bench.confirm(proposal)
        assert runner.run()
    (notice,) = (notice for notice in proposal.notices if notice.kind == "external")
    assert ("do not apply" in notice.text, "Set the" in str(proposal)) == (True, False)
    assert asked == [
        (f"Set the stimulator to {ma} mA and 100 µs.", n) for ma, n in ((5, 0), (150, 2), (20, 4))
    ]
    recording = stimrec.read(log)
    assert [pulse.current_ma for pulse in recording.pulses] == [5, 5, 150, 150, 20, 20]
    assert (recording.metadata["current_declared"], "declared" in recording.warnings[0]) == (1, 1)


def test_no_loop_sets_the_current_of_a_bought_stimulator():
    train = Train(current_ma=30, rate_hz=20, seconds=5)
    with rig.bench(TRIGGER) as device:
        with pytest.raises(InputError, match="external stimulator"):
            Search(device, ceiling_ma=70)
        with pytest.raises(InputError, match="external stimulator"):
            hold_m_wave(device, Train(**vars(train) | {"ceiling_ma": 30}), 500)
        assert device.pulse_count == 0
        with pytest.raises(InputError, match="external"), ClosedLoop(device, train) as loop:
            loop.set_current(10)
        assert not device.stimulating
