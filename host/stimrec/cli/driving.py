"""What the commands that drive a board share: their flags, the emulator, and an orderly end."""

import _thread
import contextlib
import ctypes
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stimrec._util.signals import handled
from stimrec.cli import arguments
from stimrec.errors import InputError

if TYPE_CHECKING:
    import stimrec
    from stimrec import Device
    from stimrec.bench import Bench
    from stimrec.emulator import Emulator
    from stimrec.recording import Montage

_EMULATION = "Emulation"
_CTRL_CLOSE_EVENT = 2  # Windows numbers the end of a console, a log-off and a shutdown from here
_CLOSING_S = 4.5  # Windows ends the process 5 s after its console

Port = Annotated[
    str,
    typer.Option(
        "--port", metavar="PORT", help="A serial device, a pyserial URL, or emu for the emulator."
    ),
]
Board = Annotated[
    str | None,
    typer.Option(
        "--board",
        metavar="NAME",
        help="A built-in board or a board file. A flashed board knows its own; emu is pico-bar4.",
    ),
]
Yes = Annotated[bool, typer.Option("--yes", help="The operator's confirmation, given in advance.")]
ClearFault = Annotated[
    bool,
    typer.Option("--clear-fault", help="The operator has dealt with the board's latched fault."),
]
ElectrodeCm2 = Annotated[
    float | None,
    typer.Option(metavar="CM2", help="The smaller stimulation electrode's area."),
]
Subject = Annotated[
    str | None, typer.Option(metavar="ID", help="The person's code, for exports and studies.")
]
MaxPulses = Annotated[
    int | None, typer.Option(metavar="N", help="The most pulses in all, resumed logs included.")
]
MaxDoseMc = Annotated[
    float | None, typer.Option(metavar="MC", help="The most charge in all, in millicoulombs.")
]
Replay = Annotated[
    Path | None,
    typer.Option(
        "--replay",
        metavar="FILE",
        help="Feed this recording into the emulated converter.",
        rich_help_panel=_EMULATION,
    ),
]
Muscle = Annotated[
    str | None,
    typer.Option(
        "--muscle",
        metavar="NAME",
        help="tibialis-anterior (the default), biceps, vastus, or a muscle file.",
        rich_help_panel=_EMULATION,
    ),
]
Effort = Annotated[
    float | None,
    typer.Option(
        metavar="PCT", help="The subject's steady effort, 0 to 100.", rich_help_panel=_EMULATION
    ),
]
Seed = Annotated[
    int, typer.Option("--seed", min=0, help="Picks the subject.", rich_help_panel=_EMULATION)
]


def make_emulator(
    board: "str | stimrec.Board | None",
    *,
    muscle: str | None = None,
    seed: int = 0,
    replay: Path | None = None,
    channels: str | None = None,
    fs: float | None = None,
    units: str | None = None,
    montage: "Montage | None" = None,
) -> "Emulator":
    """An emulator with a modelled subject, or with a recording behind its converter."""
    from stimrec import emulator, load_board

    if replay is None:
        from stimrec.emulator.subject import Subject

        if channels or fs or units or montage:
            raise InputError("--channels, --fs-hz, --units and --montage describe a --replay file.")
        loaded = load_board(board or "pico-bar4")
        subject = Subject(loaded, muscle or "tibialis-anterior", seed=seed)
        return emulator.Emulator(loaded, subject, seed=seed)

    from stimrec.formats import read

    if muscle:
        raise InputError("Give either --replay or --muscle, not both.")
    recording = read(replay, fs_hz=fs, units=units, montage=montage, emg=channels)
    source = emulator.Replay(recording, channels, board)
    arguments.print_warnings(recording.warnings + source.warnings)
    return emulator.Emulator(source.board, source, seed=seed)


def set_effort(emulator: "Emulator", effort_pct_mvc: float | None) -> None:
    if effort_pct_mvc is not None:
        if not 0 <= effort_pct_mvc <= 100:
            raise InputError(f"--effort-pct-mvc must be from 0 to 100, not {effort_pct_mvc:g}.")
        emulator.subject.set_effort(effort_pct_mvc / 100)


@contextlib.contextmanager
def open_bench(
    device: "Device", seat: "Callable[[Device], Bench] | None" = None
) -> Iterator["Bench"]:
    """Put an open board on a bench. However the block ends, it is closed and its warnings shown."""
    from stimrec.bench import Bench

    with ended_by_signals(), device, (seat or Bench)(device) as bench:
        try:
            yield bench
        finally:
            with contextlib.suppress(OSError):
                arguments.print_warnings(notice.text for notice in bench.warnings)


@contextlib.contextmanager
def ended_by_signals() -> Iterator[None]:
    """Make a polite kill or a closed terminal act as Ctrl-C does, so that logs are closed.

    A script's background job is born deaf to Ctrl-C. It must not stimulate on after the script.
    """

    def interrupt(*_arguments: object) -> None:
        handler = signal.getsignal(signal.SIGINT)
        (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, None)

    polite = ("SIGTERM", "SIGHUP", "SIGBREAK")
    handlers: dict[int, Any] = {getattr(signal, n): interrupt for n in polite if hasattr(signal, n)}
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        handlers[signal.SIGINT] = signal.default_int_handler
    with handled(handlers), _ended_by_closing_the_console():
        yield


@contextlib.contextmanager
def _ended_by_closing_the_console() -> Iterator[None]:
    """Windows has no signal for it. It calls a handler, and ends the process when that returns."""
    if sys.platform != "win32":
        yield
        return
    ended = threading.Event()

    @ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_uint)
    def handler(event: int) -> bool:
        if event < _CTRL_CLOSE_EVENT:
            return False
        _thread.interrupt_main()
        ended.wait(_CLOSING_S)
        return True

    ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        ended.set()
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)


def say(text: str) -> None:
    with contextlib.suppress(OSError):  # The terminal, or the `tee` behind a pipe, has gone.
        print(text, file=sys.stderr, flush=True)
