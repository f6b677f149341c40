# stimrec: this file is replaced by `stimrec flash`.
"""Runs the firmware. MicroPython skips it after a soft reset from the raw REPL."""

import micropython

# A host may already be sending frames, in which byte 3 is no Ctrl-C. The REPL undoes this itself.
micropython.kbd_intr(-1)

from stimrec_fw.rp2.app import main  # noqa: E402
from stimrec_fw.settings import SETTINGS  # type: ignore # noqa: E402

main(SETTINGS)
