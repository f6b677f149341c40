"""A board with no hardware: the firmware's own core, modelled drivers, and a subject."""

from stimrec.emulator.emulator import Emulator
from stimrec.emulator.replay import Replay
from stimrec.emulator.server import Server
from stimrec.emulator.source import Drive, Lines, Source

__all__ = ["Drive", "Emulator", "Lines", "Replay", "Server", "Source"]
