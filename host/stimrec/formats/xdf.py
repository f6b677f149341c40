"""XDF from Lab Streaming Layer, through pyxdf. Every stream is put on the EMG stream's clock."""

import logging
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np

from stimrec.formats import labels
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine
from stimrec.formats.request import Request
from stimrec.formats.sources import MatrixSource
from stimrec.formats.timeaxis import UnevenError, after_losses, fit_times
from stimrec.recording import Channel, Note, Recording, SampleSource

SHORTEST_VISIBLE_LOSS_S = 0.25
"""Where time stamps jitter, a shorter pause cannot be told from a late packet."""
RATE_TOLERANCE = 0.01
_STREAM_HEADER, _SAMPLES = 2, 3


@dataclass(frozen=True)
class _Stream:
    """A regular stream whose sample `k`, losses counted, was taken at `first_s + k * step_s`."""

    info: dict[str, Any]
    source: SampleSource
    fs_hz: float
    first_s: float
    step_s: float


def read(request: Request) -> Recording:
    pyxdf = request.library("pyxdf", "XDF")
    with request.path.open("rb") as file:
        _check_chunks(request, file)
        file.seek(0)
        with _refusing_logged_errors(request):
            loaded, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
    regular = [each for each in loaded if _is_regular(each)]
    if not regular:
        raise request.refusal("it has no stream of numbers at a regular rate.")
    names = [_field(each["info"], "name") for each in regular]
    kinds = [f"{name} {_field(e['info'], 'type')}" for name, e in zip(names, regular, strict=True)]
    emg = [index for index, kind in enumerate(kinds) if "emg" in kind.casefold()]
    chosen = request.choose(names, "stream", emg[0] if len(emg) == 1 else None)
    main, *others = (_stream(request, each) for each in [regular.pop(chosen), *regular])
    if abs(main.fs_hz * main.step_s - 1) > RATE_TOLERANCE:
        request.warn(
            f"The stream declares {main.fs_hz:g} Hz, but its time stamps give "
            f"{1 / main.step_s:.6g} Hz. If they are right, give --fs."
        )
    signals = [Signal(c, main.source, row, main.fs_hz) for row, c in enumerate(_channels(main))]
    speed = 1 / (main.step_s * main.fs_hz)  # of the EMG's clock against the computer's
    for other in others:
        timing = 1 / (other.step_s * speed), (other.first_s - main.first_s) * speed
        signals += [
            Signal(replace(c, kind="other") if c.kind == "emg" else c, other.source, row, *timing)
            for row, c in enumerate(_channels(other))
        ]
    notes = sorted(
        ((float(stamp) - main.first_s) * speed, text)
        for each in loaded
        if not _is_regular(each)
        for stamp, text in _markers(each)
    )
    markers = tuple(Note(t_s, text, "marker") for t_s, text in notes if np.isfinite(t_s))
    return with_gaps(request, combine(request, signals, notes=markers, format="xdf"))


def _field(node: Any, *path: str) -> Any:
    """pyxdf turns XML into dictionaries of lists. An absent field is empty."""
    for key in path:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node or ""


def _is_regular(stream: dict[str, Any]) -> bool:
    numeric = isinstance(stream["time_series"], np.ndarray) and len(stream["time_stamps"]) > 1
    return numeric and float(_field(stream["info"], "nominal_srate")) > 0


def _markers(stream: dict[str, Any]) -> Iterator[tuple[float, str]]:
    prefix = f"{_field(stream['info'], 'name')} " * isinstance(stream["time_series"], np.ndarray)
    for stamp, values in zip(stream["time_stamps"], stream["time_series"], strict=True):
        yield stamp, prefix + " ".join(map(str, values))


def _stream(request: Request, loaded: dict[str, Any]) -> _Stream:
    stamps, info = loaded["time_stamps"], loaded["info"]
    fs_hz = request.rate(float(_field(info, "nominal_srate")))
    if not np.isfinite(stamps).all() or np.ptp(stamps) > 100 * len(stamps) / fs_hz:
        raise request.damage(f"the time stamps of {_field(info, 'name')!r} do not fit its rate")
    try:
        placement = fit_times(stamps).placement
    except UnevenError:
        placement = None
    if placement is None or placement.blocks:
        steps_s = np.diff(stamps)
        after = np.flatnonzero(steps_s > SHORTEST_VISIBLE_LOSS_S + 2 / fs_hz)
        placement = after_losses(len(stamps), after, np.rint(steps_s[after] * fs_hz) - 1)
        request.warn(
            f"The time stamps of {_field(info, 'name')!r} jitter, so a loss of under "
            f"{SHORTEST_VISIBLE_LOSS_S} s would not show."
        )
    shifts = np.repeat(placement.starts - placement.rows[:-1], np.diff(placement.rows))
    step_s, first_s = np.polyfit(np.arange(len(stamps)) + shifts, stamps - stamps[0], 1)
    if not step_s > 0:
        raise request.damage(f"the time stamps of {_field(info, 'name')!r} do not advance")
    source = placement.spread(MatrixSource(loaded["time_series"]))
    return _Stream(info, source, fs_hz, float(first_s + stamps[0]), float(step_s))


def _channels(stream: _Stream) -> list[Channel]:
    count, name = int(_field(stream.info, "channel_count")), _field(stream.info, "name")
    described = (_field(stream.info, "desc", "channels") or {}).get("channel", [])
    channels = []
    for number, each in enumerate([*described, *[None] * count][:count], 1):
        label = _field(each, "label") or f"{name} {number}"
        channel = labels.channel(label, _field(each, "unit"))
        if channel.kind == "emg" and (kind := labels.channel(_field(each, "type")).kind) != "other":
            channel = replace(channel, kind=kind)
        channels.append(channel)
    return channels


def _check_chunks(request: Request, file: BinaryIO) -> None:
    """pyxdf allocates whatever a chunk declares, and passes over damage with only a log line."""
    file_bytes, widths = request.path.stat().st_size, {}
    request.check_loadable(file_bytes)
    file.seek(len(b"XDF:"))
    while file.tell() < file_bytes:
        size = _count(request, file)
        if size < 2 or (end := file.tell() + size) > file_bytes:
            raise request.damage("a chunk declares more bytes than there are")
        tag, stream = struct.unpack("<HI", file.read(6).ljust(6))
        if tag == _STREAM_HEADER:
            match = re.search(rb"<channel_count>\s*(\d+)", file.read(size))
            widths[stream] = int(match[1]) if match else 1
            request.check_size(widths[stream])
        elif tag == _SAMPLES and _count(request, file) * widths.get(stream, file_bytes) > size:
            raise request.damage("a chunk declares more samples than it holds")
        file.seek(end)


def _count(request: Request, file: BinaryIO) -> int:
    """A number after one byte that gives its width."""
    if (width := file.read(1)) not in (b"\1", b"\4", b"\x08"):
        raise request.damage("a chunk has no valid length")
    return int.from_bytes(file.read(width[0]), "little")


@contextmanager
def _refusing_logged_errors(request: Request) -> Iterator[None]:
    errors: list[str] = []

    def note(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(note)
    try:
        yield
    finally:
        logger.removeFilter(note)
    if errors:
        raise request.damage(errors[0].partition(", scanning")[0])
