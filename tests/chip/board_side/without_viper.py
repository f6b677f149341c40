# Appended to the kernels, for an interpreter without viper.
# ruff: noqa: F821


class _HalfWords:
    buffer = None

    def __getitem__(self, at):
        return self.buffer[2 * at] | self.buffer[2 * at + 1] << 8


_half_words = _HalfWords()
_LOW = array("H", (entry & 0xFFFF for entry in _CRC32))
_HIGH = array("H", (entry >> 16 for entry in _CRC32))


def ptr8(buffer):
    return buffer


def ptr16(buffer):
    if buffer is _CRC16 or buffer is _CRC16_FIRST:
        return buffer
    _half_words.buffer = buffer
    return _half_words


def crc32(_crc, start, stop, buffer, out, at):
    low = high = 0xFFFF
    for i in range(start, stop):
        entry = (low ^ buffer[i]) & 0xFF
        low = _LOW[entry] ^ (low >> 8 | (high & 0xFF) << 8)
        high = _HIGH[entry] ^ high >> 8
    for i in range(4):
        out[at + i] = ~((high if i > 1 else low) >> 8 * (i & 1)) & 0xFF


def gather(at, offset, records, stride, ring, picks, buffer):
    for record in range(records):
        for pick in picks:
            for byte in range(3):
                buffer[offset] = ring[at + record * stride + pick + byte]
                offset += 1
