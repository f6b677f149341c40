"""Frames in and out, in buffers that are made once."""

from .codec import CRC_BYTES, HEADER_BYTES, MAX_COMMAND_BYTES, SYNC_0, SYNC_1, Message
from .emitters import native, ptr8, viper
from .hal import TICK_MASK, Link, System

OVERHEAD_BYTES = HEADER_BYTES + CRC_BYTES
_INBOX_BYTES = 2 * (MAX_COMMAND_BYTES + OVERHEAD_BYTES)


@viper
def _header_check(type_byte: int, length: int) -> int:
    return (type_byte + length + (length >> 8)) & 0xFF ^ 0xFF


@viper
def _put_header(buffer: object, at: int, type_byte: int, length: int):  # noqa: ANN202
    data = ptr8(buffer)
    data[at] = int(SYNC_0)
    data[at + 1] = int(SYNC_1)
    data[at + 2] = type_byte
    data[at + 3] = length & 0xFF
    data[at + 4] = length >> 8
    data[at + 5] = int(_header_check(type_byte, length))


@native
def seal(system: System, message: Message, buffer: bytearray, at: int, tail_bytes: int) -> int:
    """Frame `message` at `at`, around `tail_bytes` that are already in place. Returns the end."""
    length = message.SIZE + tail_bytes
    _put_header(buffer, at, message.TYPE, length)
    message.pack(buffer, at + HEADER_BYTES)
    stop = at + HEADER_BYTES + length
    system.crc32(buffer, at, stop, buffer, stop)
    return stop + CRC_BYTES


class Inbox:
    """Finds the valid frames in what the host sends."""

    def __init__(self, link: Link, system: System) -> None:
        self._link = link
        self._system = system
        self._crc = bytearray(CRC_BYTES)
        self._start = 0
        self._stop = 0
        self.buffer = bytearray(_INBOX_BYTES)
        self.damaged = 0
        # The frame that `next_frame` found, good until the next `fill`.
        self.type = 0
        self.length = 0
        self.payload_at = 0

    @native
    def fill(self) -> int:
        """Read what has arrived, and return how many bytes that was."""
        buffer, start = self.buffer, self._start
        if start:
            self._stop -= start
            self._start = 0
            for i in range(self._stop):
                buffer[i] = buffer[start + i]
        count = self._link.read(buffer, self._stop, _INBOX_BYTES - self._stop)
        self._stop += count
        return count

    @native
    def next_frame(self) -> bool:
        buffer = self.buffer
        while self._stop - self._start >= HEADER_BYTES:
            at = self._start
            length = buffer[at + 3]
            if (
                buffer[at] == SYNC_0
                and buffer[at + 1] == SYNC_1
                and length <= MAX_COMMAND_BYTES
                and buffer[at + 4] == 0
                and buffer[at + 5] == _header_check(buffer[at + 2], length)
            ):
                crc_at = at + HEADER_BYTES + length
                if crc_at + CRC_BYTES > self._stop:
                    return False
                if self._crc_holds(at, crc_at):
                    self.type = buffer[at + 2]
                    self.length = length
                    self.payload_at = at + HEADER_BYTES
                    self._start = crc_at + CRC_BYTES
                    return True
            self._start += 1
            self.damaged = (self.damaged + 1) & TICK_MASK
        return False

    @native
    def _crc_holds(self, at: int, crc_at: int) -> bool:
        self._system.crc32(self.buffer, at, crc_at, self._crc, 0)
        for i in range(CRC_BYTES):  # noqa: SIM110 (a generator would allocate)
            if self._crc[i] != self.buffer[crc_at + i]:
                return False
        return True


class Outbox:
    """Sends one frame at a time, from whichever buffer holds it, and never waits for the link."""

    def __init__(self, link: Link, system: System) -> None:
        self._link = link
        self._system = system
        self._small = bytearray(MAX_COMMAND_BYTES + OVERHEAD_BYTES)
        self._buffer = self._small
        self._at = 0
        self._stop = 0

    def empty(self) -> bool:
        return self._at == self._stop

    @native
    def send_frame(self, buffer: bytearray, at: int, stop: int) -> None:
        """Begin a sealed frame. The outbox must be empty, and it borrows `buffer` until it is."""
        self._buffer = buffer
        self._at = at
        self._stop = stop

    def send(self, message: Message) -> None:
        """Begin a short message. The outbox must be empty."""
        self.send_frame(self._small, 0, seal(self._system, message, self._small, 0, 0))

    @native
    def push(self) -> bool:
        """Hand the link what it will take, and say whether the outbox is then empty."""
        if self._at < self._stop:
            self._at += self._link.write(self._buffer, self._at, self._stop - self._at)
        return self._at == self._stop
