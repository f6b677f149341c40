"""A board with no hardware: the firmware's own core, modelled drivers, and a subject.

`Emulator` steps the firmware's loop in virtual time. Its `stage` turns each queued pulse into a
`Drive`, the levels of the control lines. A `Source` (the modelled `subject`, or a `Replay` of a
recording) answers with counts, which `converter` hands to the firmware. The frames reach the host
through `wire`, in this process or through a `Server`.
"""

from stimrec.emulator.emulator import Emulator
from stimrec.emulator.replay import Replay
from stimrec.emulator.server import Server
from stimrec.emulator.source import Drive, Lines, Source

__all__ = ["Drive", "Emulator", "Lines", "Replay", "Server", "Source"]
