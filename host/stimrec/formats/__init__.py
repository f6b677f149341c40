"""Open a recording in any known format. The file's content says which, never its name."""

import dataclasses
from os import PathLike
from pathlib import Path

from stimrec.channel_list import ChannelList
from stimrec.formats.detect import is_recording, reader_for
from stimrec.formats.finish import check_flags, finish
from stimrec.formats.request import Request, refusing_damage
from stimrec.recording import Montage, Recording

__all__ = ["is_recording", "read"]


def read(
    path: str | PathLike[str],
    *,
    fs_hz: float | None = None,
    units: str | None = None,
    ied_mm: float | None = None,
    montage: Montage | None = None,
    variable: str | None = None,
    emg: ChannelList | None = None,
) -> Recording:
    """Open a file. The keywords supply or override what it says; `warnings` lists what was assumed.

    `units` (`uV`, `mV` or `V`) is the unit of the stored EMG values. `variable` picks one of a
    file's several variables, streams or devices. `emg` lists channels, counted from 1, that are
    EMG whatever their names suggest; in a file with mixed rates they set the rate. No channel is
    dropped or renumbered.

    Raises `InputError` for a file that is unknown, damaged or too large, or that states no rate.
    """
    check_flags(fs_hz, units, ied_mm, montage)
    request = Request(Path(path), fs_hz and float(fs_hz), units, variable, emg)
    with refusing_damage(request.path):
        recording = finish(request, reader_for(request.path)(request))
    return dataclasses.replace(
        recording, ied_mm=ied_mm or recording.ied_mm, montage=montage or recording.montage
    )
