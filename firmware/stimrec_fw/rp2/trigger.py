"""The count of conversions in PIO, which tells the stage that the next edge is a pulse's."""

from machine import Pin
from micropython import const

from ..hal import TICK_MASK
from . import pio
from .programs import TRIGGER

_MACHINE = const(1)
_CLOCK_HZ = const(5_000_000)
_MOV_ISR_ONES_NOT_DUE = const(0xB8CB)  # mov isr, ~null side 1
_IN_NULL_8 = const(0x4068)


class Trigger:
    """The converter starts it with its first record, and the stage gives it ticks."""

    def __init__(self, pins: dict) -> None:
        self._machine = pio.Machine(TRIGGER, _MACHINE, pio.IN_RIGHT)
        TRIGGER.load(pins)
        self._machine.set_clock(_CLOCK_HZ)
        self._machine.wire(side_pins=(pins["due"],), high=(pins["due"],))
        self._machine.connect(Pin(pins["due"]))

    def start(self, lead_records: int) -> None:
        """Count afresh, where `lead_records` come before that of tick 0."""
        machine = self._machine
        machine.reset()
        machine.preload(lead_records - 1, pio.MOV_Y_OSR)
        self.cancel()
        machine.start()

    def has_room(self) -> bool:
        return self._machine.has_room()

    def add(self, tick: int) -> None:
        """Ticks come in order."""
        self._machine.put(TICK_MASK - tick)

    def cancel(self) -> None:
        """Forget every tick that was added, and keep counting."""
        self._machine.drop_unsent()
        self._machine.execute(_MOV_ISR_ONES_NOT_DUE)
        self._machine.execute(_IN_NULL_8)  # the ISR holds the highest count again
