"""What OpenSignals' text and HDF5 files share: PLUX devices, their counts and their scale."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

from pydantic import BaseModel, Field, ValidationError

from stimrec.formats import labels
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine
from stimrec.formats.request import Request
from stimrec.formats.sample_sources import ScaledSource
from stimrec.formats.timeaxis import from_counter
from stimrec.recording import Channel, Floats, Note, Recording

EMG_SPAN_UV = {
    **dict.fromkeys(("bioplux", "bioplux_exp", "biosignalsplux", "channeller"), 3.0e6 / 1000),
    "bitalino": 3.3e6 / 1008,
    **dict.fromkeys(("bitalino_rev", "bitalino_riot"), 3.3e6 / 1009),
}
"""The converter's supply over the EMG sensor's gain, as in PLUX's biosignalsnotebooks."""


class Device(BaseModel):
    """What a file's header says of one device."""

    fs_hz: float = Field(alias="sampling rate")
    resolution: list[int]
    position: int = 0
    column: list[str] = []
    sensor: list[str] = []
    """Only a text file lists its columns and sensors in the header."""
    is_converted: Any = Field(default=False, alias="convertedValues")
    device: Any = None
    date: Any = None
    time: Any = None
    comments: Any = None


def described(request: Request, header: object) -> Device:
    try:
        return Device.model_validate(header)
    except ValidationError as error:
        key = next(iter(error.errors()[0]["loc"]), "description")
        raise request.damage(f"its header gives no usable {key} for a device") from None


def analogue(request: Request, device: Device, column: Signal, sensor: str, bits: int) -> Signal:
    """One analogue column. EMG from a known device is in µV, and all else stays in counts."""
    name, is_emg = column.channel.name, sensor.upper().startswith(("EMG", "RAW"))
    if device.is_converted:
        return replace(column, channel=Channel(name, "", "emg" if is_emg else "other"))
    if not is_emg:
        kind = labels.channel_of(sensor).kind
        return replace(column, channel=Channel(name, "counts", "other" if kind == "emg" else kind))
    if not 1 <= bits <= 32:
        raise request.damage(f"its header gives a resolution of {bits} bits")
    span_uv = None if sensor.upper() == "RAW" else EMG_SPAN_UV.get(str(device.device))
    gain = span_uv / 2**bits if span_uv else 1.0
    offset = -gain * 2 ** (bits - 1)
    if span_uv:
        request.warn(
            f"EMG counts are scaled by PLUX's nominal range for a {device.device}: "
            f"{span_uv / 2:.0f} uV either way."
        )
    channel = Channel(name, "uV" if span_uv else "counts", clip=(offset, -offset - gain))
    source = ScaledSource(column.source, [gain] * (column.row + 1), offset)
    return replace(column, channel=channel, source=source)


def recording(
    request: Request, devices: Sequence[tuple[Device, Floats, Sequence[Signal]]]
) -> Recording:
    """Each device comes with its header, its packet counter and its signals."""
    signals = []
    for header, counter, columns in devices:
        placement, fs_hz = from_counter(counter), request.rate(header.fs_hz)
        signals += [replace(c, source=placement.spread(c.source), fs_hz=fs_hz) for c in columns]
    first, started = devices[0][0], None
    with suppress(ValueError):
        moment = f"{first.date} {first.time}"
        started = datetime.strptime(moment, "%Y-%m-%d %H:%M:%S.%f")
    notes = (Note(0.0, str(first.comments)),) if first.comments else ()
    return with_gaps(
        request, combine(request, signals, notes=notes, format="opensignals", started=started)
    )


def in_counting_order(analogue: Sequence[Signal], digital: Sequence[Signal]) -> list[Signal]:
    """Analogue channels come first, so that channel 1 is the device's first sensor."""
    triggers = [
        replace(each, channel=Channel(each.channel.name, "", "trigger")) for each in digital
    ]
    return [*analogue, *triggers]
