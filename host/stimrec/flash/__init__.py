"""Putting the firmware on a board: through its serial port, or as one drag-and-drop image.

`files` compiles the firmware with a board file's settings. `upload` sends the result through
MicroPython's prompt (`repl`), and `uf2` puts it in a file system behind a MicroPython image. Both
first check that this MicroPython can run it (`runtime`).
"""

from stimrec.flash.uf2 import write_uf2
from stimrec.flash.upload import flash_board

__all__ = ["flash_board", "write_uf2"]
