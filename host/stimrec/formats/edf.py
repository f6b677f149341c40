"""EDF, BDF and their + forms. Samples stay on disk until they are read.

edfio, which writes our exports, would load a BDF file whole, so the reading is done here.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stimrec.formats import labels
from stimrec.formats.annotations import Annotation, MaskedSource, events_of
from stimrec.formats.bids import with_sidecars
from stimrec.formats.columns import block_steps
from stimrec.formats.description import Description, Scale, take_description, warn_of_change
from stimrec.formats.edf_header import Header, SignalHeader, decode, read_header
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine
from stimrec.formats.request import Request
from stimrec.formats.sources import MappedFile, SpreadSource, chunks, integers
from stimrec.formats.timeaxis import MAX_GAP_SAMPLES
from stimrec.recording import Floats, Recording

_LIST = re.compile(rb"([-+]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\0]*)")
"""A time-stamped annotation list: onset, perhaps a duration, and texts that each end with 0x14."""
_STATUS_TRIGGER_BITS = 0xFFFF
"""BioSemi keeps the amplifier's own state in the bits above."""


@dataclass(frozen=True)
class _SignalSource:
    records: MappedFile
    signal: SignalHeader
    sample_bytes: int
    scale: Scale | None
    """`None` for BioSemi's status channel."""

    def __len__(self) -> int:
        return self.records.shape[0] * self.signal.samples

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        each, offset = self.signal.samples, self.signal.offset
        first = start // each
        raw = self.records[first : -(-stop // each), offset : offset + each * self.sample_bytes]
        counts = integers(raw, self.sample_bytes)[start - first * each : stop - first * each]
        if self.scale is None:
            return np.tile((counts & _STATUS_TRIGGER_BITS).astype(np.float64), (len(channels), 1))
        values = counts.astype(np.float64) * self.scale.gain + self.scale.offset
        return np.tile(values, (len(channels), 1))


@dataclass(frozen=True)
class _Runs:
    """Unbroken runs of records: where each begins in the file's own time, and in ours."""

    records: list[int]
    """The first of each run, and then the count of all."""
    stated_s: Floats
    placed_s: Floats
    block_s: list[float]

    def place(self, t_s: float) -> float:
        run = max(0, int(np.searchsorted(self.stated_s, t_s, side="right")) - 1)
        return t_s + float(self.placed_s[run] - self.stated_s[run])


def read(request: Request) -> Recording:
    header = read_header(request)
    shape = (header.records, header.record_bytes)
    records = MappedFile(request.path.resolve(), np.dtype(np.uint8), header.size, shape)
    onsets_s, annotations = _annotations(header, records)
    description, annotations = take_description(request, annotations)
    ordinary = [signal for signal in header.signals if not signal.is_annotations]
    request.check_size(len(ordinary))
    if description and not _describes(description, header, ordinary):
        warn_of_change(request)
        description = None
    runs = _runs(request, header, onsets_s)
    scales = description.scales if description else [_scale(request, header, s) for s in ordinary]
    signals = [
        _signal(request, header, _SignalSource(records, signal, header.sample_bytes, scale), runs)
        for signal, scale in zip(ordinary, scales, strict=True)
    ]
    signals, fields = with_sidecars(request, signals, annotations, described=bool(description))
    name = "bdf" if header.sample_bytes == 3 else "edf"
    recording = combine(
        request, signals, started=header.started, complete=header.closed, format=name, **fields
    )
    if description:
        recording = description.restore(recording)
    placed = [each._replace(onset_s=runs.place(each.onset_s)) for each in annotations]
    events = events_of(placed, recording.fs_hz)
    samples = description.samples if description else recording.samples
    edges = [0, *(round(t_s * recording.fs_hz) for t_s in runs.block_s), samples]
    events.steps += block_steps(request, edges, recording.fs_hz)
    source = MaskedSource(recording.source, samples, events)
    recording = replace(recording, source=source, **events.fields())
    has_gaps = len(runs.stated_s) > 1 or any(start < samples for (start, _), _ in events.missing)
    return with_gaps(request, recording) if has_gaps else recording


def _annotations(header: Header, records: MappedFile) -> tuple[list[float], list[Annotation]]:
    """When each record begins, which is its first annotation, and all the others."""
    onsets_s, annotations = [], []
    for place, signal in enumerate(each for each in header.signals if each.is_annotations):
        width = signal.samples * header.sample_bytes
        for start, stop in chunks(header.records, header.record_bytes // 16 + 1):
            for raw in records[start:stop, signal.offset : signal.offset + width]:
                lists = _LIST.findall(raw.tobytes().rstrip(b"\0"))
                onsets_s += [float(lists[0][0])] if lists and place == 0 else []
                annotations += [
                    Annotation(float(onset), float(duration) if duration else None, decode(text))
                    for onset, duration, texts in lists
                    for text in texts.split(b"\x14")
                    if text.strip()
                ]
    return onsets_s, annotations


def _runs(request: Request, header: Header, onsets_s: Sequence[float]) -> _Runs:
    """Short pauses of a discontinuous file become gaps, and long ones part it into blocks."""
    if not header.discontinuous:
        return _Runs([0, header.records], np.array(onsets_s[:1] or [0.0]), np.zeros(1), [])
    samples = max(signal.samples for signal in header.signals if not signal.is_annotations)
    sample_s, pauses_s = header.record_s / samples, np.diff(onsets_s) - header.record_s
    if len(onsets_s) != header.records or not sample_s > 0 or (pauses_s < -sample_s).any():
        raise request.damage("its records' times are missing or out of order")
    firsts = np.append(0, np.flatnonzero(pauses_s > sample_s / 2) + 1)
    pauses_s = pauses_s[firsts[1:] - 1]
    long = pauses_s > sample_s * max(MAX_GAP_SAMPLES, samples * header.records)
    placed_s = firsts * header.record_s + np.append(0, np.cumsum(np.where(long, 0, pauses_s)))
    stated_s = np.array(onsets_s)[firsts]
    return _Runs(
        [*firsts.tolist(), header.records], stated_s, placed_s, placed_s[1:][long].tolist()
    )


def _scale(request: Request, header: Header, signal: SignalHeader) -> Scale | None:
    if header.sample_bytes == 3 and signal.label == "Status":
        return None
    (low, high), (digital_low, digital_high) = signal.physical, signal.digital
    if low == high or digital_low >= digital_high:
        raise request.damage(f"signal {signal.label!r} has an empty range, and so no scale")
    gain = (high - low) / (digital_high - digital_low)
    return Scale(gain=gain, offset=low - digital_low * gain)


def _signal(request: Request, header: Header, source: _SignalSource, runs: _Runs) -> Signal:
    signal, scale = source.signal, source.scale
    fs_hz = request.rate(round(signal.samples / header.record_s, 9) if header.record_s else None)
    clip = None
    if scale:
        low, high = sorted(counts * scale.gain + scale.offset for counts in signal.digital)
        clip = (low, high)
    channel = labels.channel(signal.label, signal.unit if scale else "", clip)
    if len(runs.placed_s) == 1:
        return Signal(channel, source, 0, fs_hz)
    rows = np.array(runs.records) * signal.samples
    return Signal(channel, SpreadSource(source, rows, np.rint(runs.placed_s * fs_hz)), 0, fs_hz)


def _describes(description: Description, header: Header, signals: Sequence[SignalHeader]) -> bool:
    """Another program may have cropped or rescaled the file, and kept its annotations."""
    each = signals[0].samples
    if not len(description.channels) == len(description.scales) == len(signals):
        return False
    return (
        0 <= header.records * each - description.samples < each
        and not header.discontinuous
        and all(signal.samples == each for signal in signals)
        and description.labels == [signal.label for signal in signals]
        and description.ranges == [signal.physical for signal in signals]
    )
