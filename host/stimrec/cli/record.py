"""`stimrec record`."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stimrec._util.wording import as_flags, printable
from stimrec.cli import arguments, lsl, opening, plan_arguments, train_arguments
from stimrec.cli.driving import (
    Board,
    ClearFault,
    ElectrodeCm2,
    MaxDoseMc,
    MaxPulses,
    Muscle,
    Replay,
    Seed,
    Subject,
    Yes,
    open_bench,
    say,
)
from stimrec.cli.opening import check_numbers, given, refuse
from stimrec.errors import InputError, RunError

if TYPE_CHECKING:
    from stimrec.bench import Bench
    from stimrec.plans import Schedule
    from stimrec.train import Train

REST_S = 1.0
"""Recorded before and after a train."""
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
    board: Board = None,
    seconds: Seconds = None,
    fs: opening.FsHz = None,
    subject: Subject = None,
    heartbeat_ms: opening.HeartbeatMs = None,
    notes: opening.Notes = None,
    electrode_cm2: ElectrodeCm2 = None,
    max_pulses: MaxPulses = None,
    max_dose_mc: MaxDoseMc = None,
    yes: Yes = False,
    clear_fault: ClearFault = False,
    dry_run: DryRun = False,
    stim_hz: train_arguments.StimHz = None,
    stim_ma: train_arguments.StimMa = None,
    pulses: train_arguments.Pulses = None,
    phase_us: train_arguments.PhaseUs = None,
    gap_us: train_arguments.GapUs = None,
    phase2_us: train_arguments.Phase2Us = None,
    anodic_first: train_arguments.AnodicFirst = False,
    pre_blank_us: train_arguments.PreBlankUs = None,
    post_blank_us: train_arguments.PostBlankUs = None,
    on_s: train_arguments.OnS = None,
    off_s: train_arguments.OffS = None,
    ramp_up_s: train_arguments.RampUpS = None,
    ramp_down_s: train_arguments.RampDownS = None,
    ramp_from_ma: train_arguments.RampFromMa = None,
    plan: plan_arguments.Plan = None,
    resume: plan_arguments.Resume = None,
    ceiling_ma: plan_arguments.CeilingMa = None,
    order_seed: plan_arguments.OrderSeed = None,
    muscle: Muscle = None,
    seed: Seed = 0,
    effort_pct_mvc: opening.Effort = None,
    replay: Replay = None,
    channels: arguments.Channels = None,
    sample_hz: opening.SampleHz = None,
    units: arguments.Units = None,
    montage: arguments.Montage = None,
    ied_mm: arguments.IedMm = None,
    trigger: lsl.Trigger = None,
    publish_lsl: lsl.PublishLsl = None,
) -> None:
    """Record a session: at rest, with one train, or through a whole plan."""
    from stimrec._util.atomic import check_new_file
    from stimrec.bench import Sitting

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
    emulation |= given(trigger=trigger, real_time=publish_lsl is not None)
    choice = None
    if plan is None and resume is None:
        refuse(given(order_seed=order_seed), "needs --plan")
        if seconds is None and pulses is None:
            raise InputError("Say what to record: give --seconds or --plan.")
    else:
        refuse({**fields, **given(seconds=seconds, effort_pct_mvc=effort_pct_mvc)}, _NOT_IN_PLANS)
        choice = plan_arguments.PlanChoice(plan, resume, ceiling_ma, order_seed)
    check_numbers(seconds=seconds)
    fs_hz = opening.board_rate(fs, sample_hz, replay, port)
    sitting = Sitting(
        subject=subject,
        ied_mm=ied_mm,
        electrode_cm2=electrode_cm2,
        ceiling_ma=ceiling_ma,
        max_pulses=max_pulses,
        max_dose_mc=max_dose_mc,
        heartbeat_ms=heartbeat_ms,
        notes=tuple(notes or ()),
    )
    if not dry_run and (port is None or out is None):
        raise InputError("Give --port (emu for the emulator) and --out, the new log.")
    if out is not None:
        check_new_file(out)
        arguments.warn_of_suffix(out, "a session log")

    device = opening.open_device(
        port, board, choice, seed=seed, effort_pct_mvc=effort_pct_mvc, **emulation
    )
    with open_bench(device, sitting) as bench:
        schedule = choice and choice.schedule(device.board, fs_hz)
        fs_hz = device.board.check_rate(fs_hz)
        train = train_arguments.make_train(fields, seconds, device.board, fs_hz)
        if dry_run or out is None:
            return _print_dry_run(bench, plan, schedule, train)
        with lsl.publishing(device, publish_lsl, schedule.fs_hz if schedule else fs_hz):
            if schedule:
                _follow(bench, schedule, out, yes, clear_fault)
            elif train:
                _stimulate(bench, train, out, fs_hz, yes, clear_fault)
            else:
                _record(bench, seconds or 0, out, fs_hz)
    print(f"Wrote {out}")


def _record(bench: "Bench", seconds: float, out: Path, fs_hz: int) -> None:
    from stimrec.cli.terminal import Terminal

    terminal = Terminal(bench)
    with _log(bench, out, fs_hz, seconds), terminal.showing("Recording.", seconds):
        bench.device.wait(seconds - bench.device.time_s)


def _stimulate(
    bench: "Bench", train: "Train", out: Path, fs_hz: int, yes: bool, clear_fault: bool
) -> None:
    from stimrec.cli.terminal import Terminal, get_consent

    terminal = Terminal(bench)
    propose = bench.by_hand if terminal.has_keys and bench.sitting.ceiling_ma else bench.propose
    (train,) = get_consent(bench, lambda: propose(train), yes, clear_fault).trains
    text = f"{train.count} pulses at {train.rate_hz:g} Hz."
    with _log(bench, out, fs_hz), terminal.showing(text, train.dose.seconds + 2 * REST_S):
        bench.device.wait(REST_S)
        bench.stimulate(train)
        bench.device.wait(REST_S)


def _follow(bench: "Bench", schedule: "Schedule", out: Path, yes: bool, clear_fault: bool) -> None:
    from stimrec.cli.terminal import Terminal, get_consent
    from stimrec.plans import Runner

    terminal = Terminal(bench)
    runner = Runner(
        bench.device, schedule, attended=terminal.has_keys and not bench.device.emulator
    )
    get_consent(bench, runner.propose, yes, clear_fault)
    advice = f" Go on with --resume {out} and a new --out."
    with _log(bench, out, schedule.fs_hz, advice=advice), terminal.following(runner):
        if not runner.run():
            raise RunError(f"The plan was aborted at step {runner.status.number}.")
    if measured := runner.measured.describe():
        say(f"Measured: {'; '.join(measured)}.")
    if schedule.trains:
        say(f"Given: {bench.sitting.describe_given()}.")


@contextlib.contextmanager
def _log(
    bench: "Bench", out: Path, fs_hz: int, seconds: float | None = None, advice: str = ""
) -> Iterator[None]:
    try:
        with bench.record(out, fs_hz=fs_hz, seconds=seconds):
            yield
    except RunError as error:
        raise RunError(f"{error}{advice * out.exists()}") from None
    except KeyboardInterrupt:
        say(f"Stopped. The log so far is {out}.{advice}")
        raise


def _print_dry_run(
    bench: "Bench", plan: str | None, schedule: "Schedule | None", train: "Train | None"
) -> None:
    lines = []
    if schedule:
        from stimrec.plans import builtin_file, describe_plan, timeline

        lines = [*timeline(schedule), "", *describe_plan(schedule)]
        if file := builtin_file(plan):
            lines.append(f"To change it, copy {file}")
        bench.adopt(schedule.sitting)
    proposal = bench.propose(schedule.trains if schedule else train or (), lines)
    lines = [printable(as_flags(line)) for line in str(proposal).splitlines()]
    print(*lines, "Dry run: nothing was stimulated or written.", sep="\n")
