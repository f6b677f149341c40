"""The tick and the DAC codes of each pulse of a train."""

import pytest

from stimrec_fw.hal import TICK_MASK, Pulse
from stimrec_fw.schedule import Schedule
from tests.firmware.parts import train_of


def pulses_of(first_tick=None, **fields):
    """The whole train at 4000 samples a second. A step of 1 mA makes each code a current in mA."""
    schedule = Schedule(train_of(**fields), fs_hz=4000, step_ua=1000)
    if first_tick is not None:
        schedule.tick = first_tick
    pulses = [Pulse() for _ in range(schedule.left)]
    for pulse in pulses:
        schedule.take(pulse)
    assert schedule.left == 0
    return pulses


@pytest.mark.parametrize("rate_mhz", [30_000, 33_333, 97_561])
def test_each_pulse_falls_on_the_last_sample_at_or_before_its_time(rate_mhz):
    # At 97.561 Hz the second pulse is due a hundred-thousandth of a sample before sample 41.
    ticks = [
        pulse.tick for pulse in pulses_of(rate_mhz=rate_mhz, pulses=9, on_pulses=4, off_pulses=5)
    ]
    periods = [0, 1, 2, 3, 9, 10, 11, 12, 18]
    assert ticks == [period * 4_000_000 // rate_mhz for period in periods]


def test_ticks_wrap():
    assert [pulse.tick for pulse in pulses_of(TICK_MASK, pulses=2)] == [TICK_MASK, 399]


@pytest.mark.parametrize(
    ("fields", "currents_ma"),
    [
        ({"ramp_up_pulses": 4}, [0, 5, 10, 15, 20, 20]),
        ({"ramp_down_pulses": 4}, [20, 20, 15, 10, 5, 0]),
        ({"ramp_up_pulses": 2, "ramp_down_pulses": 4, "ramp_from_ua": 4000}, [4, 12, 16, 12, 8, 4]),
        ({"ramp_up_pulses": 5, "ramp_down_pulses": 5}, [0, 4, 8, 8, 4, 0]),
        ({"ramp_down_pulses": 2, "on_pulses": 4}, [20, 20, 10, 0, 10, 0]),
        # The current may have been turned down to below the foot of the ramp.
        ({"ramp_up_pulses": 2, "ramp_down_pulses": 2, "ramp_from_ua": 30_000}, [20] * 6),
    ],
)
def test_ramps_are_straight_and_never_pass_the_current(fields, currents_ma):
    assert [pulse.code1 for pulse in pulses_of(pulses=6, **fields)] == currents_ma


def test_ramps_that_cover_the_whole_burst_never_pass_the_current():
    ramps = {"ramp_up_pulses": 3, "ramp_down_pulses": 3, "ramp_from_ua": 30_000}
    assert [pulse.code1 for pulse in pulses_of(pulses=3, **ramps)] == [20, 20, 20]


def test_the_second_phase_balances_each_pulse_of_a_ramp():
    pulses = pulses_of(pulses=3, ramp_up_pulses=2, phase1_us=100, phase2_us=200)
    assert [(pulse.code1, pulse.code2) for pulse in pulses] == [(0, 0), (10, 5), (20, 10)]
