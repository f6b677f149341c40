"""The five lines that can put current through a person. `boot.py` needs nothing but this."""

from time import sleep_us

from machine import Pin, mem32
from micropython import const

from . import pio
from .programs import BLANKER, IRQ_HALT

_POLL_US = const(100)
_POLLS = const(100)  # no pulse sequence lasts 10 ms


class Outputs:
    def __init__(self, pins: dict) -> None:
        self._force = pio.register(BLANKER.block, pio.IRQ_FORCE)
        self._levels = pio.register(BLANKER.block, pio.PADOUT)
        self._blanking = 1 << pins["blank"]
        self.high_voltage = Pin(pins["hv_enable"])
        self.sequenced = [Pin(pins[name]) for name in ("cathodic", "anodic", "mode", "blank")]

    def safe(self) -> None:
        """Let no pulse begin, wait for one under way to end, then hold every line low.

        It reads the hardware alone, so it also ends what an earlier program left running.
        """
        mem32[self._force] = 1 << IRQ_HALT
        for _ in range(_POLLS):
            if not mem32[self._levels] & self._blanking:
                break
            sleep_us(_POLL_US)
        self.high_voltage.init(Pin.OUT, value=0)
        for pin in self.sequenced:
            pin.init(Pin.OUT, value=0)
