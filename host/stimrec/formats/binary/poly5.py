"""TMSi's Poly5: a header, two descriptions of each channel, and blocks of floats."""

import struct
from contextlib import suppress
from datetime import datetime

import numpy as np

from stimrec.formats import labels
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine
from stimrec.formats.request import Request
from stimrec.formats.sample_sources import BlockSource
from stimrec.recording import Recording

_HEADER = struct.Struct("<114xH3xHi4x3H2x3H4xH68x")
"""The rate, the descriptions, the samples, the date and time, and the samples a block."""
_DESCRIPTIONS = struct.Struct("<41p4x11p80x136x")
"""The name and unit of a float's lower half, and then the same for its upper half."""
_LOWER_HALF = b"(Lo)"
_BLOCK_HEADER_BYTES, _FLOAT_BYTES = 86, 4


def read(request: Request) -> Recording:
    with request.path.open("rb") as file:
        rate, halves, declared, *moment, each = _HEADER.unpack(
            request.header_bytes(file, _HEADER.size)
        )
        request.check_size(count := halves // 2, each)
        described = list(
            _DESCRIPTIONS.iter_unpack(request.header_bytes(file, count * _DESCRIPTIONS.size))
        )
        first, file_bytes = file.tell() + _BLOCK_HEADER_BYTES, request.path.stat().st_size
    if not all(name.startswith(_LOWER_HALF) for name, _ in described):
        raise request.refusal("it has 16-bit channels. Export it from its program as EDF.")
    frame_bytes = count * _FLOAT_BYTES
    offsets = np.arange(first, file_bytes, _BLOCK_HEADER_BYTES + each * frame_bytes)
    samples = int(np.minimum((file_bytes - offsets) // frame_bytes, each).sum())
    if declared > 0:
        samples = request.check_count(declared, samples)
    else:
        request.never_closed()
    counts = np.clip(samples - each * np.arange(len(offsets)), 0, each)
    source, fs_hz = BlockSource(request.path, "<f4", count, offsets, counts), request.rate(rate)
    channels = [
        labels.channel_of(labels.decode(name.removeprefix(_LOWER_HALF)), labels.decode(unit))
        for name, unit in described
    ]
    started = None
    with suppress(ValueError):
        started = datetime(*moment)
    signals = [Signal(channel, source, row, fs_hz) for row, channel in enumerate(channels)]
    return with_gaps(request, combine(request, signals, started=started, format="poly5"))
