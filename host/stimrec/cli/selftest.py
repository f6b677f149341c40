"""`stimrec selftest`."""

import contextlib
import dataclasses
import json as json_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stimrec.cli import arguments, driving
from stimrec.errors import InputError, RunError

if TYPE_CHECKING:
    from stimrec import Board


def selftest(
    port: driving.Port,
    board: driving.Board = None,
    dummy_load: Annotated[
        bool,
        typer.Option(
            "--dummy-load", help="The output goes to a 1 kΩ resistor and to no person: pulse it."
        ),
    ] = False,
    reference_uv: Annotated[
        float | None,
        typer.Option(metavar="UV", help="The rms of a sine that is on every EMG input."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write a board file with the measured gains."),
    ] = None,
    yes: driving.Yes = False,
    clear_fault: driving.ClearFault = False,
    json: arguments.Json = False,
) -> None:
    """Check a new board: its converter, noise, link, load and gains, and pulses into a resistor."""
    from stimrec import open_board
    from stimrec import selftest as checks
    from stimrec._util.atomic import check_new_file
    from stimrec.cli.terminal import Terminal, get_consent

    if out and reference_uv is None:
        raise InputError("--out needs --reference-uv, against which the gains are measured.")
    if out:
        check_new_file(out)
    device = open_board(port, board)
    with driving.open_bench(device) as seat, contextlib.ExitStack() as stack:
        pulsing = dummy_load or device.emulated
        trains = checks.load_trains(device.board)
        if dummy_load:
            terminal = stack.enter_context(Terminal(seat))
            warning = "Nobody may be connected to the stimulation output."
            get_consent(seat, lambda: seat.propose(trains, [warning]), yes, clear_fault)
            stack.enter_context(terminal.stop_keys())
        elif pulsing and not device.fault:  # No current flows, so nobody need be asked.
            seat.confirm(seat.propose(trains))
        results = list(checks.check_board(device))
        gains, calibrated = checks.Check("gain", None, "needs --reference-uv"), None
        if reference_uv is not None:
            gains, calibrated = checks.calibrate_gains(device, reference_uv)
        results.append(gains)
        results += (
            checks.check_stimulation(device) if pulsing else checks.skipped("needs --dummy-load")
        )

    for result in results:
        verdict = {True: "pass", False: "FAIL", None: "skip"}[result.passed]
        (driving.say if json else print)(f"{verdict}  {result.name:12} {result.detail}")
    if json:
        print(json_module.dumps({"schema": 1, "checks": list(map(dataclasses.asdict, results))}))
    if out and calibrated:
        _save(calibrated, out)
        driving.say(f"Wrote {out}. Use it with --board, or flash it.")
    if failed := [result.name for result in results if result.passed is False]:
        raise RunError(f"The board failed these checks: {', '.join(failed)}.")


def _save(board: "Board", path: Path) -> None:
    import tomli_w

    from stimrec._util.atomic import new_file

    with new_file(path) as partial:
        text = tomli_w.dumps(board.model_dump(mode="json", exclude_none=True))
        partial.write_text(text, encoding="utf-8")
