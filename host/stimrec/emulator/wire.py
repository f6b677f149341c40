"""The modelled USB link, and ways to damage it."""

import random
from collections.abc import Callable

from stimrec_fw import hal

BUFFER_BYTES = 1 << 16
"""What fits between the board and a host that is not reading."""


class Wire(hal.Link):
    def __init__(self) -> None:
        self.to_host = bytearray()
        self.to_board = bytearray()
        self.dtr = False
        """Whether a host has the port open. Without it, what the board writes is lost."""
        self.plugged = True
        self.damage_to_host: Callable[[bytes], bytes] = bytes
        self.damage_to_board: Callable[[bytes], bytes] = bytes
        """Each is given every write in its direction, and returns what arrives."""

    def read(self, buffer: bytearray, offset: int, size: int) -> int:
        data = self.to_board[:size]
        del self.to_board[:size]
        buffer[offset : offset + len(data)] = data
        return len(data)

    def write(self, buffer: bytearray, offset: int, size: int) -> int:
        if not self.connected():
            return size
        size = max(0, min(size, BUFFER_BYTES - len(self.to_host)))
        if size:
            self.to_host += self.damage_to_host(bytes(buffer[offset : offset + size]))
        return size

    def connected(self) -> bool:
        return self.dtr and self.plugged


class BadLink:
    """Flips, drops or inserts a byte at random places, once in `bytes_per_error` on average."""

    def __init__(self, bytes_per_error: float, seed: int = 0) -> None:
        self._rate = 1 / bytes_per_error
        self._random = random.Random(seed)
        self._next = self._random.expovariate(self._rate)
        self.errors = 0

    def __call__(self, data: bytes) -> bytes:
        damaged = bytearray(data)
        while self._next < len(damaged):
            at = int(self._next)
            flipped = [damaged[at] ^ 1 << self._random.randrange(8)]
            inserted = [self._random.randrange(256), damaged[at]]
            damaged[at : at + 1] = self._random.choice((flipped, [], inserted))
            self.errors += 1
            self._next += 2 + self._random.expovariate(self._rate)
        self._next -= len(damaged)
        return bytes(damaged)
