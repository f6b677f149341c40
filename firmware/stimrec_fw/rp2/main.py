# stimrec: this file is replaced by `stimrec flash`.
"""Runs the firmware. MicroPython skips it after a soft reset from the raw REPL."""

import gc

import micropython

# A host may already be sending frames, in which byte 3 is no Ctrl-C. The REPL undoes this itself.
micropython.kbd_intr(-1)
# Frequent collections while loading keep the heap in one piece, for the large buffers to come.
gc.threshold(16384)

from stimrec_fw.rp2.app import main  # noqa: E402
from stimrec_fw.settings import SETTINGS  # type: ignore # noqa: E402

main(SETTINGS)
