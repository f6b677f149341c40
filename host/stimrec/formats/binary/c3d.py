"""C3D's analogue channels and events, through ezc3d.

ezc3d trusts every count in a file, and a damaged one can crash or hang it. So it runs in a process
of its own, which hands over an NPZ file.
"""

import struct
import subprocess
import sys
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from stimrec.formats import labels
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine, prefer_named_emg
from stimrec.formats.request import Request
from stimrec.recording import ArraySource, Note, Recording

_BLOCK_BYTES = 512
_LARGEST_COUNT = 0xFFFF
"""What the header says of a trial with more frames than it can count."""
_BIG_ENDIAN_PROCESSOR, _DEC_PROCESSOR = b"\x56", b"\x55"
_MEMORY_PER_FILE_BYTE = 16
"""ezc3d holds each two-byte sample as several objects."""
_PATIENCE_S, _SLOWEST_BYTES_S = 30, 200_000
_WORKER = Path(__file__).with_name("c3d_worker.py")
_BUG_STATUS = 1
"""Python's status after an uncaught exception. A damaged file ends the worker with another."""


def read(request: Request) -> Recording:
    request.library("ezc3d", "C3D")
    file_bytes = request.path.stat().st_size
    request.check_loadable(file_bytes * _MEMORY_PER_FILE_BYTE / 4)
    frames = _Frames.of(request, file_bytes)
    loaded = _load(request, file_bytes)
    values, fs_hz = loaded["values"], request.rate(float(loaded["fs_hz"]))
    request.check_size(*values.shape)
    if not (each := frames.analogue_values // len(values)):
        raise request.damage(f"its frames have no room for {len(values)} channels")
    declared = frames.declared if frames.declared_in_full else int(loaded["frames"])
    if declared < frames.declared:  # no parameter gives the length of a long trial
        declared = frames.before_padding
    found = min(frames.held, values.shape[1] // each)
    source = ArraySource(values[:, : request.check_count(declared, found, "frames") * each])
    names, units, descriptions = (
        [*loaded[key].tolist(), *[""] * len(values)][: len(values)]
        for key in ("LABELS", "UNITS", "DESCRIPTIONS")
    )
    signals = []
    for row, (name, description, unit) in enumerate(zip(names, descriptions, units, strict=True)):
        signals.append(Signal(labels.channel_of(f"{name} {description}", unit), source, row, fs_hz))
    signals = [
        replace(signal, channel=replace(signal.channel, name=name.strip()))
        for signal, name in zip(prefer_named_emg(request, signals), names, strict=True)
    ]
    events = sorted(zip(loaded["events_s"].tolist(), loaded["events"].tolist(), strict=False))
    notes = tuple(Note(t_s, text, "marker") for t_s, text in events if np.isfinite(t_s))
    return with_gaps(request, combine(request, signals, notes=notes, format="c3d"))


@dataclass(frozen=True)
class _Frames:
    """What the header and the file's size say of its frames."""

    analogue_values: int
    """In each frame."""
    declared: int
    declared_in_full: bool
    held: int
    before_padding: int
    """Those up to the zeros that fill the last block."""

    @classmethod
    def of(cls, request: Request, file_bytes: int) -> Self:
        with request.path.open("rb") as file:
            header = request.header_bytes(file, 20)
            file.seek((header[0] - 1) * _BLOCK_BYTES + 3)
            processor = file.read(1)
            file.seek(file_bytes - _BLOCK_BYTES + 1)
            padding = _BLOCK_BYTES - 1 - len(file.read().rstrip(b"\0"))
        order = ">" if processor == _BIG_ENDIAN_PROCESSOR else "<"
        points, analogue, first, last, _, *scale, block = struct.unpack(f"{order}2x8H2x", header)
        if not analogue:
            raise request.refusal("it has no analogue channels. Export the trial with its devices.")
        # A negative scale marks floats. Only Intel keeps a float's sign in its second word.
        sign_word = scale[0 if processor in (_BIG_ENDIAN_PROCESSOR, _DEC_PROCESSOR) else 1]
        frame_bytes = (4 * points + analogue) * (4 if sign_word >> 15 else 2)
        data_bytes = max(file_bytes - (block - 1) * _BLOCK_BYTES, 0)
        declared, held = last - first + 1, data_bytes // frame_bytes
        request.check_count(declared, held, "frames")
        before_padding = min(held, -((padding - data_bytes) // frame_bytes))
        return cls(analogue, declared, last < _LARGEST_COUNT, held, max(before_padding, declared))


def _load(request: Request, file_bytes: int) -> dict[str, np.ndarray]:
    memory_bytes = file_bytes * _MEMORY_PER_FILE_BYTE * 4
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder) / "loaded.npz"
        try:
            subprocess.run(
                [sys.executable, "-P", _WORKER, request.path.resolve(), result, str(memory_bytes)],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_PATIENCE_S + file_bytes / _SLOWEST_BYTES_S,
                check=True,
            )
        except subprocess.SubprocessError as error:
            said = (getattr(error, "stderr", None) or b"").decode(errors="replace").splitlines()
            if getattr(error, "returncode", None) == _BUG_STATUS:
                raise RuntimeError("\n".join([f"{_WORKER.name} failed:", *said])) from error
            reason = f" ({said[-1][:200]})" if said else ""
            raise request.damage(f"ezc3d could not read it{reason}") from error
        with np.load(result) as loaded:
            return dict(loaded)
