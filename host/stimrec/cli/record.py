"""`stimrec record`."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stimrec._util.wording import as_flags, printable
from stimrec.cli.driving import Yes, say
from stimrec.cli.flag_groups import refuse, with_flag_groups
from stimrec.cli.opening import NOT_IN_PLANS, BenchFlags, check_seconds, opened
from stimrec.cli.train_arguments import TrainFlags, make_train
from stimrec.errors import InputError, RunError

if TYPE_CHECKING:
    from stimrec.bench import Bench
    from stimrec.plans import Schedule
    from stimrec.train import Train

REST_S = 1.0
"""Recorded before and after a train."""

Seconds = Annotated[
    float | None,
    typer.Option(metavar="S", help="The length of the train, or else of the recording."),
]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Only check, and print the timeline and the dose.")
]


@with_flag_groups
def record(
    *,
    flags: BenchFlags,
    seconds: Seconds = None,
    yes: Yes = False,
    dry_run: DryRun = False,
    train_flags: TrainFlags,
) -> None:
    """Record a session: at rest, with one train, or through a whole plan."""
    out, planning = flags.out, flags.planning
    if planning.plan is not None or planning.resume is not None:
        refuse({**vars(train_flags), "seconds": seconds}, NOT_IN_PLANS)
    elif seconds is None and train_flags.pulses is None:
        raise InputError("Say what to record: give --seconds or --plan.")
    check_seconds(seconds)
    if not dry_run and (flags.source.port is None or out is None):
        raise InputError("Give --port (emu for the emulator) and --out, the new log.")
    with opened(flags, real_time=False, dry_run=dry_run) as ready:
        bench, schedule, fs_hz = ready.bench, ready.schedule, ready.fs_hz
        train = make_train(train_flags, seconds, bench.device.board, fs_hz)
        if dry_run or out is None:
            return _print_dry_run(bench, planning.plan, schedule, train)
        if schedule:
            _follow(bench, schedule, out, yes, flags.clear_fault)
        elif train:
            _stimulate(bench, train, out, fs_hz, yes, flags.clear_fault)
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
