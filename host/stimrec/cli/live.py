"""`stimrec live`."""

import os
import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stimrec.cli import arguments, driving, lsl, opening, plan_arguments
from stimrec.cli.opening import given, refuse
from stimrec.cli.progress import progress_bar
from stimrec.errors import InputError, RunError

if TYPE_CHECKING:
    from stimrec.bench import Bench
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
    board: driving.Board = None,
    place: Place = False,
    seconds: Seconds = None,
    fs: opening.FsHz = None,
    subject: driving.Subject = None,
    heartbeat_ms: opening.HeartbeatMs = None,
    notes: opening.Notes = None,
    electrode_cm2: driving.ElectrodeCm2 = None,
    max_pulses: driving.MaxPulses = None,
    max_dose_mc: driving.MaxDoseMc = None,
    yes: Yes = False,
    clear_fault: driving.ClearFault = False,
    plan: plan_arguments.Plan = None,
    resume: plan_arguments.Resume = None,
    ceiling_ma: plan_arguments.CeilingMa = None,
    order_seed: plan_arguments.OrderSeed = None,
    muscle: driving.Muscle = None,
    seed: driving.Seed = 0,
    effort_pct_mvc: opening.Effort = None,
    replay: driving.Replay = None,
    channels: arguments.Channels = None,
    sample_hz: opening.SampleHz = None,
    units: arguments.Units = None,
    montage: arguments.Montage = None,
    ied_mm: arguments.IedMm = None,
    variable: arguments.Variable = None,
    trigger: lsl.Trigger = None,
    publish_lsl: lsl.PublishLsl = None,
) -> None:
    """Watch and run a session in a window, place the electrodes, or play a saved session."""
    from stimrec._util.atomic import check_new_file
    from stimrec.bench import Sitting

    opening.check_numbers(seconds=seconds)
    stimulation = given(plan=plan, resume=resume, ceiling_ma=ceiling_ma, order_seed=order_seed)
    stimulation |= given(electrode_cm2=electrode_cm2, clear_fault=clear_fault or None)
    stimulation |= given(max_pulses=max_pulses, max_dose_mc=max_dose_mc)
    if file is not None:
        recording = given(port=port, out=out, board=board, sample_hz=sample_hz, note=notes or None)
        recording |= given(subject=subject, trigger=trigger, publish_lsl=publish_lsl)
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
        choice = plan_arguments.PlanChoice(plan, resume, ceiling_ma, order_seed)
    else:
        refuse(given(order_seed=order_seed), "needs --plan")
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
    if not place:
        out = out or Path(f"live-{datetime.now():%Y%m%d-%H%M%S}.stimrec")
    if out is not None:
        check_new_file(out)
        arguments.warn_of_suffix(out, "a session log")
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
        real_time=not place or seconds is None or sys.stdout.isatty() or bool(publish_lsl),
        **{"muscle": muscle, "replay": replay, "channels": channels},
        **{"fs": fs, "units": units, "montage": montage, "trigger": trigger},
    )
    with driving.open_bench(device, sitting) as opened:
        schedule = choice and choice.schedule(device.board, fs_hz)
        fs_hz = schedule.fs_hz if schedule else fs_hz
        with lsl.publishing(device, publish_lsl, fs_hz):
            if out and not place:
                _watch(opened, schedule, out, fs_hz, seconds, yes, clear_fault)
            else:
                from stimrec.cli.placing import guide

                with opened.record(out, fs_hz=fs_hz):
                    guide(device, seconds)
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
    arguments.print_warnings(recording.warnings)
    _need_window()

    from stimrec.live import Playback, PlaybackWindow

    with progress_bar("Analysing") as progress:
        playback = Playback(recording, progress=progress, **options)
    with driving.ended_by_signals():
        PlaybackWindow(playback).run(seconds)


def _watch(
    opened: "Bench",
    schedule: "Schedule | None",
    out: Path,
    fs_hz: int | None,
    seconds: float | None,
    yes: bool,
    clear_fault: bool,
) -> None:
    from stimrec.analysis import Options, find_arrays
    from stimrec.cli.terminal import get_consent
    from stimrec.device.lsl import Amplifier
    from stimrec.live import BenchWindow, StreamFeed, Worker
    from stimrec.plans import Runner

    device, worker = opened.device, Worker(opened)
    if not any(channel.kind == "emg" for channel in device.board.channels):
        raise InputError(f"{device.board.name} has no EMG channel to show. Use `stimrec record`.")
    runner = schedule and Runner(device, schedule, attended=True)
    if isinstance(device, Amplifier):  # What cannot be shown is refused before there is a log.
        find_arrays(device.preview(opened.sitting.ied_mm), Options())
    if runner and yes:
        get_consent(opened, runner.propose, yes, clear_fault)
    elif clear_fault:
        opened.clear_fault()
    with opened.record(out, fs_hz=fs_hz):
        window = BenchWindow(StreamFeed(worker, out.name, runner), schedule, confirmed=yes)
        worker.start()
        window.run(seconds)
        if worker.failure:
            raise worker.failure
    troubles = [device.fault.sentence] if device.fault else []
    if runner and (status := runner.status).state in ("aborted", "failed"):
        troubles.append(
            f"The plan {'failed' if status.state == 'failed' else 'was aborted'} at step "
            f"{status.number}. Go on with --resume {out} and a new --out."
        )
    if troubles:
        raise RunError(" ".join(troubles))
