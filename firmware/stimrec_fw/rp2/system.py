"""Clock, sleep, watchdog and checksum."""

from time import ticks_ms

from machine import WDT, mem32
from micropython import const

from .. import hal
from ..emitters import native
from .kernels import crc32
from .usb import UsbLink

# Longer than the core's lookahead and a pulse, so that a reset never cuts one in half.
_WATCHDOG_MS = const(190)
_WATCHDOG_BASES = {"rp2040": 0x40058000, "rp2350": 0x400D8000}
_CTRL_CLEAR = const(0x3000)
_ENABLE = 1 << 30
_SCRATCH0 = const(0x0C)  # it keeps its value through every reset but power-on and the RUN pin
_RUNNING = const(0x1571_3EC0)
_IDLE_MS = const(8)
_BACKLOG_MS = const(1)


class System(hal.System):
    def __init__(self, chip: str, link: UsbLink) -> None:
        self._base = _WATCHDOG_BASES[chip]
        self._link = link
        self._watchdog = None
        self.watchdog_reset = mem32[self._base + _SCRATCH0] == _RUNNING

    def start_watchdog(self) -> None:
        mem32[self._base + _SCRATCH0] = _RUNNING
        self._watchdog = WDT(timeout=_WATCHDOG_MS)

    def stop_watchdog(self) -> None:
        """`machine.WDT` cannot do this, but the hardware can."""
        mem32[self._base + _CTRL_CLEAR] = _ENABLE

    def mark_orderly_exit(self) -> None:
        """Without this, the next start reports that the firmware was cut short."""
        mem32[self._base + _SCRATCH0] = 0

    def now_ms(self) -> int:
        return ticks_ms()  # type: ignore

    def slept_us(self) -> int:
        return self._link.slept_us

    def feed_watchdog(self) -> None:
        if self._watchdog:
            self._watchdog.feed()

    def idle(self) -> None:
        link = self._link
        link.sleep(_BACKLOG_MS if link.backlog else _IDLE_MS)
        link.hurry = False

    @native
    def crc32(self, buffer: bytearray, start: int, stop: int, out: bytearray, at: int) -> None:
        crc32(0, start, stop, buffer, out, at)
