"""The flags that every command which reads a recording shares.

def info(file: flags.File, fs: flags.Fs = None, units: flags.Units = None) -> None:
    recording = formats.read(file, fs_hz=fs, units=units)
"""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal

import typer

_PANEL = "What the file does not say"

File = Annotated[
    Path,
    typer.Argument(
        metavar="FILE",
        help="A session log, or a recording in any known format.",
        show_default=False,
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
Fs = Annotated[
    float | None,
    typer.Option("--fs", metavar="HZ", help="The sampling rate.", rich_help_panel=_PANEL),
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
IedMm = Annotated[
    float | None,
    typer.Option(
        "--ied-mm",
        metavar="MM",
        help="The distance between neighbouring electrodes.",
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
Variable = Annotated[
    str | None,
    typer.Option(
        "--variable",
        metavar="NAME",
        help="The variable, stream or device to read, in a file that holds several.",
        rich_help_panel=_PANEL,
    ),
]


def printable(text: str) -> str:
    """A file's text with nothing in it that a terminal would obey."""
    return "".join(char if char.isprintable() else " " for char in text)


def print_warnings(warnings: Iterable[str]) -> None:
    """Show what a reader noticed, on standard error so that `--json` output stays clean."""
    for warning in warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)
