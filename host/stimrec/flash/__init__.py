"""Putting the firmware on a board: through its serial port, or as one drag-and-drop image."""

from stimrec.flash.uf2 import write_uf2
from stimrec.flash.upload import flash_board

__all__ = ["flash_board", "write_uf2"]
