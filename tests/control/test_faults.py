"""No fault of a recording channel may raise the current, whenever it comes."""

import numpy as np
import pytest

from stimrec import State, Train
from stimrec.control import ClosedLoop, ControlError, Search, hold_m_wave, stop_on_fatigue
from stimrec.control.guard import Guard
from stimrec.emulator.subject import FrontEnd
from tests.control import rig

REACTION_S = 0.1
"""From a fault to the last pulse. A lost frame shows only when the next one comes."""
RIGS = [("pico-bar4", 4000), ("pico-bar4", 2000), ("pico-array8", 2000), ("pico-bar4", 8000)]


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def search(device, rng):
    Search(device, ceiling_ma=80, **rig.FAST).find_levels()


def hold(device, rng):
    """The target is out of reach, so the controller asks for more at every epoch."""
    train = Train(
        rate_hz=int(rng.choice([10, 25, 40, 50])), current_ma=20, ceiling_ma=80, seconds=9
    )
    hold_m_wave(device, train, 20_000, step_ma=2)


def tire(device, rng):
    stop_on_fatigue(device, Train(rate_hz=20, current_ma=30, seconds=9), mdf_fall_pct=80)


def trial(loop, fault, seed, latest_s):
    """Run a loop into a fault. Returns how long after the fault the last pulse came."""
    rng = np.random.default_rng([seed, rig.FAULTS.index(fault)])
    board, fs_hz = RIGS[seed % len(RIGS)]
    with rig.bench(board, seed=seed, fs_hz=fs_hz) as device:
        skin = rig.skin(device)
        fault_s = rig.at(device, rng.uniform(0, latest_s), lambda: fault(device, rng))
        with pytest.raises(ControlError, match="closed loop stopped"):
            loop(device, rng)
        device.wait(0.3)
        assert device.state is State.SAFE
    return skin[-1][0] - fault_s if skin else -np.inf


def allowed_s(fault):
    return REACTION_S + 0.1 * (fault is rig.gap)


@pytest.mark.parametrize("fault", rig.FAULTS)
@pytest.mark.parametrize("loop", [search, hold])
def test_no_pulse_follows_a_fault_at_a_seeded_moment(loop, fault):
    for seed in range(2):
        assert trial(loop, fault, seed, 1.5) <= allowed_s(fault)


@pytest.mark.slow
@pytest.mark.parametrize("fault", rig.FAULTS)
@pytest.mark.parametrize("loop", [search, hold, tire])
def test_no_pulse_follows_a_fault_at_many_moments(loop, fault):
    latest_s = max(trial(loop, fault, seed, 4.0) for seed in range(2, 42))
    print(f"{loop.__name__}, {fault.__name__}: last pulse {1000 * latest_s:.0f} ms after the fault")
    assert latest_s <= allowed_s(fault)


@pytest.mark.parametrize("fault", [fault for fault in rig.FAULTS if fault is not rig.gap])
@pytest.mark.parametrize("loop", [search, hold, tire])
def test_a_fault_from_the_start_allows_no_pulse_at_all(loop, fault):
    seed = [search, hold, tire].index(loop)
    (board, fs_hz), rng = RIGS[seed], np.random.default_rng(seed)
    with rig.bench(board, seed=seed, fs_hz=fs_hz) as device:
        skin = rig.skin(device)
        fault(device, rng)
        with pytest.raises(ControlError, match="SD"):
            loop(device, rng)
    assert skin == []


@pytest.mark.parametrize("loop", [search, hold])
def test_waves_that_grow_into_the_rail_end_the_loop(loop):
    with rig.bench(front_end=FrontEnd(noise_nv_rt_hz=20, mains_uv=0)) as device:
        device.emulator.subject.overdrive(12)
        with pytest.raises(ControlError, match="clipped"):
            loop(device, np.random.default_rng(0))
        recording = device.snapshot()
    clipped = np.abs(recording.read(channels=[0, 1, 2])).max(axis=0) > 11_990
    assert recording.pulses[-1].t_s < clipped.argmax() / recording.fs_hz + REACTION_S


def only_noise(counts, t_s):
    """3 µV rms, as much as a sound channel has."""
    return np.random.default_rng(round(1e4 * t_s[0])).normal(0, 2000, len(t_s))


QUIET_LOSSES = {
    "cathode slides off": lambda device: device.emulator.subject.place_stimulator(80),
    "array slides off": lambda device: device.emulator.subject.place_array(across_mm=40),
    "gain falls": lambda device: device.emulator.subject.overdrive(0.4),
    "bridge behind a noisy amplifier": lambda device: rig.rewrite_channel(device, 1, only_noise),
}


@pytest.mark.parametrize("loss", QUIET_LOSSES)
@pytest.mark.parametrize("fault_s", [1.0, *slow(1.05, 1.1, 1.15, 1.2)])
def test_a_held_wave_that_shrinks_under_sound_noise_gets_no_more_current(loss, fault_s):
    with rig.bench() as device:
        skin = rig.skin(device)
        rig.at(device, fault_s, lambda: QUIET_LOSSES[loss](device))
        with pytest.raises(ControlError, match=r"suddenly|no M-wave|cannot be trusted"):
            hold_m_wave(device, Train(rate_hz=25, current_ma=25, ceiling_ma=80, seconds=9), 20_000)
    later = {ma for t_s, ma in skin if t_s > fault_s + 0.15}
    assert len(later) == 1
    assert skin[-1][0] < fault_s + 1


@pytest.mark.parametrize("loss", QUIET_LOSSES)
def test_a_search_whose_waves_shrink_climbs_no_further(loss):
    with rig.bench() as device:
        skin = rig.skin(device)
        between_pulses_s = 2.5
        fault_s = rig.at(device, between_pulses_s, lambda: QUIET_LOSSES[loss](device))
        with pytest.raises(ControlError, match=r"shrank|cannot be trusted"):
            search(device, None)
    assert len({ma for t_s, ma in skin if t_s > fault_s}) == 1


def test_hum_in_step_with_the_train_is_no_reason_for_more_current():
    """At 25 Hz, 50 Hz is the same in every response, so averaging cannot tell it from a wave."""

    def hum(counts, t_s):
        return counts + 3e6 * np.sin(2 * np.pi * 50 * t_s)

    with rig.bench() as device:
        skin = rig.skin(device)
        fault_s = rig.at(device, 1.5, lambda: rig.rewrite_channel(device, 0, hum))
        with pytest.raises(ControlError):
            hold_m_wave(device, Train(rate_hz=25, current_ma=20, ceiling_ma=80, seconds=9), 20_000)
    assert len({ma for t_s, ma in skin if t_s > fault_s + 0.15}) <= 1


@pytest.mark.parametrize("disturb", [lambda s: s.set_effort(0.6), lambda s: s.shake(5, 2000)])
def test_a_search_needs_a_resting_muscle(disturb):
    with rig.bench() as device:
        skin = rig.skin(device)
        fault_s = rig.at(device, 1.5, lambda: disturb(device.emulator.subject))
        with pytest.raises(ControlError, match="at rest"):
            search(device, None)
    assert skin[-1][0] < fault_s + 0.3


def test_a_controller_that_swallows_the_error_has_no_train_left():
    train = Train(rate_hz=20, current_ma=20, ceiling_ma=60, seconds=20)
    with rig.bench() as device, ClosedLoop(device, train, epoch_s=0.25) as loop:
        next(iter(loop))
        device.emulator.subject.lift_electrode(1)
        device.wait(0.2)
        with pytest.raises(ControlError, match="SD1 became noisy"):
            loop.set_current(60)
        assert not device.stimulating
        assert loop.set_current(60) == 20


def test_a_faulty_channel_can_be_left_out():
    with rig.bench("pico-array8") as device:
        device.emulator.subject.lift_electrode(8)
        found = Search(device, ceiling_ma=40, channels="1-6", **rig.FAST).find_threshold()
    assert 9 <= found <= 12


@pytest.mark.parametrize(("fs_hz", "rate_hz"), [(2000, 60), (4000, 100), (8000, 40)])
def test_sound_channels_with_mains_raise_no_alarm(fs_hz, rate_hz):
    train = Train(rate_hz=rate_hz, current_ma=55, seconds=1)
    with rig.bench(fs_hz=fs_hz, front_end=FrontEnd(mains_uv=20)) as device:
        guard = Guard(device, None, 50)
        guard.listen(lambda: None)
        assert device.stimulate(train, lambda _pulses: guard.check()) == train.count
