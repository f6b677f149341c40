"""Spike2's 32-bit SMR files, through neo. Samples stay on disk."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stimrec.formats import labels
from stimrec.formats.columns import block_steps
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine
from stimrec.formats.request import Request
from stimrec.formats.sources import JoinedSource, ScaledSource, SpreadSource
from stimrec.recording import Channel, Floats, Note, Recording

_INT16 = (-32768, 32767)


@dataclass(frozen=True)
class _Segment:
    """One channel between two pauses."""

    reader: Any
    segment: int
    stream: int
    samples: int

    def __len__(self) -> int:
        return self.samples

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        raw = self.reader.get_analogsignal_chunk(0, self.segment, start, stop, self.stream)
        return raw.T[list(channels)].astype(np.float64)


def read(request: Request) -> Recording:
    """Stretches between pauses are laid end to end, as blocks."""
    rawio = request.library("neo.rawio.spike2rawio", "Spike2")
    reader = rawio.Spike2RawIO(str(request.path), ced_units=False, try_signal_grouping=False)
    with np.errstate(all="ignore"):
        reader.parse_header()
    rows = reader.header["signal_channels"]
    request.check_size(len(rows))
    rates_hz = [request.rate(round(float(row["sampling_rate"]), 6)) for row in rows]
    segments = range(reader.segment_count(0))
    sizes = np.array(
        [[reader.get_signal_size(0, s, c) for c in range(len(rows))] for s in segments]
    )
    if sizes.min() < 1 or 2 * sizes.sum() > request.path.stat().st_size:
        raise request.damage("its blocks declare more samples than it holds")
    _check_blocks(request, reader, rows)
    origins_s = [float(reader.segment_t_start(0, segment)) for segment in segments]
    delays_s = np.array(
        [
            [reader.get_signal_t_start(0, s, c) - origins_s[s] for c in range(len(rows))]
            for s in segments
        ]
    )
    edges_s = np.append(0, np.cumsum((sizes / rates_hz + delays_s).max(axis=1)))
    channels = labels.prefer_named_emg([_channel(row) for row in rows])
    signals = []
    for stream, (row, channel, fs_hz) in enumerate(zip(rows, channels, rates_hz, strict=True)):
        joined = JoinedSource(
            [_Segment(reader, s, stream, int(sizes[s, stream])) for s in segments]
        )
        scaled = ScaledSource(joined, [row["gain"]], row["offset"])
        starts = np.rint((edges_s[:-1] + delays_s[:, stream]) * fs_hz)
        signals.append(Signal(channel, SpreadSource(scaled, joined.edges, starts), 0, fs_hz))
    notes = [
        Note(t_s - origins_s[segment] + float(edges_s[segment]), text, "marker")
        for segment in segments
        for t_s, text in _events(reader, segment)
    ]
    recording = combine(request, signals, notes=tuple(notes), format="spike2")
    edges = [*np.rint(edges_s[:-1] * recording.fs_hz).astype(int).tolist(), recording.samples]
    steps = block_steps(request, edges, recording.fs_hz)
    return with_gaps(request, replace(recording, steps=steps))


def _check_blocks(request: Request, reader: Any, rows: Any) -> None:
    """neo reads zeros where a block runs past the end of the file."""
    for row in rows:
        blocks = reader._all_data_blocks[int(row["id"])]
        ends = blocks["pos"].astype(np.int64) + blocks["size"] * np.dtype(row["dtype"]).itemsize
        if ends.max() > request.path.stat().st_size:
            raise request.damage("a block of samples runs past its end")


def _channel(row: Any) -> Channel:
    low, high = sorted(counts * float(row["gain"]) + float(row["offset"]) for counts in _INT16)
    clip = (low, high) if row["dtype"] == "int16" else None
    return labels.channel(str(row["name"]), str(row["units"]), clip)


def _events(reader: Any, segment: int) -> list[tuple[float, str]]:
    """Each event has its channel's title, and then its own text or code if it has one."""
    events = []
    for index, row in enumerate(reader.header["event_channels"]):
        ticks, _, texts = reader.get_event_timestamps(0, segment, index)
        times_s = reader.rescale_event_timestamp(ticks, "float64", index).tolist()
        events += [
            (t, f"{row['name']} {text}".strip()) for t, text in zip(times_s, texts, strict=True)
        ]
    return sorted(events)
