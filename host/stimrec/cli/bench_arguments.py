"""The flags that `record` and `live` share."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import typer

from stimrec.cli import arguments, driving, lsl
from stimrec.cli.flag_groups import given, refuse
from stimrec.cli.plan_arguments import PlanFlags
from stimrec.errors import InputError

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
VisitFolder = Annotated[
    Path | None,
    typer.Option(
        "--visit",
        metavar="FOLDER",
        help="One person's visit. Logs are numbered inside it, and what was said, measured and "
        "given carries over.",
    ),
]
Moved = Annotated[
    list[str] | None,
    typer.Option(
        "--moved",
        metavar="WHAT",
        help="Tell the visit that the stimulator, the array or the force sensor (force) was moved.",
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

    @property
    def remembered(self) -> dict[str, Any]:
        """What a visit keeps of them, with files named so that they are found from any folder."""
        kept = given(**asdict(self) | {"effort_pct_mvc": None, "seed": self.seed or None})
        kept["stream"] = given(**kept["stream"])
        for flags in (kept, kept["stream"]):
            for name in flags.keys() & {"board", "muscle", "replay", "grid"}:
                if (file := Path(flags[name])).is_file():
                    flags[name] = str(file.resolve())
        return kept

    def completed_by(self, remembered: dict[str, Any]) -> "SourceFlags":
        """With a visit's flags where these say nothing, unless these name another kind of port."""
        remembered = remembered | {"stream": lsl.StreamFlags(**remembered.get("stream", {}))}
        earlier = SourceFlags(**remembered)
        if self.port and self._kind != earlier._kind:
            return self
        if not (earlier.replay or earlier.is_stream):  # The visit has the board's rate.
            earlier = replace(earlier, fs=None, sample_hz=None)
        own = self.remembered
        found = replace(earlier, **own | {"stream": replace(earlier.stream, **own["stream"])})
        replay = Path(found.replay) if found.replay else None
        return replace(found, replay=replay, effort_pct_mvc=self.effort_pct_mvc)

    @property
    def _kind(self) -> tuple[bool, bool]:
        return self.port == "emu", self.is_stream


@dataclass(frozen=True, kw_only=True)
class BenchFlags:
    source: SourceFlags
    out: Out = None
    visit: VisitFolder = None
    moved: Moved = None
    sitting: SittingFlags
    notes: Notes = None
    clear_fault: driving.ClearFault = False
    planning: PlanFlags
    publish_lsl: lsl.PublishLsl = None

    @property
    def visit_folder(self) -> Path | None:
        """A log that lies in a visit is resumed in that visit."""
        from stimrec.formats.session import is_visit

        resume = self.planning.resume
        return self.visit or (resume.parent if resume and is_visit(resume.parent) else None)

    def for_reconnection(self) -> "BenchFlags":
        """Without all that has been acted on, and that the visit now holds."""
        return BenchFlags(
            source=self.source,
            visit=self.visit_folder,
            sitting=SittingFlags(),
            planning=PlanFlags(),
            publish_lsl=self.publish_lsl,
        )
