"""The USB serial link, which never waits for a host that has stopped reading.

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

# The FIFO's 256, and a packet that leaves at once, less one so that no empty packet must follow.
_ROOM_BYTES = const(319)
_ENDPOINT = 0x50100090  # the buffer control register of endpoint 2 IN, MicroPython's serial port
_BUSY = const(0x0400)
_PATIENCE_US = const(600)  # about twice what that takes on the wire


class UsbLink(hal.Link):
    def __init__(self) -> None:
        self._read_into = sys.stdin.buffer.readinto  # type: ignore
        self._stdout = sys.stdout.buffer
        watch = poll()
        watch.register(sys.stdin, POLLIN)
        self._ready = watch.ipoll
        self._byte = bytearray(1)
        self.backlog = False  # whether the last write left bytes over

    def read(self, buffer: bytearray, offset: int, size: int) -> int:
        """Byte by byte, since a read waits until its buffer is full."""
        ready, read_into, byte = self._ready, self._read_into, self._byte
        for at in range(offset, offset + size):
            for _ in ready(0):
                read_into(byte)
                buffer[at] = byte[0]
                break
            else:
                return at - offset
        return size

    def _fifo_empties(self) -> bool:
        began_us = ticks_us()
        while ticks_diff(ticks_us(), began_us) < _PATIENCE_US:
            control = mem16[_ENDPOINT]
            if control & _BUSY:
                idle()
            else:
                self._ready(0)  # runs the USB task
                if mem16[_ENDPOINT] == control:  # a packet in between would have flipped its toggle
                    return True
        return False

    def write(self, buffer: bytearray, offset: int, size: int) -> int:
        """Goes on while the host keeps taking packets, since a turn of the loop costs far more."""
        count = 0
        while count < size and self._fifo_empties():
            part = min(size - count, _ROOM_BYTES)
            self._stdout.write(buffer, offset + count, part)  # type: ignore
            count += part
        self.backlog = count < size
        return count

    def connected(self) -> bool:
        """MicroPython does not show DTR. The heartbeat's deadline covers it."""
        return True
