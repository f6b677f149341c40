"""What a train delivers, in words for the operator."""

from collections.abc import Sequence

from stimrec.train import DENSITY_NOTICE_MA_CM2, Train

_SMALL_ELECTRODE_CM2 = 6.0  # Merletti 1990's 2 x 3 cm cathode


def describe_dose(trains: Sequence[Train], electrode_cm2: float | None) -> list[str]:
    """The most that these trains deliver, in lines for the operator."""
    doses = [train.dose for train in trains]
    worst = max(doses, key=lambda dose: dose.rms_ma)
    area_cm2 = _SMALL_ELECTRODE_CM2 if electrode_cm2 is None else electrode_cm2
    density = worst.density_ma_cm2(area_cm2)
    assumed = " (assumed: give --electrode-cm2)" if electrode_cm2 is None else ""
    lines = [
        f"{sum(dose.pulses for dose in doses)} pulses in {sum(d.seconds for d in doses):g} s of "
        f"stimulation, at up to {max(dose.peak_ma for dose in doses):g} mA and "
        f"{max(dose.phase_charge_uc for dose in doses):g} µC a phase.",
        f"{worst.rms_ma:.3g} mA rms is {density:.2g} mA/cm² under {area_cm2:g} cm²{assumed}.",
    ]
    if density > DENSITY_NOTICE_MA_CM2:
        lines.append(
            f"WARNING: that is above {DENSITY_NOTICE_MA_CM2:g} mA/cm² and may burn the skin. "
            f"Use an electrode of {worst.rms_ma / DENSITY_NOTICE_MA_CM2:.3g} cm² or more."
        )
    return lines
