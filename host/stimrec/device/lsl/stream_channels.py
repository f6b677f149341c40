"""A stream's channels and rate, from what it says of itself and what the operator adds."""

from dataclasses import dataclass, replace
from typing import Any

from stimrec._util.channel_list import ChannelList, parse_channels
from stimrec._util.wording import printable
from stimrec.board import Board
from stimrec.device.lsl.library import SCHEME, Stream
from stimrec.errors import InputError
from stimrec.formats import known_unit, lsl_channel, may_be_emg
from stimrec.formats.session import Calibration
from stimrec.recording import MICROVOLTS, Channel

MOST_VALUES_S = 2_500_000
"""Channels times rate: 256 at 10 kHz, nearly. A minute of the stream is kept in memory."""
_FLOAT32, _STRING, _INT16, _INT8 = 1, 3, 5, 6  # LSL's channel formats


@dataclass(frozen=True, kw_only=True)
class Description:
    fs_hz: float
    channels: list[Calibration]
    columns: list[int]
    """For each channel, its column in the stream."""
    fits_float32: bool
    warnings: list[str]


def describe(
    stream: Stream, fs_hz: float | None, units: str | None, chosen: ChannelList | None
) -> Description:
    """Every channel is kept. The `chosen` ones alone are EMG, and are put in the order given."""
    info = stream.info
    name, declared_hz, warnings = info.name(), info.nominal_srate(), []
    if info.channel_format() == _STRING or not info.channel_count():
        raise InputError(f"The stream {name!r} holds text, not samples. Is it meant as `trigger`?")
    fs_hz = float(fs_hz or declared_hz)
    if not fs_hz > 0:
        raise InputError(f"The stream {name!r} declares no sampling rate. Give `fs_hz`.")
    if declared_hz and fs_hz != declared_hz:
        warnings.append(f"`fs_hz={fs_hz:g}` overrides the stream's own {declared_hz:g} Hz.")
    if fs_hz * info.channel_count() > MOST_VALUES_S:
        raise InputError(
            f"{info.channel_count()} channels at {fs_hz:g} Hz are more than the "
            f"{MOST_VALUES_S} values a second that can be recorded. Send fewer channels."
        )
    channels = [
        lsl_channel(printable(label) or f"ch{number}", printable(unit), kind)
        for number, (label, unit, kind) in enumerate(stream.channel_fields(), 1)
    ]
    columns = list(range(len(channels)))
    # The unit is settled first, as EMG that is not chosen now may be analysed later.
    rows = [] if chosen is None else _emg_rows(chosen, channels)
    emg = [row for row, each in enumerate(channels) if each.kind == "emg" or row in rows]
    warnings += _unit_warnings([channels[row] for row in rows or emg], units)
    calibrations = [
        _calibration(each, row in emg, row in (rows or emg), units)
        for row, each in enumerate(channels)
    ]
    for place, row in zip(sorted(rows), rows, strict=True):
        columns[place] = row
    return Description(
        fs_hz=fs_hz,
        channels=[calibrations[column] for column in columns],
        columns=columns,
        fits_float32=info.channel_format() in (_FLOAT32, _INT16, _INT8),
        warnings=warnings,
    )


def _emg_rows(chosen: ChannelList, channels: list[Channel]) -> list[int]:
    rows = parse_channels(chosen, [channel.name for channel in channels])
    if wrong := [channels[row] for row in rows if not may_be_emg(channels[row])]:
        raise InputError(
            f"{wrong[0].name} holds {wrong[0].kind}, not EMG. Leave it out of `channels`."
        )
    return rows


def _unit_warnings(emg: list[Channel], units: str | None) -> list[str]:
    stated = {channel.unit for channel in emg}
    if units and (others := sorted(stated - {"", known_unit(units)})):
        return [f"`units={units}` overrides the stream's own {', '.join(others)}."]
    if not units and stated - set(MICROVOLTS):
        return ["The stream states no voltage unit. Amplitudes need `units`: uV, mV or V."]
    return []


def _calibration(channel: Channel, is_emg: bool, is_chosen: bool, units: str | None) -> Calibration:
    gain = MICROVOLTS.get(known_unit(units or "") or channel.unit) if is_emg else None
    if is_emg:
        channel = replace(channel, kind="emg" if is_chosen else "other")
    return Calibration(
        name=channel.name,
        unit="uV" if gain else channel.unit,
        kind=channel.kind,
        array=None,
        units_per_count=gain or 1.0,
        offset=0.0,
    )


class AmplifierBoard(Board):
    """As much of a board as a plan without pulses needs. To ask for more is to ask for pulses."""

    fs_hz: float

    @classmethod
    def of(cls, stream: str, description: Description) -> "AmplifierBoard":
        channels = description.channels
        return cls.model_construct(
            name=SCHEME + printable(stream), channels=tuple(channels), fs_hz=description.fs_hz
        )

    def check_rate(self, fs_hz: float | None) -> int:
        """The stream's, whatever a plan would have asked of a board."""
        return round(self.fs_hz)

    def firmware_settings(self) -> dict[str, Any]:
        return {"name": self.name, "channels": [channel.name for channel in self.channels]}

    def __getattr__(self, name: str) -> Any:
        if name in ("stage", "limits"):
            raise InputError(
                f"{self.name} only records: it cannot give a train, or run a plan with pulses. "
                "To follow another stimulator's pulses, give `trigger`."
            )
        return super().__getattr__(name)  # pyright: ignore[reportAttributeAccessIssue]
