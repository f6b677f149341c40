"""WAV and RF64, in integers or floats. Values are as stored: a WAV file has no unit."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine
from stimrec.formats.request import Request
from stimrec.formats.sample_sources import MappedFile, integers
from stimrec.recording import Channel, Floats, Recording

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WIDTHS = {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}
_UNSTATED_SIZES = (0, 0xFFFFFFFF)
"""What a recorder leaves in the header until it closes the file."""
_MAX_CHUNKS = 1000
_FORMAT_BYTES = 40
"""The longest format chunk. A shorter one is filled up with zeros."""


@dataclass(frozen=True)
class _WavSource:
    frames: MappedFile
    """(samples, channels, bytes)."""
    is_float: bool

    def __len__(self) -> int:
        return self.frames.shape[0]

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        raw = np.ascontiguousarray(self.frames[start:stop][:, list(channels)].transpose(1, 0, 2))
        width = raw.shape[2]
        if self.is_float:
            values = raw.view(f"<f{width}")
        else:
            values = raw - 128.0 if width == 1 else integers(raw, width)
        return values.reshape(raw.shape[:2]).astype(np.float64)


def read(request: Request) -> Recording:
    header, offset, size = _chunks(request)
    coding, count, fs_hz, _, frame_bytes = struct.unpack_from("<HHIIH", header)
    if coding == _EXTENSIBLE:
        (coding,) = struct.unpack_from("<H", header, 24)
    request.check_size(count)
    width, spare = divmod(frame_bytes, count)
    if spare or width not in _WIDTHS.get(coding, ()):
        raise request.refusal("its samples are compressed or of an odd size. Save it as PCM.")
    samples = (request.path.stat().st_size - offset) // frame_bytes
    if size in _UNSTATED_SIZES:
        request.never_closed()
    else:
        samples = request.check_count(size // frame_bytes, samples)
    shape = (samples, count, width)
    request.check_size(count, shape[0])
    frames = MappedFile(request.path.resolve(), np.dtype(np.uint8), offset, shape)
    source, top = _WavSource(frames, coding == _FLOAT), 2.0 ** (8 * width - 1)
    channel = Channel("", "", clip=None if source.is_float else (-top, top - 1))
    signals = [Signal(channel, source, row, request.rate(fs_hz)) for row in range(count)]
    recording = combine(request, signals, format="wav")
    return with_gaps(request, recording) if source.is_float else recording


def _chunks(request: Request) -> tuple[bytes, int, int]:
    """The format chunk, and the offset and declared size of the samples."""
    header, long_size = b"", None
    with request.path.open("rb") as file:
        file.seek(12)
        for _ in range(_MAX_CHUNKS):
            if len(start := file.read(8)) < 8:
                break
            name, size = struct.unpack("<4sI", start)
            if name == b"data" and header:
                return header, file.tell(), long_size or size
            following = file.tell() + size + size % 2
            if name == b"fmt ":
                header = file.read(min(size, _FORMAT_BYTES)).ljust(_FORMAT_BYTES, b"\0")
            elif name == b"ds64":  # RF64 keeps its sizes here
                _, long_size = struct.unpack("<QQ", request.header_bytes(file, 16))
            file.seek(following)
    raise request.damage("it has no format chunk followed by samples")
