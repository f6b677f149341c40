"""Write a recording in a standard format. An export appears whole or not at all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Literal

from stimrec._util.atomic import new_file
from stimrec._util.channel_list import ChannelList, parse_channels
from stimrec.errors import InputError
from stimrec.export.bdf import write_bdf
from stimrec.export.bids import Entities, write_bids
from stimrec.export.table import write_table
from stimrec.recording import Floats, Recording, SampleSource

__all__ = ["export"]


def export(
    recording: Recording,
    path: str | PathLike[str],
    to: Literal["bdf", "csv", "bids"],
    *,
    channels: ChannelList | None = None,
    subject: str | None = None,
    session: str | None = None,
    task: str | None = None,
    mains_hz: float | None = None,
) -> Path:
    """Write `recording` to `path`, and return the file that holds its samples.

    `channels` keeps only those, in that order, counted from 1. For `bids`, `path` is a new or
    empty folder, or a data set to add to; `subject`, `session` and `task` name the recording in
    it, and `mains_hz` is stated in its sidecar. Nothing is ever overwritten.
    """
    path = Path(path)
    if not recording.samples:
        raise InputError("The recording holds no samples, so there is nothing to export.")
    if channels is not None:
        recording = _select(recording, channels)
    if to == "bids":
        return write_bids(recording, path, Entities.of(subject, session, task), mains_hz)
    if (subject, session, task, mains_hz) != (None,) * 4:
        raise InputError("--subject, --session, --task and --mains-hz need --to bids.")
    if to == "csv":
        write_table(recording, path)
    elif to == "bdf":
        with new_file(path) as partial:
            write_bdf(recording, partial)
    else:
        raise InputError(f"--to must be bdf, csv or bids, not {to!r}.")
    return path


@dataclass(frozen=True)
class _Selection:
    inner: SampleSource
    rows: Sequence[int]

    def __len__(self) -> int:
        return len(self.inner)

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        return self.inner.read(start, stop, [self.rows[channel] for channel in channels])


def _select(recording: Recording, channels: ChannelList) -> Recording:
    rows = parse_channels(channels, [channel.name for channel in recording.channels])
    chosen = tuple(recording.channels[row] for row in rows)
    for array in {channel.array for channel in chosen} - {None}:
        members = [row for row in rows if recording.channels[row].array == array]
        neighbours = range(min(members), max(members) + 1)
        if members not in (list(neighbours), list(reversed(neighbours))):
            raise InputError(
                f"--channels skips or shuffles channels of the array {array!r}, so its spacing "
                "would be false. Choose neighbours, in order."
            )
    return replace(recording, channels=chosen, source=_Selection(recording.source, rows))
