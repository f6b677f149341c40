"""The host's side of the wire: a board, real or emulated, as a Python object.

    Recorder      a stream, its log, notes and steps: all that another maker's amplifier has
    Device        a Recorder with trains. It asks its `Gate` first, if a bench has set one
    Client        the board's state and faults; every command is logged
    Capture       one stream, into the log and the last minute's history
    Connection    commands sent until answered, heartbeats, and the thread that reads
    Link          bytes: a serial port, or an emulator

Each uses the ones below it. Heartbeats come only from the thread that calls the device, so a
program that hangs stops its train.
"""

from stimrec.device.connection import POLL_S as POLL_S
from stimrec.device.connection import Connection as Connection
from stimrec.device.device import Device
from stimrec.device.gate import Gate as Gate
from stimrec.device.history import HISTORY_S as HISTORY_S
from stimrec.device.link import Link
from stimrec.device.link import SerialLink as SerialLink
from stimrec.device.opening import open_board
from stimrec.device.recorder import Inputs as Inputs
from stimrec.device.recorder import Traffic as Traffic

__all__ = ["Device", "Link", "open_board"]
