"""Closed loop: live epochs, searches and controllers. See docs/closed-loop.md."""

from stimrec.control import bounds as bounds
from stimrec.control.bounds import MIN_PERIOD_SAMPLES as MIN_PERIOD_SAMPLES
from stimrec.control.bounds import ControlError
from stimrec.control.bounds import single_pulse as single_pulse
from stimrec.control.controllers import FatigueStop, hold_m_wave, stop_on_fatigue
from stimrec.control.levels import Levels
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
