"""EMG analysis: recordings in, variables and fatigue indices out. No I/O happens here."""

from stimrec.analysis.conduction.batch import Velocity, estimate_cv
from stimrec.analysis.flags import FLAGS, QUALITIES, explain
from stimrec.analysis.options import Options
from stimrec.analysis.pipeline import analyze, analyze_block, analyze_epoch
from stimrec.analysis.results import Analysis, Contraction, Epoch

__all__ = [
    "FLAGS",
    "QUALITIES",
    "Analysis",
    "Contraction",
    "Epoch",
    "Options",
    "Velocity",
    "analyze",
    "analyze_block",
    "analyze_epoch",
    "estimate_cv",
    "explain",
]
