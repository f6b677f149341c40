"""A stream's channels and rate, from what it says of itself and what the operator adds."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from numbers import Real
from os import PathLike
from typing import Any

from pydantic import BaseModel

from stimrec._util.channel_list import ChannelList, parse_channels
from stimrec._util.tomlfile import validate
from stimrec._util.wording import printable
from stimrec.board import Board
from stimrec.device.lsl.library import SCHEME, Stream
from stimrec.errors import InputError
from stimrec.formats import (
    LONGEST_GAP_S,
    check_flags,
    counter_column,
    declared_delay_s,
    declared_scale,
    known_unit,
    lsl_channel,
    may_be_emg,
)
from stimrec.formats.session import Calibration
from stimrec.grid import Grid, GridSpec, parse_grid
from stimrec.recording import MICROVOLTS, Channel, Montage

MOST_VALUES_S = 2_500_000
"""Channels times rate: 256 at 10 kHz, nearly. A minute of the stream is kept in memory."""
_FLOAT32, _FLOAT64, _STRING, _INT16, _INT8 = 1, 2, 3, 5, 6  # LSL's channel formats


@dataclass(frozen=True, kw_only=True)
class Said:
    """What the operator says of a stream: the keywords of `Amplifier`, which explains them."""

    fs_hz: float | None
    units: str | None
    montage: Montage | None
    channels: ChannelList | None
    trigger: str | None
    uv_per_count: float | None
    grid: Grid | None
    force_channel: str | None
    force_zero: float | None
    force_gain: float | None
    force_unit: str | None
    max_pause_s: float | None

    def __post_init__(self) -> None:
        check_flags(self.fs_hz, self.units, None, self.montage)
        for name in ("uv_per_count", "force_zero", "force_gain", "max_pause_s"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
                raise InputError(f"`{name}` must be a number, not {value!r}.")
        if self.uv_per_count is not None and self.uv_per_count <= 0:
            raise InputError(f"`uv_per_count` must be above 0, not {self.uv_per_count:g}.")
        if self.uv_per_count and self.units:
            raise InputError("`units` and `uv_per_count` both scale the EMG. Give only one.")
        if self.force_gain == 0:
            raise InputError("`force_gain` must not be 0.")
        if self.max_pause_s is not None and not 1 <= self.max_pause_s < LONGEST_GAP_S:
            raise InputError(
                f"`max_pause_s` must be at least 1 and below {LONGEST_GAP_S:g}, "
                f"not {self.max_pause_s:g}."
            )

    def as_json(self) -> dict[str, Any]:
        """The same keywords for a log. A grid is stored whole, so its file may go."""
        listed = self.channels if isinstance(self.channels, str | None) else list(self.channels)
        return asdict(self) | {"channels": listed}


class _StoredGrid(BaseModel):
    grid: Grid


def layout_of(grid: GridSpec | Mapping[str, Any] | None) -> Grid | None:
    """The layout that the keyword `grid` names, or that a log has stored."""
    if isinstance(grid, str | PathLike):
        return parse_grid(grid)
    if isinstance(grid, Mapping):
        return validate(_StoredGrid, {"grid": grid}, "metadata").grid
    if isinstance(grid, Grid | None):
        return grid
    raise InputError(f"`grid` must be a text such as '13x5', not {grid!r}.")


@dataclass(frozen=True, kw_only=True)
class Description:
    fs_hz: float
    declared_hz: float
    """The rate that the stream states, which is 0 if it states none."""
    channels: list[Calibration]
    columns: list[int]
    """For each channel, its column in the stream."""
    trigger_column: int | None
    counter_column: int | None
    delay_s: float
    """How much later than its samples the stream says that its stamps are."""
    fits_float32: bool
    warnings: list[str]


def describe(stream: Stream, said: Said) -> Description:
    """Every channel is kept. Only the chosen ones are EMG, and are put in the order given."""
    info, warnings = stream.info, []
    if info.channel_format() == _STRING or not info.channel_count():
        raise InputError(
            f"The stream {info.name()!r} holds text, not samples. Is it meant as `trigger`?"
        )
    fs_hz = _rate_hz(stream, said, warnings)
    described = stream.channels()
    channels = [
        lsl_channel(
            printable(each("label")) or f"ch{number}", printable(each("unit")), each("type")
        )
        for number, each in enumerate(described, 1)
    ]
    counter = counter_column([(each("label"), each("type")) for each in described])
    rows = [] if said.channels is None else _emg_rows(said.channels, channels, counter)
    trigger = _trigger_row(stream, said, channels, rows)
    force = _force_row(said, channels, rows, trigger)
    channels = [_in_role(each, row, trigger, force) for row, each in enumerate(channels)]
    # The unit is settled first, as EMG that is not chosen now may be analysed later.
    emg = [row for row, each in enumerate(channels) if each.kind == "emg" or row in rows]
    warnings += _unit_warnings([channels[row] for row in rows or emg], said)
    holds_counts = info.channel_format() not in (_FLOAT32, _FLOAT64)
    calibrations = []
    for row, (channel, each) in enumerate(zip(channels, described, strict=True)):
        scale = declared_scale(each, warnings.append) if holds_counts else 1.0
        if row in emg:
            calibrations.append(_emg(channel, scale, said, is_chosen=row in (rows or emg)))
        elif row == force:
            calibrations.append(_force(channel, scale, said))
        else:
            calibrations.append(_calibration(channel, scale))
    columns = list(range(len(channels)))
    for place, row in zip(sorted(rows), rows, strict=True):
        columns[place] = row
    delay_s = declared_delay_s(stream.described, warnings.append)
    return Description(
        fs_hz=fs_hz,
        declared_hz=info.nominal_srate(),
        channels=[calibrations[column] for column in columns],
        columns=columns,
        trigger_column=trigger,
        counter_column=counter,
        delay_s=delay_s,
        fits_float32=info.channel_format() in (_FLOAT32, _INT16, _INT8),
        warnings=list(dict.fromkeys(warnings)),
    )


def _rate_hz(stream: Stream, said: Said, warnings: list[str]) -> float:
    info = stream.info
    declared_hz = info.nominal_srate()
    fs_hz = float(said.fs_hz or declared_hz)
    if not fs_hz > 0:
        raise InputError(f"The stream {info.name()!r} declares no sampling rate. Give `fs_hz`.")
    if declared_hz and fs_hz != declared_hz:
        warnings.append(f"`fs_hz={fs_hz:g}` overrides the stream's own {declared_hz:g} Hz.")
    if fs_hz * info.channel_count() > MOST_VALUES_S:
        raise InputError(
            f"{info.channel_count()} channels at {fs_hz:g} Hz are more than the "
            f"{MOST_VALUES_S} values a second that can be recorded. Send fewer channels."
        )
    return fs_hz


def _emg_rows(chosen: ChannelList, channels: list[Channel], counter: int | None) -> list[int]:
    rows = parse_channels(chosen, [channel.name for channel in channels])
    if counter is not None and counter in rows:
        raise InputError(f"{channels[counter].name} counts samples. Leave it out of `channels`.")
    if wrong := [channels[row] for row in rows if not may_be_emg(channels[row])]:
        raise InputError(
            f"{wrong[0].name} holds {wrong[0].kind}, not EMG. Leave it out of `channels`."
        )
    return rows


def _one_row(chosen: str, channels: list[Channel]) -> int | None:
    """The channel of this name or number, or `None` unless there is exactly one."""
    try:
        rows = parse_channels(chosen, [channel.name for channel in channels])
    except InputError:
        return None
    return rows[0] if len(rows) == 1 else None


def _trigger_row(
    stream: Stream, said: Said, channels: list[Channel], emg_rows: list[int]
) -> int | None:
    if said.trigger is None or said.trigger.startswith(SCHEME):
        return None
    if (row := _one_row(said.trigger, channels)) is None:
        raise InputError(
            f"`trigger={said.trigger}` is neither one channel of {SCHEME}"
            f"{printable(stream.address)}, nor a stream of markers as {SCHEME}NAME."
        )
    if row in emg_rows:
        raise InputError(f"{channels[row].name} is the `trigger`. Leave it out of `channels`.")
    return row


def _force_row(
    said: Said, channels: list[Channel], emg_rows: list[int], trigger: int | None
) -> int | None:
    """The channel that the operator names, or else the first that the stream calls a force."""
    if said.force_channel is None:
        forces = [n for n, each in enumerate(channels) if each.kind == "force" and n != trigger]
        for name in ("force_zero", "force_gain", "force_unit"):
            if getattr(said, name) is not None and not forces:
                raise InputError(
                    f"`{name}` needs a channel of force. Name it with `force_channel`."
                )
        return forces[0] if forces else None
    if (row := _one_row(said.force_channel, channels)) is None:
        others = [each.name for each in channels if each.kind != "emg"]
        raise InputError(
            f"`force_channel={said.force_channel}` is not one channel of the stream. Give a number "
            f"from 1 to {len(channels)}, or a name such as {(others or [channels[-1].name])[0]!r}."
        )
    if row in emg_rows:
        raise InputError(
            f"{channels[row].name} is the `force_channel`. Leave it out of `channels`."
        )
    if row == trigger:
        raise InputError(f"{channels[row].name} cannot be both `force_channel` and `trigger`.")
    return row


def _in_role(channel: Channel, row: int, trigger: int | None, force: int | None) -> Channel:
    """Plans and analysis take the first force, so none may stand before the one that is meant."""
    if row in (trigger, force):
        return replace(channel, kind="trigger" if row == trigger else "force")
    if channel.kind == "force" and force is not None and row < force:
        return replace(channel, kind="other")
    return channel


def _unit_warnings(emg: list[Channel], said: Said) -> list[str]:
    stated, units = {channel.unit for channel in emg}, said.units
    if said.uv_per_count:
        if voltages := ", ".join(sorted(stated & set(MICROVOLTS))):
            return [f"`uv_per_count={said.uv_per_count:g}` overrides the stream's own {voltages}."]
    elif units and (others := sorted(stated - {"", known_unit(units)})):
        return [f"`units={units}` overrides the stream's own {', '.join(others)}."]
    elif not units and stated - set(MICROVOLTS):
        return [
            "The stream states no voltage unit. Amplitudes need `units` (uV, mV or V), or "
            "`uv_per_count` if it sends counts."
        ]
    return []


def _emg(channel: Channel, scale: float, said: Said, is_chosen: bool) -> Calibration:
    channel = replace(channel, kind="emg" if is_chosen else "other")
    if said.uv_per_count:
        return _calibration(replace(channel, unit="uV"), said.uv_per_count)
    if gain := MICROVOLTS.get(known_unit(said.units or "") or channel.unit):
        return _calibration(replace(channel, unit="uV"), scale * gain)
    return _calibration(channel, scale)


def _force(channel: Channel, scale: float, said: Said) -> Calibration:
    """As in analysis, force = (reading − zero) × gain, and a gain leaves no sensor's unit."""
    unit, gain = channel.unit, said.force_gain or 1.0
    if said.force_unit is not None:
        unit = known_unit(said.force_unit) or printable(said.force_unit)
    elif said.force_gain and unit in (*MICROVOLTS, "counts"):
        unit = ""
    offset = -said.force_zero * gain if said.force_zero else 0.0
    return _calibration(replace(channel, unit=unit), scale * gain, offset)


def _calibration(channel: Channel, units_per_count: float, offset: float = 0.0) -> Calibration:
    return Calibration(
        name=channel.name,
        unit=channel.unit,
        kind=channel.kind,
        array=None,
        units_per_count=units_per_count,
        offset=offset,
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
