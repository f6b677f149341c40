"""The lines that can put current through a person. `boot.py` needs nothing but this."""

from time import sleep_us

from machine import Pin, mem32
from micropython import const

from . import pio
from .programs import BLANKER, IRQ_HALT

_POLL_US = const(100)
_POLLS = const(100)  # no pulse sequence lasts 10 ms


class Outputs:
    def __init__(self, settings: dict) -> None:
        pins, trigger = settings["pins"], settings["trigger"]
        self._force = pio.register(BLANKER.block, pio.IRQ_FORCE)
        self._levels = pio.register(BLANKER.block, pio.PADOUT)
        self._blank_bit = 1 << pins["blank"]
        self.phase_names = ("trigger",) if trigger else ("cathodic", "anodic")
        self.phase_idle = 1 if trigger and trigger["active_low"] else 0
        self.phases = [Pin(pins[name]) for name in self.phase_names]
        self.mode = Pin(pins["mode"])
        self.blank = Pin(pins["blank"])
        self.high_voltage = Pin(pins["hv_enable"])

    def in_pulse(self) -> bool:
        """Whether PIO is within a sequence, whatever the pins show."""
        return mem32[self._levels] & self._blank_bit != 0

    def safe(self) -> None:
        """Let no pulse begin, wait for one under way to end, then hold every line idle.

        It reads the hardware alone, so it also ends what an earlier program left running. `init`
        sets a pin's level before it takes the pin, so an active-low trigger does not dip.
        """
        mem32[self._force] = 1 << IRQ_HALT
        for _ in range(_POLLS):
            if not self.in_pulse():
                break
            sleep_us(_POLL_US)
        self.high_voltage.init(Pin.OUT, value=0)
        for pin in self.phases:
            pin.init(Pin.OUT, value=self.phase_idle)
        self.mode.init(Pin.OUT, value=0)
        self.blank.init(Pin.OUT, value=0)

    def read_idle(self) -> bool:
        """After `safe`: whether every pin is at the level that it is driven to."""
        for pin in self.phases:
            if pin.value() != self.phase_idle:
                return False
        return not (self.mode.value() or self.blank.value() or self.high_voltage.value())
