"""C3D's analogue channels and events, through ezc3d.

ezc3d trusts every count in a file, and a damaged one can crash or hang it. So it runs in a process
of its own, which hands over an NPZ file.
"""

import struct
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from stimrec.formats import labels
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine
from stimrec.formats.request import Request
from stimrec.recording import ArraySource, Note, Recording

_BLOCK_BYTES = 512
_BIG_ENDIAN_PROCESSOR, _DEC_PROCESSOR = b"\x56", b"\x55"
_MEMORY_PER_FILE_BYTE = 16
"""ezc3d holds each two-byte sample as several objects."""
_PATIENCE_S, _SLOWEST_BYTES_S = 30, 200_000


def read(request: Request) -> Recording:
    request.library("ezc3d", "C3D")
    file_bytes = request.path.stat().st_size
    request.check_loadable(file_bytes * _MEMORY_PER_FILE_BYTE / 4)
    declared = _declared_values(request, file_bytes)
    loaded = _load(request, file_bytes)
    values, fs_hz = loaded["values"], request.rate(float(loaded["fs_hz"]))
    request.check_size(*values.shape)
    if values.size < declared:
        raise request.damage(f"it declares {declared} values, but holds {values.size}")
    names, units, descriptions = (
        [*loaded[key].tolist(), *[""] * len(values)][: len(values)]
        for key in ("LABELS", "UNITS", "DESCRIPTIONS")
    )
    channels = labels.prefer_named_emg(
        [
            labels.channel(f"{a} {b}", unit)
            for a, b, unit in zip(names, descriptions, units, strict=True)
        ]
    )
    source = ArraySource(values)
    signals = [
        Signal(replace(channel, name=name.strip()), source, row, fs_hz)
        for row, (channel, name) in enumerate(zip(channels, names, strict=True))
    ]
    events = sorted(zip(loaded["events_s"].tolist(), loaded["events"].tolist(), strict=False))
    notes = tuple(Note(t_s, text, "marker") for t_s, text in events if np.isfinite(t_s))
    return with_gaps(request, combine(request, signals, notes=notes, format="c3d"))


def _declared_values(request: Request, file_bytes: int) -> int:
    """The count of analogue values in the header, which must fit into the file."""
    with request.path.open("rb") as file:
        header = file.read(20)
        file.seek((header[0] - 1) * _BLOCK_BYTES + 3)
        processor = file.read(1)
    order = ">" if processor == _BIG_ENDIAN_PROCESSOR else "<"
    points, analogue, first, last, _, *scale, block = struct.unpack_from(f"{order}8H", header, 2)
    # A negative scale marks floats. Only Intel keeps a float's sign in its second word.
    sign_word = scale[0 if processor in (_BIG_ENDIAN_PROCESSOR, _DEC_PROCESSOR) else 1]
    frames = last - first + 1
    declared = frames * (4 * points + analogue) * (4 if sign_word >> 15 else 2)
    if (block - 1) * _BLOCK_BYTES + declared > file_bytes:
        raise request.damage(f"its header declares {frames} frames, which do not fit into it")
    if not analogue:
        raise request.refusal("it has no analogue channels. Export the trial with its devices.")
    return frames * analogue


def _load(request: Request, file_bytes: int) -> dict[str, np.ndarray]:
    worker = Path(__file__).with_name("c3d_worker.py")
    memory_bytes = file_bytes * _MEMORY_PER_FILE_BYTE * 4
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder) / "loaded.npz"
        try:
            subprocess.run(
                [sys.executable, "-P", worker, request.path.resolve(), result, str(memory_bytes)],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_PATIENCE_S + file_bytes / _SLOWEST_BYTES_S,
                check=True,
            )
        except subprocess.SubprocessError as error:
            said = (getattr(error, "stderr", None) or b"").decode(errors="replace").splitlines()
            reason = f" ({said[-1][:200]})" if said else ""
            raise request.damage(f"ezc3d could not read it{reason}") from error
        with np.load(result) as loaded:
            return dict(loaded)
