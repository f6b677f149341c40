"""Recruitment: the M-wave against current, for two widths of phase."""

import numpy as np
from matplotlib.figure import Figure

from stimrec import Train
from stimrec.analysis.evoked.results import Recruitment
from stimrec.emulator.subject import Subject
from tools.validation.lab import Lab, by_name, record
from tools.validation.page import CALIBRATED, PREDICTED, Row, within

Result = dict[int, Recruitment]
"""By the phase's width in µs."""


def run() -> Result:
    def protocol(lab: Lab) -> None:
        for phase_us in (100, 300):
            ramp = Train(current_ma=70, rate_hz=5, seconds=14, ramp_up_s=13.8, phase_us=phase_us)
            lab.stimulate(str(phase_us), ramp)

    contractions = by_name(record(Subject("pico-bar4"), protocol))
    return {int(name): each.recruitment or Recruitment() for name, each in contractions.items()}


def rows(result: Result) -> list[Row]:
    first, maximal, half, wide_half = (
        ma or np.nan
        for ma in (result[100].threshold, result[100].maximal, result[100].half, result[300].half)
    )
    return [
        Row(
            "Threshold",
            "none",
            f"{first:.0f} mA",
            CALIBRATED,
            within(first, 8, 14),
        ),
        Row(
            "Maximal current",
            "none",
            f"{maximal:.0f} mA",
            CALIBRATED,
            within(maximal, 45, 55),
        ),
        Row(
            "Half-maximal current at 100, 300 µs",
            "falls",
            f"{half:.0f}, {wide_half:.0f} mA",
            PREDICTED,
            wide_half < half,
        ),
    ]


def draw(result: Result, figure: Figure) -> None:
    figure.set_figwidth(5)
    axes = figure.subplots()
    for phase_us, curve in result.items():
        points = [(point.current, point.peak_to_peak / 1000) for point in curve.points]
        axes.plot(*np.transpose(points), ".-", label=f"{phase_us} µs")
    axes.set(xlabel="Current (mA)", ylabel="M-wave (mVpp)")
    axes.legend()
