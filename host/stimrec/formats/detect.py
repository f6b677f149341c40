"""Which reader a file needs, by its first bytes."""

import importlib
import re
import stat
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path

from stimrec.errors import InputError
from stimrec.formats.request import Request
from stimrec.formats.session import is_session
from stimrec.formats.text import read_text
from stimrec.formats.text.decode import encoding_of, split_lines
from stimrec.recording import Recording

Reader = Callable[[Request], Recording]

HEAD_BYTES = 1 << 16
KNOWN = (
    "stimrec logs, EDF, BDF, delimited text, MAT, NPY, WAV, C3D, XDF, Spike2 and OpenSignals HDF5"
)

_SIGNATURES = {
    "edf": rb"0 {7}.{160}[\d .:/-]{16}[\d ]{8}|\xffBIOSEMI",
    "hdf5": rb"(.{512})?\x89HDF\r\n\x1a\n",
    "mat": rb"MATLAB \d|.{124}(\x00\x01IM|\x01\x00MI)",
    "npy": rb"\x93NUMPY",
    "wav": rb"(RIFF|RF64)....WAVE",
    "xdf": rb"XDF:",
    "spike2": rb"..\(C\) CED 87",
}
"""Each reader's module, and how its files begin."""
_OTHER_FILES = {
    rb"PK\x03\x04": "a ZIP archive, such as XLSX or NPZ. Unpack it, or save it as CSV or NPY",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook or other Office file. Save it as CSV",
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd": "compressed. Unpack it first",
    rb".{257}ustar": "a TAR archive, such as OTB+. Export it from its program as MAT or CSV",
    rb"S64": "a 64-bit Spike2 file (SMRX). Export it from Spike2 as SMR or EDF",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the file itself with `git lfs pull`",
}
_RECORDING_SUFFIXES = {
    *(".stimrec", ".edf", ".bdf", ".csv", ".mat", ".npy", ".wav", ".c3d", ".xdf", ".smr", ".h5")
}
_C3D_KEY, _C3D_BLOCK_BYTES, _C3D_PROCESSORS = 0x50, 512, (b"\x54", b"\x55", b"\x56")


def reader_for(path: Path) -> Reader:
    head = _head(path)
    if module := _binary_format(head):
        return importlib.import_module(f"stimrec.formats.{module}").read
    for signature, what in _OTHER_FILES.items():
        if re.match(signature, head, re.DOTALL):
            raise InputError(f"{path} is {what}.")
    if encoding := encoding_of(head):
        return partial(read_text, encoding=encoding)
    raise InputError(f"{path} is in no known format. stimrec reads {KNOWN}.")


def is_recording(path: str | PathLike[str]) -> bool:
    """Whether a file is meant as a recording, and is not a sidecar, a licence or a note.

    It looks at the first bytes only. A damaged file with a recording's suffix counts, so that
    whoever goes through a folder hears of it.
    """
    path = Path(path)
    if path.name.startswith(".") or path.suffix == ".json" or not path.is_file():
        return False
    if path.suffix.lower() in _RECORDING_SUFFIXES:
        return True
    if re.fullmatch(
        r"(.*_)?(channels|electrodes|events|participants|scans|sessions)\.tsv", path.name
    ):
        return False
    try:
        head = _head(path)
    except (InputError, OSError):
        return False
    if _binary_format(head):
        return True
    encoding = encoding_of(head)
    lines = split_lines(head.decode(encoding, errors="replace")) if encoding else []
    numeric = [line for line in lines if 2 * sum(map(str.isdigit, line)) > len(line) / 2]
    return len(numeric) > max(2, len(list(filter(None, lines))) / 2)


def _head(path: Path) -> bytes:
    mode = path.stat().st_mode
    if stat.S_ISDIR(mode):
        raise InputError(f"{path} is a folder. Name one recording in it, or use `stimrec study`.")
    if not stat.S_ISREG(mode):
        raise InputError(f"{path} is not a regular file. Save it to a file first.")
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not head:
        raise InputError(f"{path} is empty.")
    return head


def _binary_format(head: bytes) -> str | None:
    if is_session(head):
        return "log"
    for module, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return module
    # C3D's first byte is the number of its parameter block, whose fourth byte names a processor.
    at = (head[0] - 1) * _C3D_BLOCK_BYTES + 3
    if head[1:2] == bytes([_C3D_KEY]) and head[at : at + 1] in _C3D_PROCESSORS and b"\0" in head:
        return "c3d"
    return None
