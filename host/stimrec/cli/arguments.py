"""The flags that every command which reads a recording shares.

def info(file: arguments.File, fs: arguments.Fs = None, units: arguments.Units = None) -> None:
    recording = formats.read(file, fs_hz=fs, units=units)
"""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal

import typer

from stimrec._util.wording import as_flags, printable

_PANEL = "What the file does not say"
_FORMAT_OF_SUFFIX = {
    ".stimrec": "a session log",
    **{f".{name.lower()}": name for name in ("BDF", "CSV", "EDF", "MAT", "NPY", "WAV", "XLSX")},
}

File = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="A session log, a visit's folder, or a recording in any known format.",
        show_default=False,
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
Fs = Annotated[
    float | None,
    typer.Option(
        "--fs-hz", "--fs", metavar="HZ", help="The sampling rate.", rich_help_panel=_PANEL
    ),
]
Units = Annotated[
    str | None,
    typer.Option(
        "--units",
        metavar="uV|mV|V",
        help="The unit of the file's EMG values.",
        rich_help_panel=_PANEL,
    ),
]


def _checked_ied_mm(ied_mm: float | None) -> float | None:
    """No command stores a spacing that the analysis would later refuse."""
    if ied_mm is not None:
        from stimrec.analysis import Options

        Options.of(ied_mm=ied_mm)
    return ied_mm


IedMm = Annotated[
    float | None,
    typer.Option(
        "--ied-mm",
        metavar="MM",
        callback=_checked_ied_mm,
        help="From one chosen electrode to the next, 1 to 50.",
        rich_help_panel=_PANEL,
    ),
]
Montage = Annotated[
    Literal["monopolar", "sd", "dd"] | None,
    typer.Option(
        "--montage",
        case_sensitive=False,
        help="What the channels are: monopolar, single or double differentials.",
        rich_help_panel=_PANEL,
    ),
]
Channels = Annotated[
    str | None,
    typer.Option(
        "--channels",
        metavar="LIST",
        help="Channels in order along the muscle, counted from 1: 27-34, 3,2,1, or names.",
        rich_help_panel=_PANEL,
    ),
]
Grid = Annotated[
    str | None,
    typer.Option(
        "--grid",
        metavar="LAYOUT",
        help="An electrode grid: 13x5 (rows along the fibres), a maker's code, or a layout file.",
        rich_help_panel=_PANEL,
    ),
]
Variable = Annotated[
    str | None,
    typer.Option(
        "--variable",
        metavar="NAME",
        help="The variable, stream or block to read, in a file that holds several; or the order "
        "of an array's sides, as in samples,sweeps,channels.",
        rich_help_panel=_PANEL,
    ),
]


def print_warnings(warnings: Iterable[str]) -> None:
    """Show what a reader noticed, on standard error so that `--json` output stays clean."""
    for warning in warnings:
        print(f"warning: {printable(as_flags(warning))}", file=sys.stderr)


def warn_of_suffix(out: Path, content: str) -> None:
    """Say so if the name promises another format, since other programs go by the name."""
    if (promised := _FORMAT_OF_SUFFIX.get(out.suffix.lower(), content)) != content:
        print_warnings(
            [f"{out} will hold {content}, not {promised}: its name does not set the format."]
        )
