"""A person behind the emulated board's electrodes: muscles, stimulation and the front end.

`Subject` is the face, and `scene` the clockwork behind it. Every 50 ms and at each pulse, a `pool`
of motor units decides which fire. The `conductor` turns their discharges into potentials on the
skin, through the layers of `tissue`, for fibres that `anatomy` drew from the muscle's `settings`.
`contacts` adds what real electrodes do, `stimulator` the artifact, and `frontend` the amplifiers
and the converter. `force` and `reflex` give twitches and the H-reflex. `truth` reads what the
units did, and never the signals.
"""

from stimrec.emulator.subject.scene import SEPTUM_MM as SEPTUM_MM
from stimrec.emulator.subject.settings import FrontEnd, Muscle, builtin_muscles, load_muscle
from stimrec.emulator.subject.subject import REACH_MM as REACH_MM
from stimrec.emulator.subject.subject import Subject
from stimrec.emulator.subject.task import CADENCE_RPM as CADENCE_RPM
from stimrec.emulator.subject.task import Cycling as Cycling
from stimrec.emulator.subject.truth import SpanTruth, Truth

__all__ = ["FrontEnd", "Muscle", "SpanTruth", "Subject", "Truth", "builtin_muscles", "load_muscle"]
