"""Whether pins have moved. The GPIO block latches each pin's edges, with no interrupt enabled."""

from machine import mem16, mem32
from micropython import const

from ..emitters import native

_INTR0 = {"rp2040": 0x400140F0, "rp2350": 0x40028230}  # four bits a pin; writing ones clears them
_BOTH_EDGES = const(0b1100)


class Edges:
    def __init__(self, chip: str, gpios: list) -> None:
        masks: dict = {}
        for gpio in gpios:
            address = _INTR0[chip] + 2 * (gpio // 4)  # half words, since a whole one would allocate
            masks[address] = masks.get(address, 0) | _BOTH_EDGES << 4 * (gpio % 4)
        self._masks = list(masks.items())
        self._registers = list({address & ~3 for address in masks})

    @native
    def clear(self) -> None:
        for address in self._registers:
            mem32[address] = -1

    @native
    def all_moved(self) -> bool:
        """Whether every pin has both risen and fallen since `clear`."""
        for address, mask in self._masks:  # noqa: SIM110 (a generator would allocate)
            if mem16[address] & mask != mask:
                return False
        return True
