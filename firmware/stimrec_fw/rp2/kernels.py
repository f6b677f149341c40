"""The work for each byte of the stream, compiled to machine code. None of it allocates.

Viper keeps a function's first three variables in registers, so those are the inner loop's.
"""

# Viper has casts of its own, takes a buffer as `object`, and cannot be told that it returns None.
# ruff: noqa: F821, ANN201, RUF046
# pyright: reportArgumentType=false

from array import array

import micropython
from micropython import const

RING_BYTES = const(16384)
CHIP_BYTES = const(32)  # a 16-bit tag and the chip's frame
DATA_AT = const(5)  # after the tag and the status word
_CRC_AT = const(29)
WINDOW_POLLS = const(32)  # a tag below this is an edge that came on time
# The status of a frame to believe: 24-bit words, not reset since it was set up, all channels new.
_STATUS_HIGH_MASK = const(0x07)
_STATUS_HIGH = const(0x01)
_STATUS_LOW = const(0xFF)


def _table16() -> array:
    """For the chip's CRC: polynomial 0x1021, highest bit first."""
    table = array("H", range(256))
    for byte in range(256):
        crc = byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
        table[byte] = crc
    return table


def _table32() -> array:
    """For zlib's CRC, which is linear: only the entries of single bits need long arithmetic."""
    table = array("I", range(256))
    crc, bit = 0xEDB88320, 128
    while bit:
        for byte in range(0, 256, 2 * bit):
            table[byte + bit] = table[byte] ^ crc
        crc, bit = crc >> 1 ^ (0xEDB88320 if crc & 1 else 0), bit >> 1
    return table


_CRC16 = _table16()
_CRC32 = _table32()


@micropython.viper
def crc16(buffer: object, start: int, stop: int) -> int:
    """The chip's CRC of `buffer[start:stop]`."""
    data = ptr8(buffer)
    table = ptr16(_CRC16)
    crc = 0xFFFF
    while start < stop:
        crc = (crc << 8 & 0xFF00) ^ table[crc >> 8 ^ data[start]]
        start += 1
    return crc


@micropython.viper
def count_sound(ring: object, at: int, records: int, chips: int) -> int:
    """How many of `records` from `ring[at]` on came on time, with good status and CRC."""
    data = ptr8(ring)
    table = ptr16(_CRC16)
    for record in range(records):
        if data[at] or data[at + 1] >= WINDOW_POLLS:
            return record
        for _ in range(chips):
            if data[at + 2] & _STATUS_HIGH_MASK != _STATUS_HIGH or data[at + 3] != _STATUS_LOW:
                return record
            crc = 0xFFFF
            stop = at + _CRC_AT + 2  # with its own CRC appended, a frame's CRC is zero
            at += 2
            while at < stop:
                crc = (crc << 8 & 0xFF00) ^ table[crc >> 8 ^ data[at]]
                at += 1
            if crc:
                return record
            at = (at + 1) & (RING_BYTES - 1)
    return records


@micropython.viper
def gather(
    ring: object, at: int, records: int, stride: int, picks: object, buffer: object, offset: int
):
    """From each record, copy the three bytes at each offset in `picks` to `buffer[offset:]`."""
    source = ptr8(ring)
    target = ptr8(buffer)
    pick = ptr8(picks)
    channels = int(len(picks))
    for _ in range(records):
        for channel in range(channels):
            sample = at + pick[channel]
            target[offset] = source[sample]
            target[offset + 1] = source[sample + 1]
            target[offset + 2] = source[sample + 2]
            offset += 3
        at = (at + stride) & (RING_BYTES - 1)


@micropython.viper
def crc32(buffer: object, start: int, stop: int, out: object, at: int):
    """As `hal.System.crc32`."""
    data = ptr8(buffer)
    table = ptr32(_CRC32)
    crc = uint(0xFFFF) << 16 | uint(0xFFFF)
    while start < stop:
        crc = uint(table[(int(crc) ^ data[start]) & 0xFF]) ^ crc >> 8
        start += 1
    target = ptr8(out)
    for byte in range(4):
        target[at + byte] = int(crc >> 8 * byte) ^ 0xFF
