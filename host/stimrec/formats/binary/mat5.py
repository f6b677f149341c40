"""MATLAB files of versions 5 to 7, through scipy. Version 7.3 is HDF5: see `hdf5`."""

import io
import math
import struct
import warnings
import zlib
from typing import Any, BinaryIO

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatlabFunction, MatlabOpaque

from stimrec.formats.matlab import read_variables
from stimrec.formats.matlab.variables import MAX_DEPTH, OBJECT, Variables
from stimrec.formats.request import Request, refusing_damage
from stimrec.recording import Recording

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_COMPLEX_FLAG = 0x800
_PIECE_BYTES = 1 << 20


def read(request: Request) -> Recording:
    with request.path.open("rb") as file, refusing_damage(request.path, "zlib"):
        whole_bytes = _Checker(request, file).check()
    return read_checked(request, whole_bytes)


def read_checked(request: Request, whole_bytes: int) -> Recording:
    """Load a file whose first `whole_bytes` hold whole variables of sound sizes."""
    with (
        request.path.open("rb") as file,
        refusing_damage(request.path, "scipy"),
        warnings.catch_warnings(action="ignore"),
    ):
        contents = loadmat(file if request.complete else io.BytesIO(file.read(whole_bytes)))
    variables = Variables(request)
    for name, value in contents.items():
        if not name.startswith("__"):
            _collect(variables, name.rstrip("\0"), value)  # MegaWin pads its names
    return read_variables(request, variables)


def lose_last_variable(request: Request, start: int, size: int) -> None:
    """Give up a variable of `size` bytes at `start`, which runs past the end of the file."""
    if size > 2 * start:  # what is left would pass for the recording
        raise request.damage("its main variable declares more bytes than it has")
    request.lost("The file was cut short, and its last variables are lost.")


def _collect(variables: Variables, name: str, value: Any) -> None:
    if isinstance(value, MatlabOpaque):  # scipy calls one at the top level "None"
        own_name = value["s0"][0].decode() if name == "None" else name
        variables.unread[own_name] = OBJECT
    elif not isinstance(value, np.ndarray):
        variables.unread[name] = "a sparse matrix"
    elif not value.size or isinstance(value, MatlabFunction):
        return
    elif value.dtype.names:
        for number, item in enumerate(value.flat, 1):
            prefix = name if value.size == 1 else f"{name}({number})"
            variables.elements.add(prefix)
            for key in value.dtype.names:
                _collect(variables, f"{prefix}.{key}", item[key])
    elif value.dtype.kind == "U":
        variables.texts[name] = [str(text).strip("\0").strip() for text in value.flat]
    elif value.dtype.kind == "O":
        if all(isinstance(item, np.ndarray) and item.dtype.kind == "U" for item in value.flat):
            variables.texts[name] = ["".join(item.flat).strip() for item in value.flat]
        else:
            for number, item in enumerate(value.flat, 1):
                _collect(variables, name if value.size == 1 else f"{name}{{{number}}}", item)
    else:
        variables.add_numbers(name, value, value.dtype.kind)


class _Checker:
    """Walks the file's tags before scipy does, which trusts their types and sizes.

    A wrong type can crash it, and a wrong size makes it ask for any amount of memory.
    """

    def __init__(self, request: Request, file: BinaryIO) -> None:
        self._request = request
        self._file = file
        self._order = "<" if file.read(_HEADER_BYTES).endswith(b"IM") else ">"
        self._inflater: Any = None
        self._compressed_left = 0

    def check(self) -> int:
        """Returns the bytes up to the end of the last whole variable."""
        file_bytes, loaded = self._request.path.stat().st_size, 0
        while (start := self._file.tell()) < file_bytes:
            self._inflater = None
            kind, size = self._unpack("II") if start + 8 <= file_bytes else (0, 8)
            if (end := start + 8 + size) > file_bytes:
                lose_last_variable(self._request, start, size)
                return start
            if kind == _COMPRESSED:
                self._inflater, self._compressed_left = zlib.decompressobj(), size
                kind, size = self._unpack("II")
            self._request.check_loadable(loaded := loaded + size)
            self._require(kind == _MATRIX)
            self._matrix(size, depth=0)
            self._file.seek(end)
        return file_bytes

    def _matrix(self, size: int, depth: int) -> None:
        """Check the `size` bytes of one array: flags, dimensions, name, and then its contents."""
        self._require(depth < MAX_DEPTH)
        parts: list[tuple[int, int, bytes]] = []
        while size > 0:
            kind, length = self._unpack("II")
            if kind >> 16:  # up to four bytes lie in the tag itself
                parts.append((kind & 0xFFFF, kind >> 16, struct.pack(f"{self._order}I", length)))
                size -= 8
                continue
            size -= 8 + (padded := length + -length % 8)
            self._require(size > -8)
            if kind == _MATRIX:
                self._matrix(length, depth + 1)
            parts.append((kind, length, b"" if kind == _MATRIX else self._take(padded)))
        if parts:
            self._check_parts(parts)

    def _check_parts(self, parts: list[tuple[int, int, bytes]]) -> None:
        self._require(all(kind == _MATRIX or kind in _DATA_TYPES for kind, _, _ in parts))
        self._require(len(parts) >= 3 and parts[0][1] == len(parts[0][2]) == 8)
        (flags,) = struct.unpack_from(f"{self._order}I", parts[0][2])
        if (array_class := flags & 0xFF) in (_FUNCTION, _OPAQUE):
            return
        self._require(parts[1][1] <= len(parts[1][2]))
        count = math.prod(struct.unpack_from(f"{self._order}{parts[1][1] // 4}I", parts[1][2]))
        if array_class in (_CELL, _STRUCT, _OBJECT):
            self._require(count <= len(parts))
            return
        expected = (6 if array_class == _SPARSE else 4) + bool(flags & _COMPLEX_FLAG)
        self._require(len(parts) == expected and all(part[0] != _MATRIX for part in parts))
        self._require(array_class == _SPARSE or count <= max(parts[3][1], 1))

    def _require(self, condition: bool) -> None:
        if not condition:
            raise self._request.damage("a variable's header does not match its contents")

    def _unpack(self, layout: str) -> tuple[int, ...]:
        return struct.unpack(self._order + layout, self._take(struct.calcsize(layout)))

    def _take(self, size: int) -> bytes:
        """Pass over `size` bytes, and return the first of them."""
        start = b""
        while size:
            piece = self._piece(min(size, _PIECE_BYTES))
            self._require(bool(piece))
            start += piece[: 256 - len(start)]
            size -= len(piece)
        return start

    def _piece(self, size: int) -> bytes:
        if self._inflater is None:
            return self._file.read(size)
        while True:
            raw = self._inflater.unconsumed_tail
            if not raw:
                raw = self._file.read(min(self._compressed_left, 1 << 14))
                self._compressed_left -= len(raw)
            if (piece := self._inflater.decompress(raw, size)) or not raw or self._inflater.eof:
                return piece
