"""Closed loops: the current follows from the muscle's response. See docs/closed-loop.md.

An `EpochStream` gives the epochs of a running stream, as `analyze` later will. A `Search` steers
single pulses by their M-waves; a `ClosedLoop` runs one train and lets a controller turn its
current. Both work under a `Guard`, which stops them at the first sign of a faulty electrode,
since that makes an M-wave look small and so asks for more current.

On a bench, their trains need consent like any other.
"""

from stimrec.control import bounds as bounds
from stimrec.control.bounds import MIN_PERIOD_SAMPLES as MIN_PERIOD_SAMPLES
from stimrec.control.bounds import ControlError
from stimrec.control.bounds import single_pulse as single_pulse
from stimrec.control.controllers import FatigueStop, hold_m_wave, stop_on_fatigue
from stimrec.control.guard import check_trusted as check_trusted
from stimrec.control.levels import Levels
from stimrec.control.live_analysis import LiveAnalysis as LiveAnalysis
from stimrec.control.loop import ClosedLoop
from stimrec.control.search import LEAD_S as LEAD_S
from stimrec.control.search import Search
from stimrec.control.search import most_pulses as most_pulses
from stimrec.control.stream import EpochStream, Reading

__all__ = [
    "ClosedLoop",
    "ControlError",
    "EpochStream",
    "FatigueStop",
    "Levels",
    "Reading",
    "Search",
    "hold_m_wave",
    "stop_on_fatigue",
]
