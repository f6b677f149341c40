"""The host's side of the wire: a board, real or emulated, as a Python object."""

from stimrec.device.device import Device
from stimrec.device.link import Link
from stimrec.device.opening import open_board

__all__ = ["Device", "Link", "open_board"]
