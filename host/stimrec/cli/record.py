"""`stimrec record`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stimrec._util.wording import printable
from stimrec.cli import bench, flags, opening, plan_flags, train_flags
from stimrec.cli.opening import check_numbers, given, refuse
from stimrec.errors import InputError

if TYPE_CHECKING:
    from stimrec import Train
    from stimrec.plans import Schedule

_NOT_IN_PLANS = "does not go with a plan, which says that itself. Leave it out"

Out = Annotated[Path | None, typer.Option(metavar="FILE", help="The new session log.")]
Seconds = Annotated[
    float | None,
    typer.Option(metavar="S", help="The length of the train, or else of the recording."),
]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Only check, and print the timeline and the dose.")
]


def record(
    port: opening.Port = None,
    out: Out = None,
    board: bench.Board = None,
    seconds: Seconds = None,
    sample_hz: opening.SampleHz = None,
    heartbeat_ms: opening.HeartbeatMs = 500,
    notes: opening.Notes = None,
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
    effort_pct_mvc: opening.Effort = None,
    replay: bench.Replay = None,
    channels: flags.Channels = None,
    fs: flags.Fs = None,
    units: flags.Units = None,
    montage: flags.Montage = None,
    ied_mm: flags.IedMm = None,
) -> None:
    """Record a session: at rest, with one train, or through a whole plan."""
    from stimrec._util.atomic import check_new_file
    from stimrec.cli.recorder import Run

    fields = given(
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
    emulation = given(
        muscle=muscle, replay=replay, channels=channels, fs=fs, units=units, montage=montage
    )
    choice = None
    if plan is None and resume is None:
        refuse(given(order_seed=order_seed), "needs --plan")
        if seconds is None and pulses is None:
            raise InputError("Say what to record: give --seconds or --plan.")
    else:
        refuse({**fields, **given(seconds=seconds, effort_pct_mvc=effort_pct_mvc)}, _NOT_IN_PLANS)
        choice = plan_flags.PlanChoice(plan, resume, ceiling_ma, order_seed)
    check_numbers(seconds=seconds, electrode_cm2=electrode_cm2, ceiling_ma=ceiling_ma)
    if not dry_run and (port is None or out is None):
        raise InputError("Give --port (emu for the emulator) and --out, the new log.")
    if out is not None:
        check_new_file(out)
        flags.warn_of_suffix(out, "a session log")

    device = opening.open_device(
        port, board, choice, seed=seed, effort_pct_mvc=effort_pct_mvc, **emulation
    )
    with bench.ended_by_signals(), device:
        device.heartbeat_ms = heartbeat_ms
        fs_hz = device.board.check_rate(sample_hz)
        schedule = choice and choice.schedule(device.board, sample_hz)
        train = train_flags.make_train(fields, seconds, device.board, fs_hz, ceiling_ma)
        if dry_run or out is None:
            return _print_dry_run(plan, schedule, train, electrode_cm2)
        run = Run(
            device=device,
            out=out,
            notes=notes or (),
            ied_mm=ied_mm,
            electrode_cm2=electrode_cm2,
            yes=yes,
            clear_fault=clear_fault,
        )
        if schedule:
            run.follow(schedule)
        elif train:
            run.stimulate(train, fs_hz)
        else:
            run.record(seconds or 0, fs_hz)
    print(f"Wrote {out}")


def _print_dry_run(
    plan: str | None,
    schedule: "Schedule | None",
    train: "Train | None",
    electrode_cm2: float | None,
) -> None:
    from stimrec.bench import describe_dose
    from stimrec.plans import describe_plan

    lines, trains = [], [train] if train else []
    if schedule:
        from stimrec.plans import builtin_file, timeline

        lines = [*timeline(schedule), "", *describe_plan(schedule)]
        if file := builtin_file(plan):
            lines.append(f"To change it, copy {file}")
        trains = schedule.trains
    lines += describe_dose(trains, electrode_cm2) if trains else ["It gives no pulse."]
    print(*map(printable, lines), "Dry run: nothing was stimulated or written.", sep="\n")
