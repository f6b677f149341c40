"""The header of an EDF or BDF file (Kemp 1992; Kemp and Olivan 2003), checked against its size."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate

from stimrec.formats.labels import decode
from stimrec.formats.request import Request

_BLOCK_BYTES = 256
_SIGNAL_FIELDS = {
    **{"label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8},
    **{"digital_min": 8, "digital_max": 8, "filters": 80, "samples": 8},
}
_UNCLOSED = (-1, 0)
"""The count of records while a recording runs."""
_LEGACY_MICRO = re.compile(rb"^(\x83\xca|\xa6\xcc|\xa5\xec|\xa3\x67|\xe6)(?=V)")
"""µ in Shift-JIS, GBK, EUC-KR, Big5 and DOS."""


@dataclass(frozen=True)
class SignalHeader:
    label: str
    unit: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    """Both ranges hold NaN where the header has no number."""
    samples: int
    """In each record."""
    offset: int
    """Of its bytes in each record."""

    @property
    def is_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class Header:
    sample_bytes: int
    started: datetime | None
    discontinuous: bool
    record_s: float
    records: int
    declared_records: int
    record_bytes: int
    signals: list[SignalHeader]
    size: int
    """In bytes."""


def read_header(request: Request) -> Header:
    file_bytes = request.path.stat().st_size
    with request.path.open("rb") as file:
        main = file.read(_BLOCK_BYTES)
        count = int(_number(request, main[252:256], "number of signals"))
        request.check_size(count)
        table = file.read(_BLOCK_BYTES * count)
    size = _BLOCK_BYTES * (count + 1)
    if _number(request, main[184:192], "size") != size or file_bytes < size:
        raise request.damage(f"its header does not have the size of {count} signals")
    sample_bytes = 3 if main.startswith(b"\xff") else 2
    signals = _signals(request, table, count, sample_bytes)
    record_bytes = sample_bytes * sum(signal.samples for signal in signals)
    request.check_size(1, record_bytes)
    declared = int(_number(request, main[236:244], "number of records"))
    records = (file_bytes - size) // record_bytes
    if declared in _UNCLOSED:
        request.never_closed()
    elif request.check_count(declared, records, "records") < records:
        request.lost(f"The header declares {declared} records, but the file holds {records}.")
    request.check_size(1, records)
    return Header(
        sample_bytes,
        _started(main),
        discontinuous=main[195:197] == b"+D",
        record_s=_number(request, main[244:252], "record length"),
        records=records,
        record_bytes=record_bytes,
        declared_records=declared,
        signals=signals,
        size=size,
    )


def _signals(request: Request, table: bytes, count: int, sample_bytes: int) -> list[SignalHeader]:
    """Each field is given for all signals before the next field begins."""
    starts = accumulate(_SIGNAL_FIELDS.values(), initial=0)
    places = {
        key: (start * count, size)
        for (key, size), start in zip(_SIGNAL_FIELDS.items(), starts, strict=False)
    }
    signals, offset = [], 0
    for index in range(count):
        raw = {key: table[at + index * n : at + (index + 1) * n] for key, (at, n) in places.items()}
        low, high, digital_low, digital_high = (
            _number_or_nan(raw[key])
            for key in ("physical_min", "physical_max", "digital_min", "digital_max")
        )
        samples = _number(request, raw["samples"], "number of samples")
        label, unit = decode(raw["label"]), decode(_LEGACY_MICRO.sub(b"u", raw["unit"]))
        if samples < 0:
            raise request.damage(f"signal {index + 1} has {samples:g} samples a record")
        if samples < 1:
            request.warn(f"The signal {label!r} has no samples, and is left out.")
            continue
        digital = (digital_low, digital_high)
        signals.append(SignalHeader(label, unit, (low, high), digital, int(samples), offset))
        offset += int(samples) * sample_bytes
    return signals


def _number_or_nan(raw: bytes) -> float:
    text = decode(raw).replace(",", ".")
    is_number = re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", text, re.ASCII)
    return float(text) if is_number else math.nan


def _number(request: Request, raw: bytes, what: str) -> float:
    if math.isnan(number := _number_or_nan(raw)):
        raise request.damage(f"its header gives {decode(raw)!r} as the {what}")
    return number


def _started(main: bytes) -> datetime | None:
    """Years run from 1985, and `Startdate X` marks a date that was withheld."""
    if main[88:].startswith(b"Startdate X"):
        return None
    try:
        day, month, year, *clock = (int(main[at : at + 2]) for at in (168, 171, 174, 176, 179, 182))
        return datetime(1985 + (year - 85) % 100, month, day, clock[0], clock[1], clock[2])
    except ValueError:
        return None
