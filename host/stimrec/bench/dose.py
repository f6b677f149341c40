"""What trains deliver, and what is doubtful about that, in words for the operator."""

from collections.abc import Iterator, Sequence

from stimrec.bench.consent import Notice
from stimrec.bench.sitting import DoseGiven, Sitting
from stimrec.board import Board, most_current_ma, needed_v
from stimrec.train import DENSITY_NOTICE_MA_CM2, Train

_SMALL_ELECTRODE_CM2 = 6.0  # Merletti 1990's 2 x 3 cm cathode
# A rise by more than both is marked. They are ours: a slip of one digit passes them, and the few
# mA of a careful climb do not.
_LARGE_STEP_MA = 5.0
_LARGE_STEP_SHARE = 0.25


def dose_lines(trains: Sequence[Train], sitting: Sitting) -> Iterator[str]:
    """The most that these trains deliver, and what the person has had."""
    doses = [train.dose for train in trains]
    yield (
        f"{sum(dose.pulses for dose in doses)} pulses in {sum(d.seconds for d in doses):g} s of "
        f"stimulation, at up to {max(dose.peak_ma for dose in doses):g} mA and "
        f"{max(dose.phase_charge_uc for dose in doses):g} µC a phase: "
        f"{round(sum(dose.charge_mc for dose in doses), 3):g} mC in all."
    )
    rms_ma, area_cm2 = _density(trains, sitting)
    assumed = " (assumed: give `electrode_cm2`)" * (sitting.electrode_cm2 is None)
    yield f"{rms_ma:.3g} mA rms is {rms_ma / area_cm2:.2g} mA/cm² under {area_cm2:g} cm²{assumed}."
    if sitting.given.pulses or sitting.max_pulses or sitting.max_dose_mc:
        yield f"So far: {sitting.describe_given()}."


def dose_notices(trains: Sequence[Train], sitting: Sitting) -> Iterator[Notice]:
    rms_ma, area_cm2 = _density(trains, sitting)
    if rms_ma / area_cm2 > DENSITY_NOTICE_MA_CM2:
        yield Notice(
            "density",
            f"The current density is above {DENSITY_NOTICE_MA_CM2:g} mA/cm² and may burn the skin. "
            f"Use an electrode of {rms_ma / DENSITY_NOTICE_MA_CM2:.3g} cm² or more.",
        )
    if limit := sitting.limit_passed_by(trains):
        yield Notice(
            "dose_limit", f"That is more than `{limit}` leaves. A train that could pass it ends it."
        )


def board_notices(trains: Sequence[Train], board: Board) -> Iterator[Notice]:
    if board.external:
        yield Notice(
            "external",
            "The current comes from your own stimulator: the ceiling, the dose and the log take it "
            "on trust. stimrec's limits on current and charge, and its check for a loose "
            "electrode, do not apply. Rate, count, arming, heartbeat and emergency stop still do.",
        )
        return

    def volts(train: Train) -> float:
        return needed_v(train.ceiling_ma or train.current_ma, train.phase_us, train.phase2_us)

    worst, supply_v = max(trains, key=volts), board.stage.compliance_v
    if volts(worst) > supply_v:
        yield Notice(
            "voltage",
            f"{worst.ceiling_ma or worst.current_ma:g} mA for {worst.phase_us} µs needs about "
            f"{volts(worst):.0f} V on ordinary skin, and {board.name} has {supply_v:g} V. Above "
            f"some {most_current_ma(supply_v, worst.phase_us, worst.phase2_us):.0f} mA, expect a "
            "compliance fault. Use shorter phases or larger electrodes.",
        )


def step_notices(train: Train, given: DoseGiven) -> Iterator[Notice]:
    """Mark a large rise over the person's last pulse. A longer phase counts as more current."""
    longer = max(train.phase_us / (given.last_phase_us or train.phase_us), 1)
    rise_ma = train.current_ma * longer - given.last_ma
    if rise_ma > max(_LARGE_STEP_MA, _LARGE_STEP_SHARE * given.last_ma):
        last = f"the last pulse was {given.last_ma:g} mA for {given.last_phase_us:g} µs"
        yield Notice(
            "large_step",
            f"{train.current_ma:g} mA for {train.phase_us} µs is a large step up: "
            f"{last if given.pulses else 'this person has had no pulse yet'}.",
        )


def _density(trains: Sequence[Train], sitting: Sitting) -> tuple[float, float]:
    rms_ma = max(train.dose.rms_ma for train in trains)
    return rms_ma, sitting.electrode_cm2 or _SMALL_ELECTRODE_CM2
