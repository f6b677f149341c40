"""`stimrec export`: a recording as BDF+, CSV or BIDS-EMG."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from stimrec.cli import arguments

_BIDS = "BIDS"


def _label(what: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="LABEL", help=what, rich_help_panel=_BIDS)


def export(
    file: arguments.File,
    to: Annotated[
        Literal["bdf", "csv", "bids"], typer.Option(case_sensitive=False, help="The format.")
    ],
    out: Annotated[
        Path, typer.Option(help="A new file; for BIDS, a new folder or a data set to add to.")
    ],
    fs: arguments.Fs = None,
    units: arguments.Units = None,
    ied_mm: arguments.IedMm = None,
    montage: arguments.Montage = None,
    channels: arguments.Channels = None,
    variable: arguments.Variable = None,
    subject: Annotated[str | None, _label("The subject; else the log's, or 01.")] = None,
    session: Annotated[str | None, _label("The session, if there are several.")] = None,
    task: Annotated[str | None, _label("The task; contraction if not given.")] = None,
    mains_hz: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="The lab's mains frequency.", rich_help_panel=_BIDS),
    ] = None,
    grid: arguments.Grid = None,
) -> None:
    """Write a recording as BDF+, CSV or BIDS-EMG. What the flags supply is stored with it."""
    from rich.console import Console

    from stimrec import export as exports
    from stimrec import formats

    if to != "bids":
        arguments.warn_of_suffix(out, to.upper())
    with Console(stderr=True).status("Exporting"):
        recording = formats.read(
            file,
            fs_hz=fs,
            units=units,
            ied_mm=ied_mm,
            montage=montage,
            variable=variable,
            emg=channels,
            grid=grid,
        )
        written = exports.export(
            recording,
            out,
            to,
            channels=channels,
            subject=subject,
            session=session,
            task=task,
            mains_hz=mains_hz,
        )
    arguments.print_warnings(recording.warnings)
    if to == "bids" and not any(written.parent.glob("*_electrodes.tsv")):
        arguments.print_warnings(
            ["No electrodes.tsv was written: it needs --montage and --ied-mm."]
        )
    print(f"Wrote {written}")
