"""Electrically evoked signals: pulses, M-waves and what follows from them. See docs/evoked.md."""

from stimrec.analysis.evoked.comparisons import add_comparisons, crosstalk_index, rms_ratio
from stimrec.analysis.evoked.contraction import analyze_evoked
from stimrec.analysis.evoked.epoch import MARGIN_S, evoked_epoch, measure_m_wave
from stimrec.analysis.evoked.pulses import find_pulses
from stimrec.analysis.evoked.results import (
    Crosstalk,
    MotorUnitCount,
    MWave,
    Recruitment,
    RecruitmentPoint,
)
from stimrec.analysis.evoked.trains import find_trains
from stimrec.analysis.evoked.wording import methods

__all__ = [
    "MARGIN_S",
    "Crosstalk",
    "MWave",
    "MotorUnitCount",
    "Recruitment",
    "RecruitmentPoint",
    "add_comparisons",
    "analyze_evoked",
    "crosstalk_index",
    "evoked_epoch",
    "find_pulses",
    "find_trains",
    "measure_m_wave",
    "methods",
    "rms_ratio",
]
