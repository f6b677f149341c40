"""What `main.py` runs: the core on the real drivers."""

import gc
import sys

from micropython import const

from ..core import Core
from ..hal import ms_since
from .converter import Converter
from .outputs import Outputs
from .stage import Stage
from .system import System
from .trigger import Trigger
from .usb import UsbLink

_HOPELESS_MS = const(100)  # a second crash this soon after the first leaves the REPL, for a reflash


def main(settings: dict) -> None:
    """Return when the host asks for the REPL. However this ends, the outputs are safe."""
    outputs = Outputs(settings["pins"])
    outputs.safe()
    trigger = Trigger(settings["pins"])
    stage = Stage(settings["pins"], outputs, trigger)
    converter = Converter(settings, trigger)
    link = UsbLink()
    system = System(settings["chip"], link)
    try:
        _serve(settings, stage, converter, link, system)
        system.mark_orderly_exit()
    finally:
        outputs.safe()
        converter.stop()  # DMA outlives a soft reset, and would write into the next heap
        system.stop_watchdog()


def _serve(
    settings: dict, stage: Stage, converter: Converter, link: UsbLink, system: System
) -> None:
    """After a crash that the core cannot survive, a new core tells the host of it."""
    crashed_ms = None
    while True:
        core = Core(settings, stage, converter, link, system)
        gc.collect()
        system.start_watchdog()
        try:
            core.run()
            return
        except Exception as error:
            converter.stop()
            if crashed_ms is not None and ms_since(crashed_ms, system.now_ms()) < _HOPELESS_MS:
                raise
            sys.print_exception(error)
            crashed_ms = system.now_ms()
            system.watchdog_reset = True
