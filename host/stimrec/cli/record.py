"""`stimrec record`."""

from pathlib import Path
from typing import Annotated

import typer

from stimrec.cli import bench, flags
from stimrec.errors import InputError

_REST_S = 1.0


def record(
    port: bench.Port,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The new session log.")],
    seconds: Annotated[
        float, typer.Option(help="The length of the train, or else of the recording.")
    ],
    board: bench.Board = None,
    stim_hz: Annotated[float | None, typer.Option(help="The train's pulse rate.")] = None,
    stim_ma: Annotated[float | None, typer.Option(help="The train's current.")] = None,
    note: Annotated[list[str] | None, typer.Option(help="Text for the log.")] = None,
    electrode_cm2: bench.ElectrodeCm2 = None,
    yes: bench.Yes = False,
    clear_fault: bench.ClearFault = False,
    muscle: bench.Muscle = None,
    seed: bench.Seed = 0,
    replay: bench.Replay = None,
    channels: flags.Channels = None,
    fs: flags.Fs = None,
    units: flags.Units = None,
    montage: flags.Montage = None,
    ied_mm: flags.IedMm = None,
) -> None:
    """Record a session, with or without stimulation."""
    from stimrec import Train, open_board
    from stimrec.atomic import check_new_file

    check_new_file(out)
    train = None
    if stim_hz is not None and stim_ma is not None:
        train = Train(rate_hz=stim_hz, current_ma=stim_ma, seconds=seconds)
    elif stim_hz is not None or stim_ma is not None:
        raise InputError("A train needs both --stim-hz and --stim-ma.")
    if port == "emu":
        file = {"replay": replay, "channels": channels, "fs": fs, "units": units}
        device = open_board(
            bench.make_emulator(board, muscle=muscle, seed=seed, montage=montage, **file)
        )
    elif replay or muscle:
        raise InputError("--replay and --muscle need --port emu.")
    else:
        device = open_board(port, board)

    with bench.ended_by_signals(), device:
        if train:
            train.check(device.board)
            bench.confirm_stimulation(device, [train], electrode_cm2, yes, clear_fault)
        device.record(out, seconds=None if train else seconds, ied_mm=ied_mm)
        for text in note or []:
            device.note(text)
        if train:
            device.wait(_REST_S)
            with bench.progress_bar("Stimulating", train.count, "pulses") as progress:
                device.stimulate(train, progress)
            device.wait(_REST_S)
        else:
            with bench.progress_bar("Recording", seconds, "s") as progress:
                device.wait(seconds, progress)
    print(f"Wrote {out}")
