"""The log's container: a first line, then records that each carry their own CRC."""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

FORMAT = 2
"""The newest. It is format 1 with samples that are floats, and only such a log is marked as it."""
SIGNATURE = b"stimrec session log "

JSON = ord("J")
SAMPLES = ord("S")
MAX_PAYLOAD_BYTES = 1 << 22
INDEX = struct.Struct("<Q")

_MARK = b"\xc5rec"
_HEAD = struct.Struct("<4sBI")
_CRC = struct.Struct("<I")
_SEARCH_BYTES = 1 << 16


def first_line(version: int) -> bytes:
    return SIGNATURE + b"%d\n" % version


def is_session(head: bytes) -> bool:
    """Whether a file that begins with these bytes is a session log."""
    return head.startswith(SIGNATURE)


def pack_record(kind: int, payload: bytes) -> bytes:
    body = _HEAD.pack(_MARK, kind, len(payload)) + payload
    return body + _CRC.pack(zlib.crc32(body))


def scan_records(file: BinaryIO) -> Iterator[tuple[int | None, int, bytes]]:
    """Yield (kind, the payload's offset, payload) from here on; the kind of damage is `None`."""
    while head := file.read(_HEAD.size):
        at = file.tell() - len(head)
        if len(head) == _HEAD.size:
            mark, kind, length = _HEAD.unpack(head)
            if mark == _MARK and length <= MAX_PAYLOAD_BYTES:
                payload = file.read(length)
                if file.read(_CRC.size) == _CRC.pack(zlib.crc32(payload, zlib.crc32(head))):
                    yield kind, at + _HEAD.size, payload
                    continue
        yield None, at, b""
        _seek_mark(file, at + 1)


def _seek_mark(file: BinaryIO, start: int) -> None:
    """Go to the next mark, or else to the end."""
    while True:
        file.seek(start)
        chunk = file.read(_SEARCH_BYTES)
        if (found := chunk.find(_MARK)) >= 0:
            file.seek(start + found)
        if found >= 0 or len(chunk) < _SEARCH_BYTES:
            return
        start += len(chunk) - len(_MARK)
