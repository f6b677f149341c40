"""From the flags of `record` and `live` to an open board."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stimrec.cli import arguments, driving, lsl
from stimrec.cli.flag_groups import given, refuse
from stimrec.cli.plan_arguments import PlanChoice, PlanFlags
from stimrec.errors import InputError

if TYPE_CHECKING:
    from stimrec import Bench, Device
    from stimrec.plans import Schedule

NOT_IN_PLANS = "does not go with a plan, which says that itself. Leave it out"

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
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="The new session log. A window names it live-DATE-TIME by default."
    ),
]


@dataclass(frozen=True, kw_only=True)
class SittingFlags:
    """Each is the field of `Sitting` by its name."""

    subject: driving.Subject = None
    ied_mm: arguments.IedMm = None
    electrode_cm2: driving.ElectrodeCm2 = None
    max_pulses: driving.MaxPulses = None
    max_dose_mc: driving.MaxDoseMc = None
    heartbeat_ms: HeartbeatMs = None


@dataclass(frozen=True, kw_only=True)
class SourceFlags:
    """What stands behind the port."""

    port: Port = None
    board: driving.Board = None
    fs: FsHz = None
    sample_hz: SampleHz = None
    muscle: driving.Muscle = None
    seed: driving.Seed = 0
    effort_pct_mvc: driving.Effort = None
    replay: driving.Replay = None
    channels: arguments.Channels = None
    units: arguments.Units = None
    montage: arguments.Montage = None
    stream: lsl.StreamFlags

    @property
    def is_stream(self) -> bool:
        return bool(self.port and self.port.startswith(lsl.SCHEME))

    @property
    def board_rate_hz(self) -> int | None:
        """The rate that is asked of the board. Beside `replay`, `fs` describes that file."""
        if self.is_stream:
            refuse({"sample_hz": self.sample_hz}, "sets a board's rate. A stream's is --fs-hz")
            return None
        if self.replay or self.fs is None:
            return self.sample_hz
        if self.sample_hz not in (None, self.fs):
            raise InputError("--sample-hz and --fs-hz are the same setting. Give only --fs-hz.")
        if not self.fs.is_integer():
            raise InputError(f"--fs-hz must be 2000, 4000 or 8000, not {self.fs:g}.")
        return int(self.fs)


@dataclass(frozen=True, kw_only=True)
class BenchFlags:
    """The flags that `record` and `live` share."""

    source: SourceFlags
    out: Out = None
    sitting: SittingFlags
    notes: Notes = None
    clear_fault: driving.ClearFault = False
    planning: PlanFlags
    publish_lsl: lsl.PublishLsl = None


@dataclass(frozen=True)
class Opened:
    bench: "Bench"
    schedule: "Schedule | None"
    fs_hz: int


@contextlib.contextmanager
def opened(flags: BenchFlags, real_time: bool, dry_run: bool = False) -> Iterator[Opened]:
    """Check the flags, and only then open the port and put its board on a bench."""
    from stimrec._util.atomic import check_new_file
    from stimrec.bench import Sitting

    source, planning, choice = flags.source, flags.planning, None
    if planning.plan is None and planning.resume is None:
        refuse({"order_seed": planning.order_seed}, "needs --plan")
    else:
        refuse({"effort_pct_mvc": source.effort_pct_mvc}, NOT_IN_PLANS)
        choice = PlanChoice(planning)
    fs_hz, notes = source.board_rate_hz, tuple(flags.notes or ())
    sitting = Sitting(**vars(flags.sitting), ceiling_ma=planning.ceiling_ma, notes=notes)
    if flags.out is not None:
        check_new_file(flags.out)
        arguments.warn_of_suffix(flags.out, "a session log")

    device = open_device(source, choice, real_time or flags.publish_lsl is not None)
    with driving.open_bench(device, sitting) as bench:
        schedule = choice and choice.schedule(device.board, fs_hz)
        fs_hz = schedule.fs_hz if schedule else device.board.check_rate(fs_hz)
        with lsl.publishing(device, None if dry_run else flags.publish_lsl, fs_hz):
            yield Opened(bench, schedule, fs_hz)


def open_device(source: SourceFlags, choice: PlanChoice | None, real_time: bool) -> "Device":
    """Open the port. With none, as in a dry run, that is the emulator."""
    from stimrec import open_board

    port, board, effort = source.port, source.board, {"effort_pct_mvc": source.effort_pct_mvc}
    signal = given(**{name: getattr(source, name) for name in lsl.DESCRIBING})
    emulation: dict[str, Any] = given(muscle=source.muscle, replay=source.replay)
    if port and source.is_stream:
        refuse({**emulation, "board": board, **effort}, "does not go with an LSL stream")
        said = signal | given(**vars(source.stream))
        return lsl.open_amplifier(port, said, choice.resumed_metadata if choice else {})
    refuse(vars(source.stream), "needs --port lsl://NAME")
    if not source.replay:
        signal.pop("fs", None)  # It is the board's rate, then.
    if port not in (None, "emu"):
        refuse(emulation | signal | effort, "needs --port emu")
        device = open_board(port, board)
        if choice and not board:
            device.board = choice.calibrated(device.board)
        return device
    board_of_emu, seed = board, source.seed
    if source.replay:
        refuse(effort, "does not go with --replay")
    elif choice:
        board_of_emu, seed = board or choice.board, seed or choice.seed or 0
        emulation = given(muscle=choice.muscle) | emulation
    emulator = driving.make_emulator(board_of_emu, seed=seed, **emulation, **signal)
    driving.set_effort(emulator, source.effort_pct_mvc)
    return open_board(emulator, real_time=real_time)


def check_seconds(seconds: float | None) -> None:
    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"--seconds must be above 0, not {seconds:g}.")
