"""From the flags of `record` and `live` to an open board."""

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stimrec.cli import driving, lsl, train_arguments
from stimrec.cli.plan_arguments import PlanChoice
from stimrec.errors import InputError

if TYPE_CHECKING:
    from stimrec import Device

Port = Annotated[
    str | None,
    typer.Option(
        "--port",
        metavar="PORT",
        help="A serial device, a pyserial URL, emu for the emulator, or lsl://NAME.",
    ),
]
SampleHz = Annotated[
    int | None,
    typer.Option(metavar="HZ", help="The board's rate beside --replay; otherwise as --fs-hz."),
]
FsHz = Annotated[
    float | None,
    typer.Option(
        "--fs-hz",
        "--fs",
        metavar="HZ",
        help="The sampling rate: 2000, 4000 or 8000, by default the plan's or the board's. "
        "With a file to play, that file's.",
    ),
]
HeartbeatMs = Annotated[
    int | None,
    typer.Option(
        min=100,
        max=500,
        metavar="MS",
        help="The board stops this long after the host falls silent; by default 500.",
    ),
]
Notes = Annotated[
    list[str] | None, typer.Option("--note", metavar="TEXT", help="For the log. May be repeated.")
]
Effort = driving.Effort


def open_device(
    port: str | None,
    board: str | None,
    choice: PlanChoice | None,
    *,
    seed: int = 0,
    effort_pct_mvc: float | None = None,
    real_time: bool = False,
    **emulation: Any,
) -> "Device":
    """Open a port. `None` is `emu`, for which `emulation` holds the keywords of `make_emulator`."""
    from stimrec import open_board

    emulation = given(**emulation)
    if port and port.startswith(lsl.SCHEME):
        said = {name: emulation.pop(name) for name in lsl.DESCRIBING if name in emulation}
        others = given(**emulation, board=board, effort_pct_mvc=effort_pct_mvc)
        refuse(others, "does not go with an LSL stream")
        return lsl.open_amplifier(port, said, choice.resumed_metadata if choice else {})
    refuse(given(trigger=emulation.get("trigger")), "needs --port lsl://NAME")
    if "replay" not in emulation:
        emulation.pop("fs", None)  # It is the board's rate, then.
    if port not in (None, "emu"):
        refuse(given(**emulation, effort_pct_mvc=effort_pct_mvc), "needs --port emu")
        device = open_board(port, board)
        if choice and not board:
            device.board = choice.calibrated(device.board)
        return device
    board_of_emu = board
    if "replay" in emulation:
        refuse(given(effort_pct_mvc=effort_pct_mvc), "does not go with --replay")
    elif choice:
        board_of_emu, seed = board or choice.board, seed or choice.seed or 0
        emulation = given(muscle=choice.muscle) | emulation
    emulator = driving.make_emulator(board_of_emu, seed=seed, **emulation)
    driving.set_effort(emulator, effort_pct_mvc)
    return open_board(emulator, real_time=real_time)


def board_rate(
    fs_hz: float | None, sample_hz: int | None, replay: object, port: str | None = None
) -> int | None:
    """The rate that the flags ask of the board. Beside `replay`, `fs_hz` describes that file."""
    if port and port.startswith(lsl.SCHEME):
        refuse(given(sample_hz=sample_hz), "sets a board's rate. A stream's is --fs-hz")
        return None
    if replay or fs_hz is None:
        return sample_hz
    if sample_hz not in (None, fs_hz):
        raise InputError("--sample-hz and --fs-hz are the same setting. Give only --fs-hz.")
    if not fs_hz.is_integer():
        raise InputError(f"--fs-hz must be 2000, 4000 or 8000, not {fs_hz:g}.")
    return int(fs_hz)


def given(**values: Any) -> dict[str, Any]:
    """Those of the flags that were given."""
    return {name: value for name, value in values.items() if value is not None}


def refuse(values: dict[str, Any], why: str) -> None:
    """Raise `InputError` if any of these flags was given."""
    if values:
        raise InputError(f"{train_arguments.flag(next(iter(values)))} {why}.")


def check_numbers(**values: float | None) -> None:
    """Refuse a flag that is no positive, finite number."""
    for name, value in given(**values).items():
        if not 0 < value < math.inf:
            raise InputError(f"{train_arguments.flag(name)} must be above 0, not {value:g}.")
