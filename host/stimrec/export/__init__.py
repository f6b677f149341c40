"""Write a recording in a standard format. An export appears whole or not at all.

`bdf` and `table` write the samples, and beside them a `formats.Description` of all that the format
has no field for, so that `formats.read` gives the same recording back. `bids` puts a BDF file among
the sidecars of a data set. `counts` finds the scale that keeps a converter's own counts.
"""

from os import PathLike
from pathlib import Path
from typing import Literal

from stimrec._util.atomic import new_file
from stimrec._util.channel_list import ChannelList
from stimrec._util.presenting import Raw
from stimrec.errors import InputError
from stimrec.export.bdf import subject_label as subject_label
from stimrec.export.bdf import write_bdf
from stimrec.export.bids import Entities, write_bids
from stimrec.export.selection import select
from stimrec.export.table import write_table
from stimrec.recording import Recording, as_recording

__all__ = ["export"]


def export(
    recording: "Recording | Raw",
    path: str | PathLike[str],
    to: Literal["bdf", "csv", "bids"],
    *,
    channels: ChannelList | None = None,
    subject: str | None = None,
    session: str | None = None,
    task: str | None = None,
    mains_hz: float | None = None,
) -> Path:
    """Write a recording as BDF+, CSV or BIDS-EMG. Nothing is ever overwritten.

    Parameters
    ----------
    recording
        What to write. It may be an MNE ``Raw``.
    path
        A new file. For BIDS, a new or empty folder, or a data set to add to.
    to
        The format, whatever the name of the file.
    channels
        Keep only these, in this order: names, or numbers counted from 1.
    subject
        For BIDS, a label of letters and digits. By default the subject that the session log
        names, or else ``"01"``.
    session, task
        For BIDS, such labels too. By default there is no session, and the task is
        ``"contraction"``.
    mains_hz
        For BIDS, the frequency of the lab's mains in Hz.

    Returns
    -------
    pathlib.Path
        The file that holds the samples.
    """
    recording = as_recording(recording)
    path = Path(path)
    if not recording.samples:
        raise InputError("The recording holds no samples, so there is nothing to export.")
    if channels is not None:
        recording = select(recording, channels)
    if to == "bids":
        subject = subject_label(recording) if subject is None else subject
        return write_bids(recording, path, Entities.of(subject, session, task), mains_hz)
    if (subject, session, task, mains_hz) != (None,) * 4:
        raise InputError('`subject`, `session`, `task` and `mains_hz` need `to="bids"`.')
    if to == "csv":
        write_table(recording, path)
    elif to == "bdf":
        with new_file(path) as partial:
            write_bdf(recording, partial)
    else:
        raise InputError(f"`to` must be bdf, csv or bids, not {to!r}.")
    return path
