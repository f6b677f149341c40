"""Merletti 1992, X: what an array over a resting muscle picks up of a stimulated neighbour."""

from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from stimrec import Train
from stimrec.analysis import analyze
from stimrec.emulator.subject import FrontEnd, Subject
from stimrec.recording import Floats
from tools.validation.lab import record
from tools.validation.page import CALIBRATED, PAPER_BAND, PREDICTED, Row, within

ACROSS_MM = (20, 25, 30, 35, 40)
"""From the middle of the stimulated muscle, whose edge is at 15 mm."""
NEIGHBOUR_MM = 30
"""Over the neighbour, near its middle."""


@dataclass(frozen=True)
class Result:
    index_pct: dict[int, float]
    """The analysis's crosstalk index, by distance."""
    m_waves_uv: dict[int, Floats]
    """(own and other array, SD channels, samples), by distance."""
    t_ms: Floats

    def dd_index_pct(self, mm: int) -> float:
        own, other = np.median(np.ptp(np.diff(self.m_waves_uv[mm], axis=1), axis=2), axis=1)
        return 100 * other / own


def run(across_mm: tuple[int, ...] = ACROSS_MM) -> Result:
    train = Train(rate_hz=20, current_ma=56, seconds=2)
    index_pct, m_waves_uv, t_ms = {}, {}, np.zeros(0)
    for mm in across_mm:
        subject = Subject("pico-array2x8", front_end=FrontEnd(blocking_uf=None))
        subject.place_array(across_mm=0, array="A")
        subject.place_array(across_mm=mm, array="B")
        recording = record(subject, lambda lab: lab.stimulate("train", train), fs_hz=4000)
        own, other = analyze(recording).contractions
        shapes = [each.shapes for each in (own, other) if each.shapes]
        waves = [each.m_waves_uv[0] for each in shapes if each.m_waves_uv is not None]
        if len(waves) < 2 or shapes[0].m_wave_ms is None:
            raise RuntimeError(f"The analysis found no M-waves at {mm} mm.")
        index_pct[mm] = own.crosstalk[0].index_pct or np.nan
        m_waves_uv[mm] = np.array(waves)
        t_ms = shapes[0].m_wave_ms
    return Result(index_pct, m_waves_uv, t_ms)


def rows(result: Result) -> list[Row]:
    single, double = result.index_pct[NEIGHBOUR_MM], result.dd_index_pct(NEIGHBOUR_MM)
    return [
        Row(
            f"SD, {NEIGHBOUR_MM} mm away",
            "5 to 7 %",
            f"{single:.1f} %",
            CALIBRATED,
            within(single, 3, 8),
        ),
        Row(
            "DD's index over SD's",
            "negligible (under 0.2)",
            f"{double / single:.2f}",
            PREDICTED,
            double < single / 5,
        ),
    ]


def draw(result: Result, figure: Figure) -> None:
    over, beside, index = figure.subplots(1, 3)
    titles = ("Over the stimulated muscle", f"Over its neighbour, {NEIGHBOUR_MM} mm away")
    for axes, title, waves in zip(
        (over, beside), titles, result.m_waves_uv[NEIGHBOUR_MM], strict=True
    ):
        axes.plot(result.t_ms, waves[3], label="SD")
        axes.plot(result.t_ms, waves[3] - waves[4], label="DD")
        axes.set(title=title, xlabel="Time from the pulse (ms)", ylabel="µV", xlim=(0, 30))
    over.legend()
    index.plot(list(result.index_pct), list(result.index_pct.values()), "o-", label="SD")
    index.plot(
        list(result.index_pct),
        [result.dd_index_pct(mm) for mm in result.index_pct],
        "o-",
        label="DD",
    )
    index.axhspan(5, 7, **PAPER_BAND, label="paper, SD in the leg")
    index.set(title="Crosstalk index (%)", xlabel="Distance across (mm)", ylim=(0, None))
    index.legend()
