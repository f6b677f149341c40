"""The host's side of the wire: a board, real or emulated, as a Python object."""

from stimrec.device.connection import POLL_S as POLL_S
from stimrec.device.connection import Connection as Connection
from stimrec.device.device import Device
from stimrec.device.history import HISTORY_S as HISTORY_S
from stimrec.device.link import Link
from stimrec.device.link import SerialLink as SerialLink
from stimrec.device.opening import open_board
from stimrec.device.recorder import Inputs as Inputs

__all__ = ["Device", "Link", "open_board"]
