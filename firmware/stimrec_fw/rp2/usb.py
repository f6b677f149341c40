"""The USB serial link, which never waits for the host.

MicroPython's write waits half a second for room in its FIFO, and its poll promises only one byte.
But TinyUSB refills the endpoint whenever the FIFO holds anything, so an endpoint that stays idle
across a run of the USB task shows an empty FIFO. We write only then.
"""

import sys
from select import POLLIN, poll
from time import ticks_diff, ticks_us

from machine import idle, mem16
from micropython import const

from .. import hal

_FIFO_BYTES = const(256)
_ENDPOINT = 0x50100090  # the buffer control register of endpoint 2 IN, MicroPython's serial port
_BUSY = const(0x0400)


class UsbLink(hal.Link):
    def __init__(self) -> None:
        self._stdin = sys.stdin.buffer
        self._stdout = sys.stdout.buffer
        self._poll = poll()
        self._poll.register(sys.stdin, POLLIN)
        self._byte = bytearray(1)
        self.backlog = False  # whether the last write left bytes over

    def _readable(self) -> bool:
        """Also runs the USB task."""
        for _ in self._poll.ipoll(0):
            return True
        return False

    def read(self, buffer: bytearray, offset: int, size: int) -> int:
        count = 0
        while count < size and self._readable():
            self._stdin.readinto(self._byte)  # type: ignore
            buffer[offset + count] = self._byte[0]
            count += 1
        return count

    def _fifo_empty(self) -> bool:
        control = mem16[_ENDPOINT]
        if control & _BUSY:
            return False
        self._readable()
        return mem16[_ENDPOINT] == control  # a packet in between would have flipped its toggle

    def write(self, buffer: bytearray, offset: int, size: int) -> int:
        count = 0
        if self._fifo_empty():
            count = self._stdout.write(buffer, offset, min(size, _FIFO_BYTES)) or 0  # type: ignore
        self.backlog = count < size
        return count

    def wait_for_room(self, longest_us: int) -> None:
        """Sleep from packet to packet until the endpoint is idle."""
        began_us = ticks_us()
        while mem16[_ENDPOINT] & _BUSY and ticks_diff(ticks_us(), began_us) < longest_us:
            idle()

    def connected(self) -> bool:
        """MicroPython does not show DTR. The heartbeat's deadline covers it."""
        return True
