"""`stimrec record`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from stimrec._util.wording import as_flags, printable
from stimrec.cli.bench_arguments import BenchFlags
from stimrec.cli.driving import Yes
from stimrec.cli.flag_groups import given, refuse, with_flag_groups
from stimrec.cli.opening import NOT_IN_PLANS, Opened, check_seconds, opened
from stimrec.cli.train_arguments import TrainFlags, make_train
from stimrec.errors import InputError

if TYPE_CHECKING:
    from stimrec.train import Train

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
    """Record a session: at rest, with one train, through a whole plan, or a whole visit."""
    from stimrec.cli import keys, recording
    from stimrec.cli.terminal import Terminal

    if flags.planning.names_a_plan:
        refuse({**vars(train_flags), "seconds": seconds}, NOT_IN_PLANS)
    elif seconds is None and train_flags.pulses is None:
        if flags.visit and not (dry_run or yes or flags.out or given(**vars(train_flags))):
            return _visit(flags) if keys.has_keyboard() else _tell_visit(flags)
        raise InputError("Say what to record: give --seconds or --plan.")
    check_seconds(seconds)
    if not (dry_run or flags.visit_folder or (flags.source.port and flags.out)):
        raise InputError("Give --port (emu for the emulator), and --out or --visit for the log.")
    with opened(flags, real_time=False, dry_run=dry_run) as ready:
        bench, schedule = ready.bench, ready.schedule
        train = make_train(train_flags, seconds, bench.device.board, ready.fs_hz)
        if dry_run:
            return _print_dry_run(ready, train)
        with Terminal(bench) as terminal:
            if schedule:
                runner = ready.runner(schedule, terminal.has_keys and not bench.device.emulator)
                log = recording.follow_plan(ready, terminal, runner, yes)
            elif train:
                log = recording.give_train(ready, terminal, train, yes)
            else:
                log = recording.record_plainly(ready, terminal, seconds or 0)
    print(f"Wrote {log}")


def _visit(flags: BenchFlags) -> None:
    from stimrec.cli.terminal import Terminal
    from stimrec.cli.visiting import Menu

    while True:
        with opened(flags, real_time=False) as ready, Terminal(ready.bench) as terminal:
            assert ready.visit
            if not Menu(ready, terminal, ready.visit).serve():
                return
        flags = flags.for_reconnection()


def _tell_visit(flags: BenchFlags) -> None:
    """With no terminal and nothing to record, keep what the flags say, and show the visit."""
    with opened(flags, real_time=False) as ready:
        assert ready.visit
        ready.visit.save()
        print(*map(printable, ready.visit.describe()), sep="\n")


def _print_dry_run(ready: Opened, train: "Train | None") -> None:
    bench, planning = ready.bench, ready.flags.planning
    if schedule := ready.schedule:
        from stimrec.plans import builtin_file, describe_plan, timeline

        left = tuple(e for e in schedule.entries if e.number not in (planning.skip or ()))
        schedule = replace(schedule, entries=left)
        lines = [*timeline(schedule), "", *describe_plan(schedule)]
        if file := builtin_file(planning.plan):
            lines.append(f"To change it, copy {file}")
        bench.account.adopt(schedule.sitting)
        proposal = bench.ask(schedule.trains, lines, schedule.warnings)
    else:
        proposal = bench.propose(train or ())
    lines = [printable(as_flags(line)) for line in str(proposal).splitlines()]
    print(*lines, "Dry run: nothing was stimulated or written.", sep="\n")
