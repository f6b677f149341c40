"""BDF+ through edfio. What its header has no room for goes into annotations."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from stimrec.errors import InputError
from stimrec.export.counts import FULL_RANGE, Quantizer, Survey, survey
from stimrec.formats import (
    PADDING,
    Annotation,
    Description,
    channel_gaps,
    chunks,
    event_annotations,
    gap_annotation,
    missing_spans,
)
from stimrec.recording import Channel, Recording

LONGEST_LABEL = 50
"""Of a subject, a session or a task."""
_LABEL_CHARS, _FIELD_CHARS = 16, 8
_YEARS = range(1985, 2085)
_LARGEST_FIELD = 9_999_999
_FINEST_DECIMALS = 4
"""Python writes smaller numbers with an exponent, which not every reader takes."""
_RECORD_LENGTHS_S = (1, 0.5, 0.25, 0.125, *(n / 64 for n in range(9, 640)), *range(10, 61))
"""In order of preference. Each fits the header, and is exact as a float."""
_LARGER_UNITS = {("uV", 3): "mV", ("uV", 6): "V"}
_RESERVED_LABELS = ("bdf annotations", "edf annotations", "status")


def write_bdf(recording: Recording, path: Path) -> None:
    record_s, each = _record(recording)
    records = math.ceil(recording.samples / each)
    fs_hz = _rate_for_edfio(records * each, records * record_s)
    labels = header_labels(recording.channels)
    signals, quantizers = [], []
    for channel, label, found in zip(recording.channels, labels, survey(recording), strict=True):
        signal, quantizer = _signal(
            channel, label, found, np.zeros(records * each, np.int32), fs_hz
        )
        signals.append(signal)
        quantizers.append(quantizer)
    for start, stop in chunks(recording.samples, len(signals)):
        for signal, quantizer, values in zip(
            signals, quantizers, recording.read(start, stop), strict=True
        ):
            signal.digital[start:stop] = quantizer.counts(values)
    description = Description.of(
        recording,
        labels=labels,
        scales=[quantizer.scale for quantizer in quantizers],
        ranges=[tuple(signal.physical_range) for signal in signals],
    )
    annotations = [*description.pieces(), *event_annotations(recording), *gaps(recording)]
    if padding := records * each - recording.samples:
        annotations.append(Annotation(recording.duration_s, padding / recording.fs_hz, PADDING))
    edfio.Bdf(
        signals,
        patient=edfio.Patient(code=subject_label(recording) or "X"),
        data_record_duration=record_s,
        annotations=[edfio.EdfAnnotation(*annotation) for annotation in annotations],
        **_start(recording.started),
    ).write(path)


def subject_label(recording: Recording) -> str | None:
    """The letters and digits of the subject's id, if the recording has one."""
    label = re.sub("[^A-Za-z0-9]", "", _ascii(str(recording.metadata.get("subject") or "")))
    return label[:LONGEST_LABEL] or None


def gaps(recording: Recording) -> list[Annotation]:
    everywhere, by_channel = missing_spans(recording)
    spans = [(span, None) for span in everywhere] + [*channel_gaps(everywhere, by_channel).items()]
    return [gap_annotation(span, channels, recording.fs_hz) for span, channels in spans]


def header_labels(channels: Sequence[Channel]) -> list[str]:
    """The names in 16 ASCII characters. Where two would be alike, each gets its number."""
    labels = [_ascii(channel.name)[:_LABEL_CHARS].strip() for channel in channels]
    keys = [label.casefold() for label in labels]
    if len(set(keys)) == len(keys) and not set(keys) & {"", *_RESERVED_LABELS}:
        return labels
    return [
        f"{label[: _LABEL_CHARS - len(str(number)) - 1].strip()} {number}".strip()
        for number, label in enumerate(labels, 1)
    ]


def _header_unit(channel: Channel, exponent: int = 0) -> str:
    """The unit of values that were divided by `10 ** exponent`."""
    unit = _ascii(channel.unit)
    if exponent:
        unit = _LARGER_UNITS.get((unit, exponent), f"1e{exponent} {unit}")
    return unit[:_FIELD_CHARS].strip()


def _ascii(text: str) -> str:
    """Without accents, and without a start that a spreadsheet would take for a formula."""
    text = unicodedata.normalize("NFKD", text).replace("μ", "u").replace("°", "deg")
    kept = (char for char in text if not unicodedata.combining(char))
    return "".join(c if " " <= c <= "~" and c != '"' else "_" for c in kept).lstrip("=+-@ ")


def _record(recording: Recording) -> tuple[float, int]:
    """The length of a data record in seconds and in samples. Best is one that needs no padding."""
    fs_hz = recording.fs_hz

    def cost(record_s: float) -> tuple[float, bool]:
        each = max(1, round(record_s * fs_hz))
        error = round(abs(each / (record_s * fs_hz) - 1), 7)
        return error, record_s not in _RECORD_LENGTHS_S[:4] or recording.samples % each > 0

    record_s = min(_RECORD_LENGTHS_S, key=cost)
    if cost(record_s)[0] > 1e-4:
        raise InputError(f'BDF cannot state a rate of {fs_hz:g} Hz. Use `to="csv"`.')
    return record_s, round(record_s * fs_hz)


def _rate_for_edfio(samples: int, duration_s: float) -> float:
    """edfio divides the samples by the rate, and needs the very duration back."""
    fs_hz = samples / duration_s
    nearby = (fs_hz, math.nextafter(fs_hz, 0), math.nextafter(fs_hz, math.inf))
    return min(nearby, key=lambda rate: abs(samples / rate - duration_s))


def _signal(
    channel: Channel, label: str, found: Survey, counts: np.ndarray, fs_hz: float
) -> tuple[edfio.BdfSignal, Quantizer]:
    """A signal over `counts`, and the quantizer to fill it by.

    A converter's own quantizer is kept. Other values get the finest one that the header can state.
    """
    quantizer = found.quantizers[0] if found.quantizers else None
    low, high = quantizer.physical if quantizer else (found.low, found.high)
    exponent = 0
    while max(-low, high) / 10**exponent > _LARGEST_FIELD:
        exponent += 3
    low, high = low / 10**exponent, high / 10**exponent
    low, high = (
        _field(low, round if quantizer else math.floor),
        _field(high, round if quantizer else math.ceil),
    )
    signal = edfio.BdfSignal.from_digital(
        counts,
        fs_hz,
        label=label,
        transducer_type="EMG" if channel.kind == "emg" else channel.kind,
        physical_dimension=_header_unit(channel, exponent),
        physical_range=(low, high) if low < high else (low, low + 1),
        digital_range=quantizer.digital if quantizer else FULL_RANGE,
    )
    stated = (limit * 10**exponent for limit in signal.physical_range)
    return signal, quantizer or Quantizer.between(*stated)


def _field(value: float, rounding: Callable[[float], int]) -> float:
    """`value` in the eight characters of a header field."""
    decimals = max(0, _FIELD_CHARS - 1 - len(f"{value:.0f}"))
    decimals = min(decimals, _FINEST_DECIMALS) if abs(value) < 10**-_FINEST_DECIMALS else decimals
    return rounding(value * 10**decimals) / 10**decimals


def _start(started: datetime | None) -> dict[str, Any]:
    """The local time in whole seconds; a fraction would shift every annotation."""
    if started is None or started.year not in _YEARS:
        return {"recording": edfio.Recording(equipment_code="stimrec")}
    return {
        "recording": edfio.Recording(startdate=started.date(), equipment_code="stimrec"),
        "starttime": started.time().replace(microsecond=0),
    }
