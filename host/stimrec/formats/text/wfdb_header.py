"""PhysioNet's WFDB, through wfdb: a header (HEA) that names files of samples."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from stimrec.errors import InputError
from stimrec.formats import labels
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine, prefer_named_emg
from stimrec.formats.request import GROSS_LIE, Request, refusing_damage
from stimrec.formats.sample_sources import JoinedSource, SpreadSource
from stimrec.formats.text.textfile import TextFile
from stimrec.recording import ArraySource, Note, Recording

_SAMPLE_BITS = {"8": 8, "80": 8, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32, "212": 12}
"""Of the formats in which a file's size gives its length."""
_BYTES_A_VALUE = 16
"""wfdb holds each value as a count and as a float."""
_NULL_SEGMENT = "~"
"""The name of a stretch in which nothing was recorded."""


@dataclass(frozen=True)
class _Segment:
    """A record with samples of its own. Most recordings are just one."""

    name: str
    first_frame: int
    frames: int | None
    values_a_frame: int


def read(request: Request, file: TextFile) -> Recording:
    wfdb = request.library("wfdb", "WFDB")
    if request.path.suffix != ".hea":
        raise request.refusal("it is a WFDB header, whose name must end in .hea. Rename it.")
    name = str(request.path.absolute().with_suffix(""))
    with refusing_damage(request.path, "wfdb"):
        header = wfdb.rdheader(name)
        request.check_size(header.n_sig)
        if isinstance(header, wfdb.Record):
            segments, all_frames = [_segment(request, name, header, 0)], 0
        else:
            segments, all_frames = _segments(request, wfdb, header), sum(header.seg_len)
        values = sum((each.frames or 0) * each.values_a_frame for each in segments)
        request.check_loadable(values * _BYTES_A_VALUE)
        records = [wfdb.rdrecord(s.name, sampto=s.frames, smooth_frames=False) for s in segments]
    frame_hz = request.rate(header.fs)
    recording = combine(
        request,
        prefer_named_emg(request, _signals(segments, records, all_frames, frame_hz)),
        notes=_annotations(request, wfdb, name, frame_hz),
        started=header.base_datetime,
        format="wfdb",
    )
    return with_gaps(request, recording)


def _segment(request: Request, name: str, header: Any, first_frame: int) -> _Segment:
    if len(getattr(header, "file_name", None) or ()) != header.n_sig or not header.n_sig:
        raise request.damage(f"{header.record_name}.hea does not have a line for each signal")
    return _Segment(name, first_frame, _frames(request, header), sum(header.samps_per_frame))


def _segments(request: Request, wfdb: Any, header: Any) -> list[_Segment]:
    """The segments that hold samples. wfdb would fill the others with NaN in memory."""
    segments, first_frame = [], 0
    for name, frames in zip(header.seg_name, header.seg_len, strict=True):
        if name != _NULL_SEGMENT and frames:
            path = request.path.absolute().parent / f"{name}.hea"
            if not path.is_file():
                raise request.refusal(f"its segment {path.name} is missing. Put that beside it.")
            own_name = str(path.with_suffix(""))
            own = wfdb.rdheader(own_name)
            if (own.sig_len, own.fs) != (frames, header.fs):
                raise request.damage(f"{path.name} gives another length or rate than it does")
            segments.append(_segment(request, own_name, own, first_frame))
        first_frame += frames
    held = sum(each.frames or 0 for each in segments)
    if first_frame > GROSS_LIE * held:
        raise request.refusal(
            f"its segments span {first_frame} samples, of which {first_frame - held} are null. "
            "Open the header of a segment that holds samples."
        )
    return segments


def _signals(
    segments: list[_Segment], records: list[Any], all_frames: int, frame_hz: float
) -> list[Signal]:
    """Each signal through all the segments that hold it, with NaN in the others."""
    parts: dict[tuple[str, str, int, int], dict[int, ArraySource]] = defaultdict(dict)
    for segment, record in zip(segments, records, strict=True):
        namesakes = Counter[str]()
        for title, unit, values, each in zip(
            record.sig_name, record.units, record.e_p_signal, record.samps_per_frame, strict=True
        ):
            namesakes[title] += 1
            key = (title or "", unit, each, namesakes[title])
            parts[key][segment.first_frame * each] = ArraySource(values[None])
    signals = []
    for (title, unit, each, _), by_start in parts.items():
        joined = JoinedSource(list(by_start.values()))
        # A last run without samples keeps the time of the null segments at the end.
        end = max(all_frames * each, len(joined))
        source = SpreadSource(joined, [*joined.edges, len(joined)], [*by_start, end])
        signals.append(Signal(labels.channel_of(title, unit), source, 0, frame_hz * each))
    return signals


def _frames(request: Request, header: Any) -> int | None:
    """Those that every file of samples holds; `None` where only wfdb can tell."""
    bits, offsets = Counter[str](), {}
    for name, coding, each, offset in zip(
        header.file_name, header.fmt, header.samps_per_frame, header.byte_offset, strict=True
    ):
        if not (request.path.parent / name).is_file():
            raise request.refusal(
                f"its samples are in {name}, which is missing. Put that beside it."
            )
        bits[name] += _SAMPLE_BITS.get(coding, 0) * each
        offsets[name] = offset or 0
    if not (header.sig_len and all(bits.values())):
        return header.sig_len or None
    held = min(
        8 * ((request.path.parent / name).stat().st_size - offsets[name]) // bits[name]
        for name in bits
    )
    return request.check_count(header.sig_len, held)


def _annotations(request: Request, wfdb: Any, name: str, frame_hz: float) -> tuple[Note, ...]:
    if not request.path.with_suffix(".atr").is_file():
        return ()
    try:
        with refusing_damage(request.path, "wfdb"):
            found = wfdb.rdann(name, "atr")
    except InputError:
        request.warn("Its file of annotations is damaged, and is left out.")
        return ()
    return tuple(
        Note(int(sample) / (found.fs or frame_hz), text.strip("\0") or str(symbol), "marker")
        for sample, symbol, text in zip(found.sample, found.symbol, found.aux_note, strict=True)
    )
