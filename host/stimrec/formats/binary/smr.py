"""Spike2's 32-bit SMR files. Samples stay on disk.

Each channel is a chain of blocks, and each block says when it begins. neo cannot open a file that
was cut short, and misplaces the blocks of a channel that paused alone, so the reading is done here.
"""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from stimrec.formats import ced, labels
from stimrec.formats.columns import block_steps
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine, prefer_named_emg
from stimrec.formats.request import Request, rate_of_interval
from stimrec.formats.sample_sources import BlockSource, ScaledSource, SpreadSource
from stimrec.recording import Note, Recording

_FILE = struct.Struct("<h18xhh6xh12xd460x")
"""The version, base units a tick, ticks a conversion, channels, and seconds a base unit."""
_CHANNEL = struct.Struct("<6xi4xHH84xi2x10p4xBxff6ph")
"""The first block, blocks, extra bytes an item, ticks a sample, title, kind, scale, offset, unit,
and before version 6 the conversions a sample."""
_BLOCK = struct.Struct("<4xiii2xH")
"""The next block, the ticks of the first and the last item, and the count of items."""
_ADC, _LEVEL, _MARKER, _WAVEMARK, _REALMARK, _TEXTMARK, _REALWAVE = 1, 4, 5, 6, 7, 8, 9
_COUNTS_A_VOLT = 6553.6
_SECTOR_BYTES = 512
"""Version 9 counts its offsets in sectors."""

Ticks = NDArray[np.int64]


@dataclass(frozen=True)
class _Channel:
    title: str
    kind: int
    unit: str
    gain: float
    offset: float
    interval: int
    """In ticks, as all times here."""
    item: np.dtype[Any]
    offsets: Ticks
    starts: Ticks
    counts: Ticks
    """For each block: where its items lie in the file, when they begin, and how many there are."""


def read(request: Request) -> Recording:
    """Stretches between the pauses of all channels are laid end to end, as blocks."""
    with request.path.open("rb") as file:
        tick_s, channels = _channels(request, file)
        waves = [channel for channel in channels if channel.kind in (_ADC, _REALWAVE)]
        events = [channel for channel in channels if channel.kind not in (_ADC, _REALWAVE)]
        notes = [note for each in events for note in _markers(request, file, each, tick_s)]
    request.check_size(len(waves))
    starts, stops = _stretches(waves)
    edges = np.append(0, np.cumsum(stops - starts))

    def placed(ticks: NDArray[Any]) -> NDArray[Any]:
        return ticks + (edges[:-1] - starts)[np.searchsorted(starts, ticks, side="right") - 1]

    signals = [_signal(request, wave, placed(wave.starts), tick_s) for wave in waves]
    ticks = np.rint([note.t_s / tick_s for note in notes])
    sampled = np.searchsorted(starts, ticks, side="right") > np.searchsorted(stops, ticks)
    if not sampled.all():
        request.warn(f"Left out {np.sum(~sampled)} event(s) from when nothing was sampled.")
    moved = zip(notes, (placed(ticks) * tick_s).tolist(), sampled, strict=True)
    notes = [replace(note, t_s=round(t_s, 9)) for note, t_s, kept in moved if kept]
    notes.sort(key=lambda note: note.t_s)
    recording = combine(
        request, prefer_named_emg(request, signals), notes=tuple(notes), format="spike2"
    )
    firsts = np.rint(edges[:-1] * tick_s * recording.fs_hz).astype(int).tolist()
    steps = block_steps(request, [*firsts, recording.samples], recording.fs_hz)
    return with_gaps(request, replace(recording, steps=steps))


def _channels(request: Request, file: BinaryIO) -> tuple[float, list[_Channel]]:
    """The length of a tick in seconds, and the channels that hold something."""
    version, units, conversion, count, unit_s = _FILE.unpack(request.header_bytes(file, _FILE.size))
    tick_s = units * (unit_s if version >= 6 else 1e-6)
    if not (1 <= version <= 9 and 0 < tick_s < 1):
        raise request.damage("its header gives no version or clock that Spike2 writes")
    request.check_size(count)
    channels = []
    for header in _CHANNEL.iter_unpack(request.header_bytes(file, count * _CHANNEL.size)):
        first, blocks, extra, interval, title, kind, scale, offset, unit, divide = header
        title, interval = title.decode("latin-1"), interval if version >= 6 else divide * conversion
        if not (kind and blocks):
            continue
        if kind > _REALWAVE or (kind in (_ADC, _REALWAVE) and interval < 1):
            request.lost(f"The header of the channel {title!r} is damaged, so it is left out.")
            continue
        item, sector = _item(kind, extra), _SECTOR_BYTES if version == 9 else 1
        chain = _chain(request, file, title, first, sector, item.itemsize)
        gain, offset = (scale / _COUNTS_A_VOLT, offset) if kind == _ADC else (1.0, 0.0)
        if chain:
            scaling = (unit.decode("latin-1"), gain, offset)
            channels.append(_Channel(title, kind, *scaling, interval, item, *np.array(chain).T))
    return tick_s, channels


def _item(kind: int, extra_bytes: int) -> np.dtype[Any]:
    if kind in (_ADC, _REALWAVE):
        return np.dtype("<i2" if kind == _ADC else "<f4")
    if kind < _MARKER:
        return np.dtype([("tick", "<i4")])
    return np.dtype([("tick", "<i4"), ("codes", "u1", (4,)), ("extra", "u1", (extra_bytes,))])


def _chain(
    request: Request, file: BinaryIO, title: str, block: int, sector: int, item_bytes: int
) -> list[tuple[int, int, int]]:
    """The offset, first tick and count of the items of each block, as far as the file goes."""
    file_bytes, chain, seen = request.path.stat().st_size, [], set()
    while block != -1:
        offset = block * sector + _BLOCK.size
        if block in seen or not _FILE.size < offset <= file_bytes:
            break
        seen.add(block)
        file.seek(offset - _BLOCK.size)
        block, start, stop, count = _BLOCK.unpack(file.read(_BLOCK.size))
        held = min(count, (file_bytes - offset) // item_bytes)
        if held < count and (stop - start) % max(count - 1, 1) and count * item_bytes > file_bytes:
            raise request.damage("a block declares more items than the whole file could hold")
        if chain and start < chain[-1][1]:
            break
        chain += [(offset, start, held)] if held else []
        if held < count:
            break
    else:
        return chain
    request.lost(f"The channel {title!r} breaks off: the file was cut short or damaged there.")
    return chain


def _stretches(waves: Sequence[_Channel]) -> tuple[Ticks, Ticks]:
    """When each stretch begins and ends in which at least one channel was sampled."""
    starts = np.concatenate([wave.starts for wave in waves])
    stops = np.concatenate([wave.starts + wave.counts * wave.interval for wave in waves])
    order = np.argsort(starts)
    starts, stops = starts[order], np.maximum.accumulate(stops[order])
    pauses = np.flatnonzero(starts[1:] - stops[:-1] >= min(wave.interval for wave in waves))
    return starts[np.append(0, pauses + 1)], stops[np.append(pauses, -1)]


def _signal(request: Request, wave: _Channel, ticks: Ticks, tick_s: float) -> Signal:
    """`ticks` are those of its blocks, without the pauses."""
    starts = np.rint((ticks - ticks[0]) / wave.interval).astype(np.int64)
    counts = np.minimum(wave.counts, np.append(np.diff(starts), wave.counts[-1]))
    blocks = BlockSource(request.path, wave.item, 1, wave.offsets, counts)
    runs = np.flatnonzero(np.diff(starts - blocks.edges[:-1], prepend=-1))
    source = SpreadSource(
        ScaledSource(blocks, [wave.gain], wave.offset),
        blocks.edges[np.append(runs, -1)],
        starts[runs],
    )
    clip = labels.int16_rails(wave.gain, wave.offset) if wave.kind == _ADC else None
    channel = labels.channel_of(wave.title, wave.unit, clip)
    fs_hz = request.rate(rate_of_interval(wave.interval * tick_s))
    return Signal(channel, source, 0, fs_hz, float(ticks[0] * tick_s))


def _markers(request: Request, file: BinaryIO, channel: _Channel, tick_s: float) -> list[Note]:
    if channel.kind == _WAVEMARK:
        request.warn(f"The WaveMark channel {channel.title!r} is left out.")
        return []
    raw = bytearray()
    for offset, count in zip(channel.offsets, channel.counts, strict=True):
        file.seek(offset)
        raw += file.read(count * channel.item.itemsize)
    items = np.frombuffer(raw, channel.item)
    times_s = items["tick"] * tick_s
    if channel.kind == _LEVEL:
        return ced.level_markers(channel.title, times_s)
    if channel.kind < _MARKER:
        return ced.markers(channel.title, times_s)
    extras = [extra.tobytes() for extra in items["extra"]]
    texts = [extra.decode("latin-1") for extra in extras if channel.kind == _TEXTMARK]
    values = [
        struct.unpack_from("<f", e)[0] for e in extras if channel.kind == _REALMARK and len(e) >= 4
    ]
    return ced.markers(channel.title, times_s, items["codes"].tolist(), texts, values, channel.unit)
