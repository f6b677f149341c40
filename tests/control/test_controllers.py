from functools import partial

import numpy as np
import pytest

import stimrec
from stimrec import InputError, Train
from stimrec.control import ClosedLoop, ControlError, hold_m_wave, stop_on_fatigue
from tests.control import rig


def sizes(readings):
    return np.array([reading.epoch.m_wave.peak_to_peak for reading in readings])


def creep(device):
    """The cathode creeps off the motor point, so that thresholds rise by 5 % a second."""
    for tick in range(10, 70):
        place = partial(device.emulator.subject.place_stimulator, 25 * np.sqrt(0.005 * (tick - 10)))
        rig.at(device, tick / 10, place)


def test_a_held_m_wave_keeps_its_size_while_the_cathode_creeps():
    train = Train(rate_hz=25, current_ma=25, ceiling_ma=60, seconds=7)
    with rig.bench() as device, ClosedLoop(device, train) as loop:
        creep(device)
        free = sizes(loop)
    with rig.bench() as device:
        creep(device)
        skin = rig.skin(device)
        error = sizes(hold_m_wave(device, train, free[0]))[4:] / free[0] - 1
    rms, fall = np.sqrt(np.mean(error**2)), 1 - free[-1] / free[0]
    print(f"held within {rms:.1%} rms, {np.abs(error).max():.1%} at worst; unheld, {fall:.1%} lost")
    assert rms < 0.05
    assert fall > 3 * rms
    assert np.diff([ma for _, ma in skin]).max() <= 0.5 + 0.025


def test_a_greedy_controller_gets_one_step_an_epoch_up_to_the_ceiling():
    train = Train(rate_hz=20, current_ma=20, ceiling_ma=24.5, seconds=2.5)
    granted = []
    with rig.bench() as device:
        skin = rig.skin(device)
        with ClosedLoop(device, train, step_ma=1, epoch_s=0.25) as loop:
            assert loop.set_current(24) == 20  # Nothing has been seen yet.
            for _ in loop:
                loop.set_current(1e9)
                granted.append(loop.set_current(float("inf")))
    assert granted[:6] == [21, 22, 23, 24, 24.5, 24.5]
    assert max(ma for _, ma in skin) == 24.5


def test_the_current_falls_at_once_but_comes_back_in_steps():
    train = Train(rate_hz=20, current_ma=40, seconds=3)
    with rig.bench() as device, ClosedLoop(device, train, step_ma=1, epoch_s=0.25) as loop:
        readings = iter(loop)
        next(readings)
        assert loop.set_current(20) == 20
        assert loop.set_current(40) <= 21
        for _ in range(4):
            next(readings)
        assert 21 <= loop.set_current(40) <= 22
        with pytest.raises(InputError, match="nan"):
            loop.set_current(float("nan"))
        assert not device.stimulating


def test_leaving_the_block_stops_the_train():
    with rig.bench() as device:
        with ClosedLoop(device, Train(rate_hz=20, current_ma=20, seconds=60)) as loop:
            next(iter(loop))
        count = device.pulse_count
        device.wait(0.5)
        assert device.pulse_count == count < 26


def test_a_hold_that_begins_under_the_threshold_does_not_climb_blind():
    with rig.bench() as device:
        skin = rig.skin(device)
        with pytest.raises(ControlError, match="no M-wave to steer by"):
            hold_m_wave(device, Train(rate_hz=20, current_ma=5, ceiling_ma=60, seconds=9), 3000)
    assert {ma for _, ma in skin} == {5}


@pytest.mark.parametrize(
    ("variable", "fall", "timing"),
    [
        ("mdf_hz", {"mdf_fall_pct": 15}, {}),
        ("cv_m_s", {"cv_fall_pct": 6, "mdf_fall_pct": 60}, {"ramp_up_s": 1.5}),
        ("mdf_hz", {"mdf_fall_pct": 15}, {"on_s": 1, "off_s": 0.5}),
    ],
)
def test_the_fatigue_stop_acts_within_the_next_epoch(tmp_path, variable, fall, timing):
    log = tmp_path / "a.stimrec"
    with rig.bench(log=log) as device:
        train = Train(rate_hz=35, current_ma=55, seconds=60, **timing)
        stop = stop_on_fatigue(device, train, **fall)
        device.wait(0.5)
    recording = stimrec.read(log)
    epochs = [e for e in stimrec.analyze(recording).contractions[0].epochs if "ramp" not in e.flags]
    initial = getattr(epochs[0], variable)
    limit = initial * (1 - min(fall.values()) / 100)
    fallen = next(epoch for epoch in epochs if getattr(epoch, variable) <= limit)
    assert (stop.variable, stop.initial, stop.t_s) == (variable, initial, fallen.t_s)
    assert recording.pulses[-1].t_s - (fallen.t_s + 0.5) < 0.2


def test_a_train_that_does_not_tire_runs_to_its_end():
    with rig.bench() as device:
        train = Train(rate_hz=10, current_ma=20, seconds=2.5)
        assert stop_on_fatigue(device, train, cv_fall_pct=30) is None
        assert device.pulse_count == 25


def test_a_fatigue_stop_with_no_cv_to_watch_stops():
    with rig.bench() as device:
        device.emulator.subject.place_array(4)
        with pytest.raises(ControlError, match="no CV"):
            stop_on_fatigue(device, Train(rate_hz=20, current_ma=40, seconds=30), cv_fall_pct=10)
        assert device.pulse_count < 26


TRAIN = {"rate_hz": 20, "current_ma": 20, "seconds": 2}


@pytest.mark.parametrize(
    ("call", "said"),
    [
        (lambda d: hold_m_wave(d, Train(**TRAIN), 1000), "ceiling_ma"),
        (lambda d: hold_m_wave(d, Train(**TRAIN, ceiling_ma=30), 0), "target_uv"),
        (lambda d: hold_m_wave(d, Train(**TRAIN, ceiling_ma=30, ramp_up_s=1), 900), "ramps"),
        (lambda d: hold_m_wave(d, Train(**TRAIN, ceiling_ma=130), 900), "limit of 100"),
        (lambda d: stop_on_fatigue(d, Train(**TRAIN)), "Give mdf_fall_pct"),
        (lambda d: stop_on_fatigue(d, Train(**TRAIN), cv_fall_pct=0.1), "from 1 to 90"),
        (lambda d: ClosedLoop(d, Train(**TRAIN), step_ma=50), "from 0.05 to 5"),
        (lambda d: ClosedLoop(d, Train(**TRAIN), epoch_s=5), "from 0.1 to 2"),
        (lambda d: ClosedLoop(d, Train(**TRAIN | {"rate_hz": 80})), "from 1 to 62.5"),
    ],
)
def test_wrong_settings_are_refused_before_any_pulse(call, said):
    with rig.bench(fs_hz=2000) as device:
        with pytest.raises(InputError, match=said):
            call(device)
        assert device.pulse_count == 0
