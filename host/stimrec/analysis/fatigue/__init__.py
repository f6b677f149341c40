"""Fatigue indices: how each variable changes over a contraction (Merletti 1990 and 1992)."""

from stimrec.analysis.fatigue.contraction import add_fatigue, fit_fatigue
from stimrec.analysis.fatigue.contraction import column as column
from stimrec.analysis.fatigue.contraction import normalised as normalised
from stimrec.analysis.fatigue.indices import fit_course
from stimrec.analysis.fatigue.results import Fit, Relation
from stimrec.analysis.fatigue.results import Interval as Interval
from stimrec.analysis.fatigue.scaling import zero_crossing_ms
from stimrec.analysis.fatigue.temperature import CHANGE_PER_DEGC as CHANGE_PER_DEGC

__all__ = [
    "Fit",
    "Relation",
    "add_fatigue",
    "fit_course",
    "fit_fatigue",
    "zero_crossing_ms",
]
