"""`stimrec record`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stimrec.cli import bench, flags, plan_flags, train_flags
from stimrec.errors import InputError

if TYPE_CHECKING:
    from stimrec import Train
    from stimrec.plans import Schedule

Port = Annotated[
    str | None,
    typer.Option(
        "--port", metavar="PORT", help="A serial device, a pyserial URL, or emu for the emulator."
    ),
]
Out = Annotated[Path | None, typer.Option(metavar="FILE", help="The new session log.")]
Seconds = Annotated[
    float | None,
    typer.Option(metavar="S", help="The length of the train, or else of the recording."),
]
SampleHz = Annotated[
    int | None,
    typer.Option(metavar="HZ", help="2000, 4000 or 8000. By default the plan's or the board's."),
]
HeartbeatMs = Annotated[
    int,
    typer.Option(
        min=100,
        max=500,
        metavar="MS",
        help="The board stops this long after the host falls silent.",
    ),
]
Notes = Annotated[
    list[str] | None, typer.Option("--note", metavar="TEXT", help="For the log. May be repeated.")
]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Only check, and print the timeline and the dose.")
]
Effort = Annotated[
    float | None,
    typer.Option(
        metavar="PCT", help="The subject's steady effort, 0 to 100.", rich_help_panel="Emulation"
    ),
]


def record(
    port: Port = None,
    out: Out = None,
    board: bench.Board = None,
    seconds: Seconds = None,
    sample_hz: SampleHz = None,
    heartbeat_ms: HeartbeatMs = 500,
    notes: Notes = None,
    electrode_cm2: bench.ElectrodeCm2 = None,
    yes: bench.Yes = False,
    clear_fault: bench.ClearFault = False,
    dry_run: DryRun = False,
    stim_hz: train_flags.StimHz = None,
    stim_ma: train_flags.StimMa = None,
    pulses: train_flags.Pulses = None,
    phase_us: train_flags.PhaseUs = None,
    gap_us: train_flags.GapUs = None,
    phase2_us: train_flags.Phase2Us = None,
    anodic_first: train_flags.AnodicFirst = False,
    pre_blank_us: train_flags.PreBlankUs = None,
    post_blank_us: train_flags.PostBlankUs = None,
    on_s: train_flags.OnS = None,
    off_s: train_flags.OffS = None,
    ramp_up_s: train_flags.RampUpS = None,
    ramp_down_s: train_flags.RampDownS = None,
    ramp_from_ma: train_flags.RampFromMa = None,
    plan: plan_flags.Plan = None,
    resume: plan_flags.Resume = None,
    ceiling_ma: plan_flags.CeilingMa = None,
    order_seed: plan_flags.OrderSeed = None,
    muscle: bench.Muscle = None,
    seed: bench.Seed = 0,
    effort_pct_mvc: Effort = None,
    replay: bench.Replay = None,
    channels: flags.Channels = None,
    fs: flags.Fs = None,
    units: flags.Units = None,
    montage: flags.Montage = None,
    ied_mm: flags.IedMm = None,
) -> None:
    """Record a session: at rest, with one train, or through a whole plan."""
    from stimrec import load_board, open_board
    from stimrec.atomic import check_new_file
    from stimrec.cli.recorder import Recorder

    fields = _given(
        rate_hz=stim_hz,
        current_ma=stim_ma,
        pulses=pulses,
        phase_us=phase_us,
        gap_us=gap_us,
        phase2_us=phase2_us,
        anodic_first=anodic_first or None,
        pre_blank_us=pre_blank_us,
        post_blank_us=post_blank_us,
        on_s=on_s,
        off_s=off_s,
        ramp_up_s=ramp_up_s,
        ramp_down_s=ramp_down_s,
        ramp_from_ma=ramp_from_ma,
    )
    emulation = _given(
        muscle=muscle, replay=replay, channels=channels, fs=fs, units=units, montage=montage
    )
    if fs is not None and replay is None:
        raise InputError("--fs describes a --replay file. Set the board's rate with --sample-hz.")
    choice = None
    if plan is None and resume is None:
        _check_plain(fields, seconds, ceiling_ma, order_seed)
    else:
        _refuse({**fields, **_given(seconds=seconds, effort_pct_mvc=effort_pct_mvc)}, _NOT_IN_PLANS)
        choice = plan_flags.PlanChoice(plan, resume, ceiling_ma, order_seed)
    _check_numbers(seconds=seconds, ied_mm=ied_mm, electrode_cm2=electrode_cm2)
    if not dry_run and (port is None or out is None):
        raise InputError("Give --port (emu for the emulator) and --out, the new log.")
    if out is not None:
        check_new_file(out)

    if port not in (None, "emu"):
        _refuse(emulation | _given(effort_pct_mvc=effort_pct_mvc), "needs --port emu")
        device = open_board(port, board and load_board(board))
    else:
        if choice and replay is None:
            board, seed = board or choice.board, seed or choice.seed or 0
            emulation = _given(muscle=choice.muscle) | emulation
        emulator = bench.make_emulator(board, seed=seed, **emulation)
        if effort_pct_mvc is not None:
            if not 0 <= effort_pct_mvc <= 100:
                raise InputError(f"--effort-pct-mvc must be from 0 to 100, not {effort_pct_mvc:g}.")
            emulator.subject.set_effort(effort_pct_mvc / 100)
        device = open_board(emulator)

    with bench.ended_by_signals(), device:
        device.heartbeat_ms = heartbeat_ms
        fs_hz = device.board.check_rate(sample_hz)
        schedule = choice and choice.schedule(device.board, sample_hz)
        train = train_flags.make_train(fields, seconds, device.board, fs_hz)
        if dry_run or out is None:
            return _print_dry_run(schedule, train, electrode_cm2)
        recorder = Recorder(
            device=device,
            out=out,
            notes=notes or (),
            ied_mm=ied_mm,
            electrode_cm2=electrode_cm2,
            yes=yes,
            clear_fault=clear_fault,
        )
        if schedule:
            recorder.follow(schedule)
        elif train:
            recorder.stimulate(train, fs_hz)
        else:
            recorder.record(seconds or 0, fs_hz)
    print(f"Wrote {out}")


_NOT_IN_PLANS = "does not go with a plan, which says that itself. Leave it out"


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _refuse(given: dict[str, Any], why: str) -> None:
    for name in given:
        raise InputError(f"{train_flags.flag(name)} {why}.")


def _check_numbers(**values: float | None) -> None:
    for name, value in _given(**values).items():
        if not 0 < value < math.inf:
            raise InputError(f"{train_flags.flag(name)} must be above 0, not {value:g}.")


def _check_plain(
    fields: dict[str, Any], seconds: float | None, ceiling_ma: float | None, seed: int | None
) -> None:
    _refuse(_given(order_seed=seed), "needs --plan")
    if seconds is None and "pulses" not in fields:
        raise InputError("Say what to record: give --seconds or --plan.")
    if ceiling_ma is not None and not fields.get("current_ma", 0) <= ceiling_ma:
        raise InputError(f"--stim-ma must not be above --ceiling-ma {ceiling_ma:g}.")


def _print_dry_run(
    schedule: "Schedule | None", train: "Train | None", electrode_cm2: float | None
) -> None:
    from stimrec.cli.recorder import describe_plan

    lines, trains = [], [train] if train else []
    if schedule:
        from stimrec.plans.timeline import timeline

        lines = [*timeline(schedule), "", *describe_plan(schedule)]
        trains = schedule.trains
    lines += bench.describe_dose(trains, electrode_cm2) if trains else ["It gives no pulse."]
    print(*map(flags.printable, lines), "Dry run: nothing was stimulated or written.", sep="\n")
