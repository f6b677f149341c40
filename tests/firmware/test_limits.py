"""Both sides of each limit that the firmware puts on a train, from values worked out by hand."""

from fractions import Fraction

import pytest

from stimrec_fw.codec import Refusal
from stimrec_fw.limits import balancing_code, check_train
from tests.firmware.parts import train_of

ACCEPTED = (Refusal.NONE, 0)
GENEROUS = {
    "step_ua": 25,
    "trigger": None,
    "max_current_ua": 100_000,
    "max_charge_nc": 100_000,
    "max_imbalance_nc": 10_000,
    "max_rms_ua": 50_000,
    "max_train_s": 1000,
    "max_pulse_rate_hz": 100,
}
TRIGGER = {"width_us": 1000, "delay_us": 100}


def check(fields, fs_hz=4000, **settings):
    return check_train(GENEROUS | settings, train_of(**fields), fs_hz)


def shape(ceiling_ua, phase1_us, phase2_us, **fields):
    """A train that starts at no current, so that only its ceiling can break a limit."""
    phases = {"phase1_us": phase1_us, "phase2_us": phase2_us}
    return {"current_ua": 0, "ceiling_ua": ceiling_ua, **phases, **fields}


REFUSALS = {
    "max_current_ua": Refusal.CURRENT,
    "max_charge_nc": Refusal.CHARGE,
    "max_imbalance_nc": Refusal.IMBALANCE,
    "max_rms_ua": Refusal.RMS,
    "max_train_s": Refusal.TRAIN_LENGTH,
    "max_pulse_rate_hz": Refusal.PULSE_RATE,
}


@pytest.mark.parametrize(
    ("setting", "needed", "fields"),
    [
        ("max_current_ua", 40_010, shape(40_010, 100, 400)),
        ("max_current_ua", 80_000, shape(20_000, 400, 100)),
        # The second phase is rounded down to 13.325 mA, so the first has the greater charge.
        ("max_charge_nc", 4000, shape(40_000, 100, 300)),
        # The second phase is rounded up to 6.675 mA, and 300 µs of that are 2002.5 nC.
        ("max_charge_nc", 2003, shape(20_000, 100, 300)),
        # The DAC gives 20 mA for 20.024 mA.
        ("max_charge_nc", 8000, shape(20_024, 400, 100)),
        # Rounding can leave half a step of 25 µA for the length of the second phase.
        ("max_imbalance_nc", 5, shape(20_000, 100, 400)),
        ("max_imbalance_nc", 1, shape(20_000, 100, 80)),
        # (40² mA² × 100 µs + 10² mA² × 400 µs) × 20 Hz is (2 mA)².
        ("max_rms_ua", 2000, shape(40_000, 100, 400, rate_mhz=20_000)),
        ("max_rms_ua", 2000, shape(10_000, 400, 100, rate_mhz=20_000)),
        ("max_train_s", 300, {"rate_mhz": 100_000, "pulses": 30_000}),
        ("max_train_s", 301, {"rate_mhz": 100_000, "pulses": 30_001}),
        # At 1 Hz each period lasts a second. No pause follows the last burst.
        ("max_train_s", 26, {"rate_mhz": 1000, "pulses": 6, "on_pulses": 2, "off_pulses": 10}),
        ("max_train_s", 37, {"rate_mhz": 1000, "pulses": 7, "on_pulses": 2, "off_pulses": 10}),
        ("max_train_s", 7, {"rate_mhz": 1000, "pulses": 7, "on_pulses": 0, "off_pulses": 10}),
        ("max_pulse_rate_hz", 50, {"rate_mhz": 50_000}),
        ("max_pulse_rate_hz", 51, {"rate_mhz": 50_001}),
    ],
)
def test_a_train_passes_a_limit_that_it_just_meets_and_no_lower_one(setting, needed, fields):
    assert check(fields, **{setting: needed}) == ACCEPTED
    assert check(fields, **{setting: needed - 1}) == (REFUSALS[setting], needed - 1)


def test_an_imbalance_just_over_the_limit_is_refused():
    fields = shape(20_000, 100, 286)  # Half a step of 7 µA for 286 µs is 1.001 nC.
    assert check(fields, step_ua=7, max_imbalance_nc=1) == (Refusal.IMBALANCE, 1)


@pytest.mark.parametrize("phase2_us", [400, 200, 100])
def test_a_second_phase_that_divides_the_first_leaves_no_imbalance(phase2_us):
    assert check(shape(20_000, 400, phase2_us), max_imbalance_nc=0) == ACCEPTED


def test_a_current_over_both_the_limit_and_the_ceiling_is_refused_for_the_limit():
    assert check({"current_ua": 100_001, "ceiling_ua": 100_000}) == (Refusal.CURRENT, 100_000)
    assert check({"current_ua": 100_000, "ceiling_ua": 99_999}) == (Refusal.CEILING, 99_999)


def test_a_pulse_and_its_blanking_leave_two_samples_of_the_period_free():
    # At 100 Hz and 2000 samples a second, that leaves 9000 µs.
    fields = shape(1000, 1000, 900, rate_mhz=100_000, pre_blank_us=2000, post_blank_us=5000)
    assert check(fields | {"gap_us": 100}, fs_hz=2000) == ACCEPTED
    assert check(fields | {"gap_us": 101}, fs_hz=2000) == (Refusal.BLANKING, 9000)


def test_a_bought_stimulator_is_not_held_to_the_limits_on_charge_and_rms():
    none = {"max_charge_nc": 0, "max_imbalance_nc": 0, "max_rms_ua": 0}
    assert check(shape(20_000, 100, 300), trigger=TRIGGER, **none) == ACCEPTED


@pytest.mark.parametrize(
    ("fields", "refusal"),
    [
        ({"ramp_up_pulses": 1}, Refusal.EXTERNAL_STAGE),
        ({"ramp_down_pulses": 1}, Refusal.EXTERNAL_STAGE),
        # The trigger lasts from 100 µs before the first phase to 900 µs after its start.
        ({"pre_blank_us": 150}, Refusal.NONE),
        ({"pre_blank_us": 149}, Refusal.TRIGGER),
        (shape(1000, 100, 200, gap_us=50, post_blank_us=600), Refusal.NONE),
        (shape(1000, 100, 200, gap_us=50, post_blank_us=599), Refusal.TRIGGER),
    ],
)
def test_a_trigger_has_no_ramps_and_lies_50_us_inside_the_blanking(fields, refusal):
    assert check(fields, trigger=TRIGGER) == (refusal, 0)


@pytest.mark.parametrize(("phase1_us", "phase2_us"), [(100, 100), (50, 333), (1000, 70), (99, 200)])
def test_no_other_code_balances_the_first_phase_better(phase1_us, phase2_us):
    for code1 in range(400):
        exact = Fraction(code1 * phase1_us, phase2_us)
        assert abs(balancing_code(code1, phase1_us, phase2_us) - exact) <= Fraction(1, 2)
