"""The USB serial link, which never waits for a host that has stopped reading.

MicroPython's write waits half a second for room in its FIFO, and for ever on a suspended bus. Its
poll promises only one byte. An idle endpoint proves nothing either: TinyUSB holds packets back at
the end of each frame (erratum RP2040-E15), and while the bus is suspended.

What does prove the FIFO empty is a short packet, since TinyUSB fills each packet as far as it can.
So every write is cut to end in a short packet that differs from the one before, and the next write
waits until the endpoint shows that packet.
"""

# Viper has casts of its own, and takes a buffer as `object`.
# pyright: reportArgumentType=false

import sys
from select import POLLIN, POLLOUT, poll
from time import sleep_ms, ticks_us

from machine import idle, mem16
from micropython import const

from .. import hal
from ..emitters import native, viper
from ..hal import CLOCK_MASK

_ROOM_BYTES = const(255)  # of the FIFO's 256: one is kept for `_nudge`
_PACKET_BYTES = const(64)
_REST = const(63)  # of a length, after its whole packets
_ENDPOINT = 0x50100090  # the buffer control register of endpoint 2 IN, MicroPython's serial port
_BUSY = const(0x0400)
_TOGGLE_AND_LENGTH = const(0x207F)
_FRAME_NUMBER = 0x50110048  # SOF_RD
_FRAME_MASK = const(0x7FF)
# A write takes 350 µs on the wire, and wakes the processor for each of its packets.
_WAKINGS_A_MS = const(4)
_PATIENCE = const(8)  # wakings
_HELD_BACK_MS = const(3)  # TinyUSB keeps no packet this long from a bus that is awake


class UsbLink(hal.Link):
    def __init__(self) -> None:
        self._read_into = sys.stdin.buffer.readinto  # type: ignore
        self._write = sys.stdout.buffer.write
        self._readable = _poller(sys.stdin, POLLIN)
        self._writable = _poller(sys.stdout, POLLOUT)
        self._byte = bytearray(1)
        self.backlog = False  # whether the last write left bytes over
        self.hurry = False  # whether a long write has come since the loop was last idle
        self.slept_us = 0
        self.assume_unsent()

    @viper
    def sleep(self, duration_ms: int):  # noqa: ANN201
        """Sleep, and count it. MicroPython sends packets meanwhile."""
        began_us = int(ticks_us())
        sleep_ms(duration_ms)
        self.slept_us = (int(self.slept_us) + int(ticks_us()) - began_us) & int(CLOCK_MASK)

    def assume_unsent(self) -> None:
        """The FIFO may hold bytes, and will until the endpoint shows a new short packet."""
        self._last_packet = mem16[_ENDPOINT] & _TOGGLE_AND_LENGTH

    @native
    def read(self, buffer: bytearray, offset: int, size: int) -> int:
        """Byte by byte, since a read waits until its buffer is full."""
        readable, read_into, byte = self._readable, self._read_into, self._byte
        for at in range(offset, offset + size):
            for _ in readable(0):
                read_into(byte)
                buffer[at] = byte[0]
                break
            else:
                return at - offset
        return size

    @viper
    def write(self, buffer: object, offset: int, size: int) -> int:
        """Goes on while the host keeps taking packets, since a turn of the loop costs far more.

        Sleeping between two writes costs the least work, but holds the link to some 200 kB/s.
        """
        memory = mem16
        endpoint = _ENDPOINT
        last_packet = int(self._last_packet)
        count = waits = 0
        while count < size:
            packet = int(memory[endpoint]) & _TOGGLE_AND_LENGTH
            if (packet & _PACKET_BYTES) == 0 and packet != last_packet:
                part = size - count
                if part > _ROOM_BYTES:
                    part = _ROOM_BYTES
                while part > _REST and ((part & _REST) == 0 or ((part ^ packet) & _REST) == 0):
                    part -= 1  # a lone packet needs no such care: it flips the toggle
                self._write(buffer, offset + count, part)
                self._last_packet = last_packet = packet
                count += part
                waits = 0
            elif waits >= _PATIENCE:
                break
            elif self.hurry:
                _await_interrupt()
                waits += 1
            else:
                self.sleep(1)
                waits += _WAKINGS_A_MS
        if count < size:
            count += int(self._nudge(buffer, offset + count))
        self.backlog = count < size
        if size > _ROOM_BYTES:
            self.hurry = True
        return count

    def _nudge(self, buffer: object, offset: int) -> int:
        """Send one byte if the endpoint stays idle on a bus that is awake. Returns the count.

        Only a write makes TinyUSB send what it took in while the bus was suspended.
        """
        control = mem16[_ENDPOINT]
        if control & _BUSY:
            return 0
        frame = mem16[_FRAME_NUMBER]
        self.sleep(_HELD_BACK_MS)
        if (mem16[_FRAME_NUMBER] - frame) & _FRAME_MASK >= 2 and mem16[_ENDPOINT] == control:
            for _ in self._writable(0):
                self.assume_unsent()
                self._write(buffer, offset, 1)  # type: ignore
                return 1
        return 0

    def connected(self) -> bool:
        """MicroPython does not show DTR. The heartbeat's deadline covers it."""
        return True


def _await_interrupt() -> None:
    """Bytecode on purpose: the interpreter runs the USB task at a branch, and machine code never.

    Nor does a poll, while the host has sent more than MicroPython can hold.
    """
    for _ in range(1):
        idle()


def _poller(stream: object, event: int):  # noqa: ANN202 (MicroPython has no name for the type)
    watch = poll()
    watch.register(stream, event)  # type: ignore
    return watch.ipoll
