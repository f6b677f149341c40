"""A person behind the emulated board's electrodes: muscles, stimulation and the front end."""

from stimrec.emulator.subject.scene import SEPTUM_MM as SEPTUM_MM
from stimrec.emulator.subject.settings import FrontEnd, Muscle, builtin_muscles, load_muscle
from stimrec.emulator.subject.subject import REACH_MM as REACH_MM
from stimrec.emulator.subject.subject import Subject
from stimrec.emulator.subject.task import CADENCE_RPM as CADENCE_RPM
from stimrec.emulator.subject.task import Cycling as Cycling
from stimrec.emulator.subject.truth import SpanTruth, Truth

__all__ = ["FrontEnd", "Muscle", "SpanTruth", "Subject", "Truth", "builtin_muscles", "load_muscle"]
