"""The thesis, Fig. 3-23 and 3-24: end effects by montage, and a zone that moves under the array.

No board records monopolar signals, so the first part takes the skin's potentials from the model
and gives them to the analysis's cross-correlation. The second part runs on a board.
"""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from stimrec.analysis import neighbour_delays
from stimrec.emulator.subject import Muscle, Subject
from stimrec.emulator.subject.conductor import Courses, LeadField
from stimrec.emulator.subject.pool import Pool
from stimrec.emulator.subject.signals import CELL_HZ, TICK_CELLS, TICK_MS, Tape
from stimrec.emulator.subject.tissue import Electrode
from stimrec.recording import Floats
from tools.validation.lab import Lab, by_name, record, series
from tools.validation.page import PAPER_BAND, PREDICTED, Row, listed, within

CV_M_S = 4.0
IED_MM = 5
ELECTRODES = tuple(Electrode(30 + IED_MM / 2 * index) for index in range(9))
"""At every half spacing. The thesis begins at the third, 35 mm from the zone."""
HALF_LENGTHS_MM = (110, 100, 90, 80, 70, 60, 50)
MONTAGES = ("Monopolar", "SD", "DD")
PAPER_BIAS_M_S = (3.2, 1.0, 0.5)
ANGLES_DEG = (50, 70, 90, 110, 130)
BARS_MM = 15
"""Where the bars' centre lies on the biceps: the zone reaches it at 130 degrees."""


@dataclass(frozen=True)
class Result:
    bias_m_s: Floats
    """(half lengths, montages)"""
    centred_bias_m_s: Floats
    """(montages,) at the shortest length."""
    zone_mm: Floats
    """(angles,): the true zone, from the first bar."""
    error_m_s: Floats
    """(angles, epochs): CV less the truth, NaN where the analysis refused."""


def thesis_muscle(half_length_mm: float) -> Muscle:
    """50 equal units of one CV, 5 to 30 mm deep in uniform tissue, with ends 5 mm apart."""
    lengths = {"proximal_mm": half_length_mm, "distal_mm": half_length_mm, "end_scatter_mm": 5}
    depths = {"cover_mm": 5, "thickness_mm": 25, "territory_mm": 3}
    return Muscle().changed(
        fibres={**lengths, **depths, "width_mm": 0, "tilt_deg": 0, "waviness_mm": 0},
        units={"count": 50, "size_ratio": 1, "cv_m_s": CV_M_S, "cv_sd_m_s": 0},
        fatigue={"cv_loss": 0, "lengthening": 0},
        tissue={"skin_conductivity": 1, "fat_conductivity": 1, "anisotropy": 1},
        variation={"held_cv": 0},
    )


def skin_potentials(muscle: Muscle, seconds: float) -> Floats:
    """(electrodes, cells) of a maximal contraction."""
    pool = Pool(muscle, np.random.SeedSequence(0))
    field = LeadField(Courses(pool.anatomy, muscle, ELECTRODES), muscle.joint.reference_deg)
    tape = Tape(len(ELECTRODES))
    ticks = round(1000 * seconds / TICK_MS)
    pool.relax()
    for tick in range(ticks):
        pool.pass_time(TICK_MS)
        discharges, _ = pool.contract(np.ones_like)
        tape.add(tick * TICK_CELLS, field.waves(discharges, np.eye(len(ELECTRODES))))
    return tape.play(0, (ticks + 2) * TICK_CELLS)


def pair_cv_m_s(pair: Floats) -> float:
    """From the peak of two channels' cross-correlation, with none of the analysis's refusals."""
    return IED_MM / float(neighbour_delays(pair, CELL_HZ, (1, 1000), 5)[0][0])


def montage_cvs_m_s(half_length_mm: float, seconds: float, centred: bool) -> list[float]:
    """Two monopolar, SD and DD channels. They share their first electrode, or else their centre."""
    skin = skin_potentials(thesis_muscle(half_length_mm), seconds)
    firsts = [2 - order if centred else 2 for order in range(len(MONTAGES))]
    return [
        pair_cv_m_s(np.diff(skin[first::2], order, axis=0)[:2])
        for order, first in enumerate(firsts)
    ]


def run(seconds: int = 5) -> Result:
    speeds = [montage_cvs_m_s(mm, seconds, centred=False) for mm in HALF_LENGTHS_MM]
    subject = Subject("pico-bar4", "biceps", keep_history=True)
    subject.place_array(BARS_MM)

    def protocol(lab: Lab) -> None:
        for angle in ANGLES_DEG:
            subject.set_angle(angle)
            lab.hold(str(angle), 0.2, seconds)

    holds = by_name(record(subject, protocol)).values()
    truths = [subject.truth_between(each.start_s, each.stop_s) for each in holds]
    true_m_s = np.array([[truth.cv_m_s] for truth in truths])
    return Result(
        bias_m_s=np.array(speeds) - CV_M_S,
        centred_bias_m_s=np.array(montage_cvs_m_s(HALF_LENGTHS_MM[-1], seconds, centred=True))
        - CV_M_S,
        zone_mm=np.array([truth.zone_mm for truth in truths]),
        error_m_s=np.array([series(each, "cv_m_s")[:seconds] for each in holds]) - true_m_s,
    )


def rows(result: Result) -> list[Row]:
    centred, shortest = result.centred_bias_m_s, result.bias_m_s[-1]
    long = np.abs(result.bias_m_s[:3, 1:]).max()
    astride = np.isfinite(result.error_m_s[-1])
    return [
        Row(
            "Monopolar, SD, DD bias about one centre",
            "falls",
            listed(centred, 2, "m/s"),
            PREDICTED,
            all(np.diff(np.abs(centred)) < 0),
        ),
        Row(
            "Each starting at 35 mm",
            listed(PAPER_BIAS_M_S, 1, "m/s"),
            listed(shortest, 2, "m/s"),
            PREDICTED,
            within(shortest / PAPER_BIAS_M_S, 0.5, 2),
        ),
        Row(
            "Bias with long fibres",
            "slight",
            f"{long:.2f} m/s",
            PREDICTED,
            long < 0.1,
        ),
        Row(
            "CVs astride the zone",
            "none",
            f"{astride.sum()} of {astride.size}",
            PREDICTED,
            not astride.any(),
        ),
    ]


def draw(result: Result, figure: Figure) -> None:
    ends, zone = figure.subplots(1, 2)
    ends.plot(HALF_LENGTHS_MM, result.bias_m_s, "o-", label=MONTAGES)
    for colour, bias in enumerate(PAPER_BIAS_M_S):
        ends.plot(HALF_LENGTHS_MM[-1], bias, "x", color=f"C{colour}", markersize=7)
    ends.set(
        title="End effects (crosses: the thesis)",
        xlabel="From end plate to tendon (mm)",
        ylabel="Bias of CV (m/s)",
    )
    ends.invert_xaxis()
    ends.legend()
    zone.plot(result.zone_mm, result.error_m_s, ".", color="C0")
    zone.axvspan(0, 30, **PAPER_BAND)
    zone.axhline(0, color="0.5", linewidth=0.6)
    for mm, errors in zip(result.zone_mm, result.error_m_s, strict=True):
        if np.isnan(errors).all():
            zone.text(
                mm,
                0.5,
                "refused",
                rotation=90,
                ha="center",
                va="center",
                transform=zone.get_xaxis_transform(),
            )
    zone.set(
        title="Biceps from 50° to 130° (grey: the four bars)",
        xlabel="Zone (mm from the first bar)",
        ylabel="Error of CV (m/s)",
    )
