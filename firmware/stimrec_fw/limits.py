"""The board's limits on a train. The host runs this same check before it asks."""

from .codec import Configure, Refusal
from .emitters import native
from .hal import TRIGGER_MARGIN_US

SAMPLE_RATES_HZ = (2000, 4000, 8000)
# After blanking ends, this many conversions must pass before the next pulse's edge: one for the
# rounding of the period to whole samples, and one for the sequencer to take up its next pulse.
SPARE_SAMPLES = 2


@native
def balancing_code(code1: int, phase1_us: int, phase2_us: int) -> int:
    """The second phase's DAC code that best cancels the first phase's charge."""
    return (code1 * phase1_us + phase2_us // 2) // phase2_us


def check_train(settings: dict, train: Configure, fs_hz: int) -> tuple[int, int]:
    """Return (refusal, the limit broken). Allocates.

    Every limit rises with current, so a train that passes at its ceiling passes at any current
    that a ramp or a later change can reach.
    """
    if train.out_of_range():
        return Refusal.OUT_OF_RANGE, train.out_of_range()

    step_ua, phase1_us, phase2_us = settings["step_ua"], train.phase1_us, train.phase2_us
    code1 = train.ceiling_ua // step_ua
    first_ua, second_ua = code1 * step_ua, balancing_code(code1, phase1_us, phase2_us) * step_ua
    peak_ua = max(train.current_ua, train.ceiling_ua, second_ua)
    charge_pc = max(first_ua * phase1_us, second_ua * phase2_us)
    imbalance_pc = step_ua * (phase2_us // 2) if phase1_us % phase2_us else 0
    square_ua2_us = first_ua**2 * phase1_us + second_ua**2 * phase2_us
    pauses = (train.pulses - 1) // train.on_pulses if train.on_pulses else 0
    periods = train.pulses + pauses * train.off_pulses
    after_us = phase1_us + train.gap_us + phase2_us + train.post_blank_us
    room_us = 10**9 // train.rate_mhz - SPARE_SAMPLES * 10**6 // fs_hz

    max_current_ua, max_charge_nc = settings["max_current_ua"], settings["max_charge_nc"]
    max_imbalance_nc, max_rms_ua = settings["max_imbalance_nc"], settings["max_rms_ua"]
    max_train_s, max_rate_hz = settings["max_train_s"], settings["max_pulse_rate_hz"]
    trigger = settings["trigger"]
    own = not trigger  # the current is this board's to bound
    ramps = train.ramp_up_pulses or train.ramp_down_pulses
    for broken, refusal, limit in (
        (peak_ua > max_current_ua, Refusal.CURRENT, max_current_ua),
        (train.current_ua > train.ceiling_ua, Refusal.CEILING, train.ceiling_ua),
        (own and charge_pc > max_charge_nc * 1000, Refusal.CHARGE, max_charge_nc),
        (own and imbalance_pc > max_imbalance_nc * 1000, Refusal.IMBALANCE, max_imbalance_nc),
        (train.rate_mhz > max_rate_hz * 1000, Refusal.PULSE_RATE, max_rate_hz),
        (own and square_ua2_us * train.rate_mhz > max_rms_ua**2 * 10**9, Refusal.RMS, max_rms_ua),
        (periods * 1000 > max_train_s * train.rate_mhz, Refusal.TRAIN_LENGTH, max_train_s),
        (train.pre_blank_us + after_us > room_us, Refusal.BLANKING, room_us),
        (trigger and ramps, Refusal.EXTERNAL_STAGE, 0),
        (trigger and not _is_blanked(trigger, train.pre_blank_us, after_us), Refusal.TRIGGER, 0),
    ):
        if broken:
            return refusal, limit
    return Refusal.NONE, 0


def _is_blanked(trigger: dict, before_us: int, after_us: int) -> bool:
    """Whether the trigger lies within this much blanking before and after the current's onset."""
    lead_us = trigger["delay_us"]
    return min(before_us - lead_us, after_us + lead_us - trigger["width_us"]) >= TRIGGER_MARGIN_US
