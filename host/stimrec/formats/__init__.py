"""Open a recording in any known format. The file's content says which, never its name."""

import dataclasses
from os import PathLike
from pathlib import Path

from stimrec._util.channel_list import ChannelList
from stimrec.formats.annotations import PADDING as PADDING
from stimrec.formats.annotations import Annotation as Annotation
from stimrec.formats.annotations import event_annotations as event_annotations
from stimrec.formats.annotations import gap_annotation as gap_annotation
from stimrec.formats.description import Description as Description
from stimrec.formats.description import Scale as Scale
from stimrec.formats.description import sidecar_path as sidecar_path
from stimrec.formats.detect import is_recording, reader_for
from stimrec.formats.edf_header import read_header as read_header
from stimrec.formats.finish import check_flags, finish
from stimrec.formats.missing import channel_gaps as channel_gaps
from stimrec.formats.missing import missing_spans as missing_spans
from stimrec.formats.request import Request, refusing_damage
from stimrec.formats.sources import chunks as chunks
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
