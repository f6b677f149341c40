"""EDF, BDF and their + forms. Samples stay on disk until they are read.

edfio, which writes our exports, would load a BDF file whole, so the reading is done here.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stimrec.formats import labels
from stimrec.formats.annotations import Annotation, MaskedSource, events_of
from stimrec.formats.bids import with_sidecars
from stimrec.formats.binary.edf_header import Header, SignalHeader, read_header
from stimrec.formats.columns import block_steps
from stimrec.formats.description import Description, Scale, take_description, warn_of_change
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine
from stimrec.formats.request import Request
from stimrec.formats.sample_sources import MappedFile, SpreadSource, chunks, integers
from stimrec.formats.timeaxis import MAX_GAP_SAMPLES
from stimrec.recording import Channel, Floats, Note, Recording

_LIST = re.compile(rb"([-+]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\0]*)")
"""A time-stamped annotation list: onset, perhaps a duration, and texts that each end with 0x14."""
_STATUS_TRIGGER_BITS = 16
"""BioSemi keeps the amplifier's own state in the bits above."""
_MOST_ONSETS = 100_000
"""A status bit that changes more often is a clock, and gives no markers."""
_SHORTEST_UNDECLARED_PAUSE_S = 0.05
"""In a file that calls itself continuous, a smaller jump is the jitter of a computer's clock."""
_SYMMETRY = 1e-4
"""The share of a converter's range by which its two ends may differ in size."""
_COUNTS = Scale(gain=1, offset=0)


@dataclass(frozen=True)
class _SignalSource:
    """Signals of one rate."""

    records: MappedFile
    sample_bytes: int
    signals: Sequence[SignalHeader]
    scales: Sequence[Scale | None]
    """`None` for BioSemi's status channel."""

    def __len__(self) -> int:
        return self.records.shape[0] * self.signals[0].samples

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        each = self.signals[0].samples
        first, block = start // each, np.empty((len(channels), stop - start))
        records = self.records.mapped()[first : -(-stop // each)]
        for values, channel in zip(block, channels, strict=True):
            offset, scale = self.signals[channel].offset, self.scales[channel]
            raw = records[:, offset : offset + each * self.sample_bytes]
            counts = integers(raw, self.sample_bytes)[start - first * each : stop - first * each]
            if scale is None:
                values[:] = counts % (1 << _STATUS_TRIGGER_BITS)
            else:
                np.multiply(counts, scale.gain, out=values)
                values += scale.offset
        return block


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
    signals = _signals(request, header, records, ordinary, scales, runs)
    if not description:
        signals = _without_fitted_ranges(signals)
    signals, fields = with_sidecars(request, signals, annotations, described=bool(description))
    name = "bdf" if header.sample_bytes == 3 else "edf"
    recording = combine(request, signals, started=header.started, format=name, **fields)
    if description:
        recording = description.restore(recording)
    placed = [each._replace(onset_s=runs.place(each.onset_s)) for each in annotations]
    events = events_of(placed, recording.fs_hz)
    events.notes += [
        note
        for signal, scale in zip(signals, scales, strict=True)
        if scale is None
        for note in _status_markers(signal)
    ]
    events.notes.sort(key=lambda note: note.t_s)
    samples = min(description.samples, recording.samples) if description else recording.samples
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
                    Annotation(
                        float(onset), float(duration) if duration else None, labels.decode(text)
                    )
                    for onset, duration, texts in lists
                    for text in texts.split(b"\x14")
                    if text.strip()
                ]
    return onsets_s, annotations


def _runs(request: Request, header: Header, onsets_s: Sequence[float]) -> _Runs:
    """Short pauses between records become gaps, and long ones part the file into blocks."""
    unbroken = _Runs([0, header.records], np.array(onsets_s[:1] or [0.0]), np.zeros(1), [])
    if not (onsets_s or header.discontinuous):
        return unbroken
    samples = max(signal.samples for signal in header.signals if not signal.is_annotations)
    sample_s, pauses_s = header.record_s / samples, np.diff(onsets_s) - header.record_s
    slack_s = max(sample_s / 2, 0 if header.discontinuous else _SHORTEST_UNDECLARED_PAUSE_S)
    if len(onsets_s) != header.records or not sample_s > 0 or (pauses_s < -2 * slack_s).any():
        request.warn("The times of its records are missing or out of order, so no pause shows.")
        return unbroken
    firsts = np.append(0, np.flatnonzero(pauses_s > slack_s) + 1)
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
    if not (abs(high - low) > 0 and digital_low < digital_high):
        request.warn(f"The signal {signal.label!r} has no range, so it stays in counts.")
        return _COUNTS
    gain = (high - low) / (digital_high - digital_low)
    return Scale(gain=gain, offset=low - digital_low * gain)


def _signals(
    request: Request,
    header: Header,
    records: MappedFile,
    signals: Sequence[SignalHeader],
    scales: Sequence[Scale | None],
    runs: _Runs,
) -> list[Signal]:
    by_rate: dict[int, list[int]] = defaultdict(list)
    for index, signal in enumerate(signals):
        by_rate[signal.samples].append(index)
    found: dict[int, Signal] = {}
    for each, indices in by_rate.items():
        fs_hz = request.rate(round(each / header.record_s, 9) if header.record_s else None)
        source = _SignalSource(
            records,
            header.sample_bytes,
            [signals[n] for n in indices],
            [scales[n] for n in indices],
        )
        if len(runs.placed_s) > 1:
            starts = np.rint(runs.placed_s * fs_hz)
            source = SpreadSource(source, np.array(runs.records) * each, starts)
        for row, index in enumerate(indices):
            found[index] = Signal(_channel(signals[index], scales[index]), source, row, fs_hz)
    return [found[index] for index in range(len(signals))]


def _channel(signal: SignalHeader, scale: Scale | None) -> Channel:
    if scale is None:
        return Channel(signal.label, "", "trigger")
    if scale is _COUNTS:
        kind = labels.channel_of(signal.label).kind
        return Channel(signal.label, "counts", "other" if kind == "emg" else kind)
    low, high = sorted(counts * scale.gain + scale.offset for counts in signal.digital)
    return labels.channel_of(signal.label, signal.unit, (low, high))


def _without_fitted_ranges(signals: Sequence[Signal]) -> list[Signal]:
    """Some writers state the data's own extremes as its range. Those are no converter's rails.

    Such a range is lopsided, and the data touch each end of it without staying there.
    """

    def is_fitted(signal: Signal, low: float, high: float) -> bool:
        if abs(low + high) <= _SYMMETRY * (high - low):
            return False
        touches, margin = np.zeros(2, dtype=int), 1e-9 * (high - low)
        for start, stop in chunks(len(signal.source), 1):
            values = signal.values(start, stop)
            touches += [np.sum(values <= low + margin), np.sum(values >= high - margin)]
        return bool(touches.min() >= 1 and touches.max() <= 2)

    return [
        replace(each, channel=replace(each.channel, clip=None))
        if each.channel.clip and is_fitted(each, *each.channel.clip)
        else each
        for each in signals
    ]


def _status_markers(status: Signal) -> list[Note]:
    """A marker wherever a bit leaves the level at which it mostly rests."""
    words = np.concatenate(
        [
            np.nan_to_num(status.values(start, stop), nan=-1).astype(np.int32)
            for start, stop in chunks(len(status.source), 1)
        ]
    )
    places = np.flatnonzero(words >= 0)
    words = words[places]
    changes = np.flatnonzero(np.diff(words)) + 1
    notes = []
    for bit in range(_STATUS_TRIGGER_BITS):
        flips = changes[(words[changes] ^ words[changes - 1]) >> bit & 1 == 1]
        if 0 < len(flips) <= 2 * _MOST_ONSETS:
            rest = np.mean(words >> bit & 1) > 0.5
            onsets_s = places[flips[words[flips] >> bit & 1 != rest]] / status.fs_hz
            notes += [Note(t_s, f"Status bit {bit}", "marker") for t_s in onsets_s.tolist()]
    return notes


def _describes(description: Description, header: Header, signals: Sequence[SignalHeader]) -> bool:
    """Another program may have cropped or rescaled the file, and kept its annotations."""
    each = signals[0].samples
    if not len(description.channels) == len(description.scales) == len(signals):
        return False
    return (
        0 <= header.declared_records * each - description.samples < each
        and not header.discontinuous
        and all(signal.samples == each for signal in signals)
        and description.labels == [signal.label for signal in signals]
        and description.ranges == [signal.physical for signal in signals]
    )
