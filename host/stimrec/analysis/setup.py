"""Which channels of a recording form which array, and how to turn them into differentials."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stimrec._util.channel_list import parse_channels
from stimrec.analysis.options import MIN_BAND_HZ, Options
from stimrec.errors import InputError
from stimrec.recording import Floats, Montage, Recording

STEPS_TO_DD = {"monopolar": 2, "sd": 1, "dd": 0}
MAX_UNCHOSEN_ARRAY = 32
"""More electrodes than this are a grid, whose columns only the user knows."""
MAX_UNCHOSEN_LONE = 16
MIN_RATE_HZ = 40


@dataclass(frozen=True, kw_only=True)
class Setup:
    """One electrode array, or one lone channel, with the settings of its analysis."""

    fs_hz: float
    options: Options
    rows: tuple[int, ...]
    """Indices into the recording's channels, in order along the muscle."""
    name: str = ""
    montage: Montage | None = None
    """`None` for a lone channel."""
    ied_mm: float | None = None
    unit: str = "uV"
    clip: tuple[tuple[float, float] | None, ...] = ()
    """The converter's rails for each row, where they are known."""
    flags: tuple[str, ...] = ()

    @property
    def dd_count(self) -> int:
        return max(len(self.rows) - STEPS_TO_DD[self.montage], 0) if self.montage else 0

    def read(self, recording: Recording, start: int, stop: int) -> Floats:
        """(channels, stop - start) as recorded; NaN outside the file."""
        block = recording.read(start, stop, self.rows)
        if block.shape[1] >= stop - start:
            return block
        whole = np.full((len(self.rows), stop - start), np.nan)
        whole[:, max(-start, 0) :][:, : block.shape[1]] = block
        return whole

    def single(self, x: Floats) -> Floats:
        """The single differentials of (..., channels, samples). DD input stays as it is."""
        return x[..., 1:, :] - x[..., :-1, :] if self.montage == "monopolar" else x

    def double(self, x: Floats) -> Floats:
        """The double differentials of (..., channels, samples); a lone channel has none."""
        return np.diff(x, STEPS_TO_DD[self.montage or "sd"], axis=-2)

    def single_names(self, recording: Recording) -> tuple[str, ...]:
        names = [recording.channels[row].name for row in self.rows]
        if self.montage == "monopolar":
            return tuple(f"{later} − {earlier}" for earlier, later in pairwise(names))
        return tuple(names)


def find_setups(recording: Recording, options: Options) -> list[Setup]:
    """One setup for each array among the chosen channels, and one for each lone channel."""
    if recording.fs_hz < MIN_RATE_HZ:
        raise InputError(
            f"A rate of {recording.fs_hz:g} Hz cannot hold EMG. If it is wrong, give --fs in Hz."
        )
    if options.band_hz[0] > max(recording.fs_hz / 2 - MIN_BAND_HZ, Options().band_hz[0]):
        raise InputError(
            f"--band-hz must begin well below half the rate of {recording.fs_hz:g} Hz."
        )
    arrays: dict[str | None, list[int]] = {}
    for row in _chosen_rows(recording, options):
        arrays.setdefault(recording.channels[row].array, []).append(row)
    setups: list[Setup] = []
    for array, rows in arrays.items():
        # Beside a declared array, channels outside it are on their own unless the user says more.
        stray = array is None and len(arrays) > 1
        undescribed = not (
            options.montage or options.ied_mm or recording.montage or recording.ied_mm
        )
        if len(rows) == 1 or options.separate or stray:
            setups += [_lone(recording, options, row) for row in rows]
        elif undescribed:
            _check_count(rows, options, MAX_UNCHOSEN_LONE)
            setups += [_lone(recording, options, row, ("no_array",)) for row in rows]
        else:
            setups.append(_array(recording, options, rows, array or ""))
    return setups


def _chosen_rows(recording: Recording, options: Options) -> list[int]:
    channels = recording.channels
    if options.channels is None:
        rows = [row for row, channel in enumerate(channels) if channel.kind == "emg"]
        if not rows:
            raise InputError("No channel is marked as EMG. Name the EMG channels with --channels.")
        return rows
    rows = parse_channels(options.channels, [channel.name for channel in channels])
    for row in rows:
        if channels[row].kind not in ("emg", "other"):
            raise InputError(
                f"Channel {row + 1} ({channels[row].name}) holds {channels[row].kind}, not EMG. "
                "Leave it out of --channels."
            )
    return rows


def _lone(recording: Recording, options: Options, row: int, flags: tuple[str, ...] = ()) -> Setup:
    channel = recording.channels[row]
    montage = options.montage or recording.montage
    return Setup(
        fs_hz=recording.fs_hz,
        options=options,
        rows=(row,),
        name=channel.name,
        unit=channel.unit,
        clip=(channel.clip,),
        flags=flags + (("not_single_differential",) if montage in ("monopolar", "dd") else ()),
    )


def _array(recording: Recording, options: Options, rows: Sequence[int], name: str) -> Setup:
    channels = [recording.channels[row] for row in rows]
    montage, ied_mm = options.montage or recording.montage, options.ied_mm or recording.ied_mm
    _check_count(rows, options, MAX_UNCHOSEN_ARRAY)
    if montage is None:
        raise InputError(
            "The file does not say what its channels are. Give --montage monopolar, sd or dd; "
            "or --separate if they are not one array."
        )
    if len(units := {channel.unit or "unstated" for channel in channels}) > 1:
        raise InputError(
            f"The channels have different units ({', '.join(sorted(units))}), so they are not one "
            "array. Choose those of the array with --channels, or give --separate."
        )
    if len(rows) - STEPS_TO_DD[montage] >= 2:
        if ied_mm is None:
            raise InputError(
                "CV needs the distance between electrodes, which the file does not give. "
                "Give --ied-mm; or --separate for amplitude and spectrum alone."
            )
        if options.ied_mm is None and set(np.diff(rows)) not in ({1}, {-1}) and options.channels:
            raise InputError(
                f"The chosen channels are not neighbours in the file, so its spacing of "
                f"{ied_mm:g} mm may not hold for them. Give their spacing with --ied-mm."
            )
    return Setup(
        fs_hz=recording.fs_hz,
        options=options,
        rows=tuple(rows),
        name=name,
        montage=montage,
        ied_mm=ied_mm,
        unit=channels[0].unit,
        clip=tuple(channel.clip for channel in channels),
        flags=("not_single_differential",) if montage == "dd" else (),
    )


def _check_count(rows: Sequence[int], options: Options, most: int) -> None:
    if options.channels is None and len(rows) > most:
        raise InputError(
            f"The file has {len(rows)} EMG channels. Choose one line of electrodes along the "
            "fibres with --channels (with --montage and --ied-mm if the file lacks them), "
            "or give --separate to analyse each channel alone."
        )
