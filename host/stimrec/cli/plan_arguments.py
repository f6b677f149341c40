"""The flags that choose a plan, for the commands that run one."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stimrec.errors import InputError

if TYPE_CHECKING:
    from stimrec import Board
    from stimrec.plans import Schedule
    from stimrec.visit import Visit


# Not `builtin_plans()`, since to import `plans` would slow every command's start.
_BUILTIN = sorted(path.stem for path in Path(__file__).parents[1].glob("plans/builtin/*.toml"))


def _option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="A whole plan")


Plan = Annotated[
    str | None,
    _option(
        "--plan",
        "NAME_OR_FILE",
        f"A plan file, or one of {', '.join(_BUILTIN)}.",
    ),
]
Resume = Annotated[
    Path | None, _option("--resume", "LOG", "Go on with the plan that this log did not finish.")
]
CeilingMa = Annotated[
    float | None,
    _option(
        "--ceiling-ma",
        "MA",
        "The most current for this person. It overrides the --plan's own.",
    ),
]
OrderSeed = Annotated[
    int | None, _option("--order-seed", "N", "Fixes the order of steps that come at random.")
]
Redo = Annotated[
    list[int] | None,
    _option("--redo", "N", "Do this step of a resumed log, or of the visit's last plan, again."),
]
Skip = Annotated[list[int] | None, _option("--skip", "N", "Leave out the step of this number.")]
Keep = Annotated[
    bool, _option("--keep", "", "Keep the resumed log's interrupted trial as far as it came.")
]
MeasureAnew = Annotated[
    bool, _option("--measure-anew", "", "Run the searches and MVC trials that the visit has had.")
]


@dataclass(frozen=True, kw_only=True)
class PlanFlags:
    plan: Plan = None
    resume: Resume = None
    ceiling_ma: CeilingMa = None
    order_seed: OrderSeed = None
    redo: Redo = None
    skip: Skip = None
    keep: Keep = False
    measure_anew: MeasureAnew = False

    @property
    def names_a_plan(self) -> bool:
        return self.plan is not None or self.resume is not None or bool(self.redo)


class PlanChoice:
    """What `--plan` or `--resume` names, read before any port is opened.

    `board`, `muscle` and `seed` are what `emu` should be, where the command does not say.
    """

    def __init__(self, flags: PlanFlags) -> None:
        from stimrec.emulator.subject import builtin_muscles
        from stimrec.plans import load_plan, read_progress

        plan, resume, seed = flags.plan, flags.resume, flags.order_seed
        self._flags = flags
        self._progress = progress = None if resume is None else read_progress(resume)
        self.plan = load_plan(progress.plan if progress else plan or "")
        self.board: str | Board | None = self.plan.emulator.board
        self.muscle = self.plan.emulator.muscle
        self.seed: int | None = None
        self.resumed_metadata = progress.about if progress else {}
        if progress is None:
            return
        if plan is not None and load_plan(plan).source != progress.plan:
            raise InputError(
                f"{progress.log} was not recorded with {plan} as it now stands. "
                "Leave out --plan: the log holds its own."
            )
        if seed not in (None, progress.seed):
            raise InputError("A resumed plan keeps its order. Leave out --order-seed.")
        self.board = progress.board_file() or self.board
        if progress.about.get("muscle") in builtin_muscles():
            self.muscle = progress.about["muscle"]
        self.seed = progress.about.get("seed")

    def calibrated(self, flashed: "Board") -> "Board":
        """The resumed log's board, if it was this one with a calibration from --board."""
        if not (logged := self._progress and self._progress.board_file()):
            return flashed
        text = {"board_json": b""}
        same = logged.firmware_settings() | text == flashed.firmware_settings() | text
        return logged if same else flashed

    def schedule(self, board: "Board", fs_hz: int | None, visit: "Visit | None") -> "Schedule":
        from stimrec.plans import build_rest, schedule

        flags, ceiling_ma, redo = self._flags, self._flags.ceiling_ma, self._flags.redo or ()
        if self._progress is None and visit:
            return visit.schedule(self.plan, ceiling_ma, flags.order_seed, flags.measure_anew)
        if self._progress is None:
            seed = flags.order_seed
            return schedule(self.plan, board, ceiling_ma=ceiling_ma, seed=seed, fs_hz=fs_hz)
        if fs_hz not in (None, kept_hz := self._progress.fs_hz):
            raise InputError(f"A resumed plan keeps its {kept_hz} Hz. Leave out --fs-hz.")
        if visit:
            return visit.schedule_rest(flags.resume, redo, ceiling_ma)
        return build_rest(self._progress, board, ceiling_ma, redo)
