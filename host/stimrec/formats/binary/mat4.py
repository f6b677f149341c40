"""MATLAB files of version 4, which LabChart exports. They are a row of plain matrices."""

import struct
from typing import BinaryIO

from stimrec.formats.binary import mat5
from stimrec.formats.request import Request
from stimrec.recording import Recording

_HEADER_BYTES = 20
"""The type, the rows, the columns, a flag for complex numbers, and the length of the name."""
_VALUE_BYTES = (8, 4, 4, 2, 2, 1)
"""By the tens of the type. Its thousands give the byte order, and its ones the kind of matrix."""


def read(request: Request) -> Recording:
    with request.path.open("rb") as file:
        whole_bytes = _whole_bytes(request, file)
    return mat5.read_checked(request, whole_bytes)


def _whole_bytes(request: Request, file: BinaryIO) -> int:
    """The bytes up to the end of the last whole variable. scipy trusts the sizes that it finds."""
    file_bytes, start = request.path.stat().st_size, 0
    request.check_loadable(file_bytes)
    order = ">" if file.read(4)[2] else "<"
    while start < file_bytes:
        file.seek(start)
        header = file.read(_HEADER_BYTES).ljust(_HEADER_BYTES, b"\0")
        code, rows, columns, is_complex, name_bytes = struct.unpack(f"{order}5I", header)
        precision = code % 1000 // 10
        is_empty_but_vast = not rows * columns and rows + columns > file_bytes
        if code >= 2000 or precision >= len(_VALUE_BYTES) or is_complex > 1 or is_empty_but_vast:
            raise request.damage("a variable's header does not match its contents")
        values = rows * columns * (2 if is_complex else 1)
        size = _HEADER_BYTES + name_bytes + values * _VALUE_BYTES[precision]
        if start + size > file_bytes:
            mat5.lose_last_variable(request, start, size)
            break
        start += size
    return start
