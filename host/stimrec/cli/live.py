"""`stimrec live`."""

import os
import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stimrec.cli import bench, flags, opening, plan_flags
from stimrec.cli.opening import given, refuse
from stimrec.cli.progress import progress_bar
from stimrec.errors import InputError, RunError

if TYPE_CHECKING:
    from stimrec import Device
    from stimrec.live import Driver
    from stimrec.plans import Schedule

Saved = Annotated[
    Path | None,
    typer.Argument(metavar="[FILE]", help="A saved session or recording to play, without --port."),
]
Out = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The new session log. By default live-DATE-TIME.stimrec."),
]
Place = Annotated[
    bool,
    typer.Option("--place", help="Only the placement assistant, in the terminal. It needs no Qt."),
]
Seconds = Annotated[float | None, typer.Option(metavar="S", help="End by itself after this long.")]
Yes = Annotated[
    bool, typer.Option("--yes", help="Start the plan at once. Trains by hand are still confirmed.")
]


def live(
    file: Saved = None,
    port: opening.Port = None,
    out: Out = None,
    board: bench.Board = None,
    place: Place = False,
    seconds: Seconds = None,
    sample_hz: opening.SampleHz = None,
    heartbeat_ms: opening.HeartbeatMs = 500,
    notes: opening.Notes = None,
    electrode_cm2: bench.ElectrodeCm2 = None,
    yes: Yes = False,
    clear_fault: bench.ClearFault = False,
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
    variable: flags.Variable = None,
) -> None:
    """Watch and run a session in a window, place the electrodes, or play a saved session."""
    from stimrec._util.atomic import check_new_file

    opening.check_numbers(seconds=seconds, electrode_cm2=electrode_cm2, ceiling_ma=ceiling_ma)
    stimulation = given(plan=plan, resume=resume, ceiling_ma=ceiling_ma, order_seed=order_seed)
    stimulation |= given(electrode_cm2=electrode_cm2, clear_fault=clear_fault or None)
    if file is not None:
        recording = given(port=port, out=out, board=board, sample_hz=sample_hz, note=notes or None)
        emulation = given(muscle=muscle, effort_pct_mvc=effort_pct_mvc, replay=replay)
        refuse(
            recording | stimulation | emulation | given(place=place or None),
            "does not go with a FILE to play. Leave out one of the two",
        )
        reading = {"fs_hz": fs, "units": units, "variable": variable}
        return _play(
            file, seconds, reading, given(channels=channels, montage=montage, ied_mm=ied_mm)
        )
    if port is None:
        raise InputError("Give --port (emu for the emulator), or a FILE to play.")
    refuse(given(variable=variable), "describes a FILE to play")
    choice = None
    if place:
        refuse(stimulation, "does not go with --place, which never stimulates")
    elif plan is not None or resume is not None:
        refuse(given(effort_pct_mvc=effort_pct_mvc), "does not go with a plan")
        choice = plan_flags.PlanChoice(plan, resume, ceiling_ma, order_seed)
    else:
        refuse(given(order_seed=order_seed), "needs --plan")
    if not place:
        out = out or Path(f"live-{datetime.now():%Y%m%d-%H%M%S}.stimrec")
    if out is not None:
        check_new_file(out)
        flags.warn_of_suffix(out, "a session log")
    if not place:
        _need_window()
    elif port == "emu" and replay is None and effort_pct_mvc is None:
        from stimrec.placement import EFFORT

        effort_pct_mvc = 100 * EFFORT

    device = opening.open_device(
        port,
        board,
        choice,
        seed=seed,
        effort_pct_mvc=effort_pct_mvc,
        real_time=not place or seconds is None or sys.stdout.isatty(),
        **{"muscle": muscle, "replay": replay, "channels": channels},
        **{"fs": fs, "units": units, "montage": montage},
    )
    with bench.ended_by_signals(), device:
        device.heartbeat_ms = heartbeat_ms
        schedule = choice and choice.schedule(device.board, sample_hz)
        driver = None if place else _prepare(device, schedule, ceiling_ma)
        if schedule and schedule.trains and yes:
            bench.confirm_stimulation(device, schedule.trains, electrode_cm2, yes, clear_fault)
        elif clear_fault:
            device.clear_fault()
        device.record(out, fs_hz=schedule.fs_hz if schedule else sample_hz, ied_mm=ied_mm)
        try:
            for text in notes or ():
                device.note(text)
            if driver and out:
                _watch(driver, schedule, out, seconds, electrode_cm2, yes)
            else:
                from stimrec.cli.placing import guide

                guide(device, seconds)
            device.stop_recording()
        except (RunError, InputError) as error:
            raise RunError(f"{error}\nThe log so far is {out}." if out else str(error)) from None
    if out:
        print(f"Wrote {out}")


def _need_window() -> None:
    """Before any port or log is opened, since Qt ends the process where it finds no screen."""
    try:
        from stimrec.live import application
    except ImportError as error:
        raise InputError(
            f'The window needs the `live` extra ({error}). Run: pip install "stimrec[live]"\n'
            "Without it, `stimrec record` shows the same numbers in the terminal, and "
            "`stimrec live --place` guides the placement."
        ) from None
    screens = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if sys.platform == "linux" and not any(map(os.environ.get, screens)):
        raise InputError(
            "There is no screen for the window: DISPLAY is not set. In a terminal, use "
            "`stimrec record`, or `stimrec live --place` for the placement."
        )
    application()


def _play(
    file: Path, seconds: float | None, reading: dict[str, Any], options: dict[str, Any]
) -> None:
    from stimrec.formats import read

    recording = read(file, emg=options.get("channels"), **reading)
    flags.print_warnings(recording.warnings)
    _need_window()

    from stimrec.live import Playback, PlaybackWindow

    with progress_bar("Analysing") as progress:
        playback = Playback(recording, progress=progress, **options)
    with bench.ended_by_signals():
        PlaybackWindow(playback).run(seconds)


def _prepare(device: "Device", schedule: "Schedule | None", ceiling_ma: float | None) -> "Driver":
    from stimrec.live import Driver
    from stimrec.plans import Runner

    if not any(channel.kind == "emg" for channel in device.board.channels):
        raise InputError(f"{device.board.name} has no EMG channel to show. Use `stimrec record`.")
    if schedule is None:
        return Driver(device, ceiling_ma=ceiling_ma)
    return Driver(device, Runner(device, schedule, attended=True), schedule.ceiling_ma)


def _watch(
    driver: "Driver",
    schedule: "Schedule | None",
    out: Path,
    seconds: float | None,
    electrode_cm2: float | None,
    yes: bool,
) -> None:
    from stimrec.live import BenchWindow, StreamFeed

    window = BenchWindow(StreamFeed(driver, out.name), schedule, electrode_cm2)
    if yes:
        window.plan_timer.start()
    driver.start()
    window.run(seconds)
    if driver.failure:
        raise driver.failure
    if lost := driver.device.health()["lost_samples"]:
        flags.print_warnings([f"{lost} samples were lost; the log marks them as gaps."])
    troubles = [driver.device.fault.sentence] if driver.device.fault else []
    if driver.runner and (status := driver.runner.status).state in ("aborted", "failed"):
        troubles.append(
            f"The plan {'failed' if status.state == 'failed' else 'was aborted'} at step "
            f"{status.number}. Go on with --resume {out} and a new --out."
        )
    if troubles:
        raise RunError(" ".join(troubles))
