"""A plain recording, one train or a plan, each into its log, with the operator at a terminal."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from stimrec.cli import arguments
from stimrec.cli.driving import say
from stimrec.cli.opening import Opened
from stimrec.cli.terminal import Terminal, get_consent
from stimrec.errors import RunError
from stimrec.train import Train

if TYPE_CHECKING:
    from stimrec.plans import Runner

REST_S = 1.0
"""This much is recorded before and after a train."""


def record_plainly(ready: Opened, terminal: Terminal, seconds: float) -> Path:
    device, log = ready.bench.device, ready.log_for("recording")
    with _ending(log), ready.recording(log, seconds), terminal.showing("Recording.", seconds):
        device.wait(seconds - device.time_s)
    return log


def give_train(ready: Opened, terminal: Terminal, train: Train, yes: bool) -> Path:
    bench, log = ready.bench, ready.log_for("train")
    propose = bench.by_hand if terminal.has_keys and bench.sitting.ceiling_ma else bench.propose
    (train,) = get_consent(bench, lambda: propose(train), yes, ready.flags.clear_fault).trains
    text, seconds = f"{train.count} pulses at {train.rate_hz:g} Hz.", train.dose.seconds
    with _ending(log), ready.recording(log), terminal.showing(text, seconds + 2 * REST_S):
        bench.device.wait(REST_S)
        bench.stimulate(train)
        bench.device.wait(REST_S)
    return log


def follow_plan(ready: Opened, terminal: Terminal, runner: "Runner", yes: bool) -> Path:
    bench, schedule = ready.bench, runner.schedule
    log = ready.log_for(schedule.plan.name)
    get_consent(bench, runner.propose, yes, ready.flags.clear_fault)
    with (
        _ending(log, ready.how_to_resume(log)),
        ready.running(runner, log),
        terminal.following(runner),
    ):
        if not runner.run():
            status = runner.status
            raise RunError(f"The plan was aborted at step {status.number}. {status.text}")
    if measured := runner.measured.describe():
        say(f"Measured: {'; '.join(measured)}.")
    if schedule.trains:
        say(f"Given: {bench.sitting.describe_given()}.")
    redo = f"To do it again, give --resume {log} --redo and the step's number."
    arguments.print_warnings(f"{shortfall} {redo}" for shortfall in runner.shortfalls)
    return log


@contextlib.contextmanager
def _ending(log: Path, advice: str = "") -> Iterator[None]:
    """Add how to go on to whatever ends the log early."""
    try:
        yield
    except RunError as error:
        if advice and log.exists():
            raise RunError(f"{error} {advice}") from None
        raise
    except KeyboardInterrupt:
        say(f"Stopped. The log so far is {log}. {advice}".strip())
        raise
