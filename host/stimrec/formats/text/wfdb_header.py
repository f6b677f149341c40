"""PhysioNet's WFDB, through wfdb: a header (HEA) that names files of samples."""

from collections import Counter
from typing import Any

from stimrec.formats import labels
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine, prefer_named_emg
from stimrec.formats.request import Request
from stimrec.formats.text.textfile import TextFile
from stimrec.recording import ArraySource, Note, Recording

_SAMPLE_BITS = {"8": 8, "80": 8, "16": 16, "61": 16, "160": 16, "24": 24, "32": 32, "212": 12}
"""Of the formats in which a file's size gives its length."""
_BYTES_A_VALUE = 16
"""wfdb holds each value as a count and as a float."""


def read(request: Request, file: TextFile) -> Recording:
    wfdb = request.library("wfdb", "WFDB")
    if request.path.suffix != ".hea":
        raise request.refusal("it is a WFDB header, whose name must end in .hea. Rename it.")
    name = str(request.path.absolute().with_suffix(""))
    header = wfdb.rdheader(name)
    request.check_size(header.n_sig)
    frames = _frames(request, header) if isinstance(header, wfdb.Record) else header.sig_len
    request.check_loadable((frames or 0) * header.n_sig * _BYTES_A_VALUE)
    record = wfdb.rdrecord(name, sampto=frames, smooth_frames=False)
    frame_hz = request.rate(record.fs)
    signals = [
        Signal(labels.channel_of(title or "", unit), ArraySource(values[None]), 0, frame_hz * each)
        for title, unit, values, each in zip(
            record.sig_name, record.units, record.e_p_signal, record.samps_per_frame, strict=True
        )
    ]
    recording = combine(
        request,
        prefer_named_emg(request, signals),
        notes=_annotations(request, wfdb, name, frame_hz),
        started=record.base_datetime,
        format="wfdb",
    )
    return with_gaps(request, recording)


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
        found = wfdb.rdann(name, "atr")
    except (ValueError, IndexError):
        request.warn("Its file of annotations is damaged, and is left out.")
        return ()
    return tuple(
        Note(int(sample) / (found.fs or frame_hz), text.strip("\0") or str(symbol), "marker")
        for sample, symbol, text in zip(found.sample, found.symbol, found.aux_note, strict=True)
    )
