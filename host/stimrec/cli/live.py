"""`stimrec live`."""

import os
import sys
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from stimrec.cli import arguments, driving
from stimrec.cli.bench_arguments import BenchFlags
from stimrec.cli.flag_groups import given, refuse, with_flag_groups
from stimrec.cli.opening import Opened, check_seconds, opened
from stimrec.cli.progress import progress_bar
from stimrec.errors import InputError, RunError

Saved = Annotated[
    Path | None,
    typer.Argument(metavar="[FILE]", help="A saved session or recording to play, without --port."),
]
Place = Annotated[
    bool,
    typer.Option("--place", help="Only the placement assistant, in the terminal. It needs no Qt."),
]
Seconds = Annotated[float | None, typer.Option(metavar="S", help="End by itself after this long.")]
Yes = Annotated[
    bool, typer.Option("--yes", help="Start the plan at once. Trains by hand are still confirmed.")
]


@with_flag_groups
def live(
    *,
    file: Saved = None,
    flags: BenchFlags,
    place: Place = False,
    seconds: Seconds = None,
    yes: Yes = False,
    variable: arguments.Variable = None,
) -> None:
    """Watch and run a session in a window, place the electrodes, or play a saved session."""
    check_seconds(seconds)
    if file is not None:
        refuse(
            _of_recording(flags) | _of_stimulation(flags) | {"place": place},
            "does not go with a FILE to play. Leave out one of the two",
        )
        return _play(file, flags, seconds, variable)
    if flags.source.port is None and flags.visit_folder is None:
        raise InputError("Give --port (emu for the emulator), or a FILE to play.")
    refuse({"variable": variable}, "describes a FILE to play")
    if place:
        return _place(flags, seconds)
    if flags.visit_folder:
        refuse({"out": flags.out}, "does not go with a window's visit, which numbers its own logs")
    elif flags.out is None:
        flags = replace(flags, out=Path(f"live-{datetime.now():%Y%m%d-%H%M%S}.stimrec"))
    _need_window()
    while True:
        with opened(flags, real_time=True) as ready:
            if not _watch(ready, seconds, yes):
                break
        flags = flags.for_reconnection()
    print(f"Wrote {flags.out or flags.visit_folder}")


def _of_recording(flags: BenchFlags) -> dict[str, Any]:
    names = ("port", "board", "sample_hz", "muscle", "effort_pct_mvc", "replay")
    return {
        **{name: getattr(flags.source, name) for name in names},
        **vars(flags.source.stream),
        "out": flags.out,
        "visit": flags.visit,
        "moved": flags.moved,
        "note": flags.notes or None,
        "subject": flags.sitting.subject,
        "publish_lsl": flags.publish_lsl,
    }


def _of_stimulation(flags: BenchFlags) -> dict[str, Any]:
    limits = {n: getattr(flags.sitting, n) for n in ("electrode_cm2", "max_pulses", "max_dose_mc")}
    return {**vars(flags.planning), **limits, "clear_fault": flags.clear_fault}


def _place(flags: BenchFlags, seconds: float | None) -> None:
    from stimrec.cli.placing import guide
    from stimrec.placement import EFFORT

    needless = _of_stimulation(flags)
    if flags.visit:  # It keeps a ceiling and limits for its later plans.
        needless = vars(replace(flags.planning, ceiling_ma=None))
    refuse(needless, "does not go with --place, which never stimulates")
    with opened(flags, real_time=seconds is None or sys.stdout.isatty()) as ready:
        if flags.source.effort_pct_mvc is None:
            ready.exert_emulated(100 * EFFORT)
        log = ready.log_for("placement") if flags.out or ready.visit else None
        if ready.visit:
            ready.visit.place_anew()
        with ready.recording(log, unplanned=True):
            guide(ready.bench.device, seconds)
    if log:
        print(f"Wrote {log}")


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


def _play(file: Path, flags: BenchFlags, seconds: float | None, variable: str | None) -> None:
    from stimrec.formats import read

    source = flags.source
    options = given(channels=source.channels, montage=source.montage, ied_mm=flags.sitting.ied_mm)
    recording = read(
        file, emg=source.channels, fs_hz=source.fs, units=source.units, variable=variable
    )
    arguments.print_warnings(recording.warnings)
    _need_window()

    from stimrec.live import Playback, PlaybackWindow

    with progress_bar("Analysing") as progress:
        playback = Playback(recording, progress=progress, **options)
    with driving.ended_by_signals():
        PlaybackWindow(playback).run(seconds)


def _watch(ready: Opened, seconds: float | None, yes: bool) -> bool:
    """Show the window until it is closed. Returns whether the board is to be connected again."""
    from stimrec.analysis import Options, find_arrays
    from stimrec.cli.terminal import get_consent
    from stimrec.device.lsl import Amplifier
    from stimrec.live import BenchWindow, StreamFeed, VisitLogs, Worker

    bench, device, visit, out = ready.bench, ready.bench.device, ready.visit, ready.flags.out
    if not any(channel.kind == "emg" for channel in device.board.channels):
        raise InputError(f"{device.board.name} has no EMG channel to show. Use `stimrec record`.")
    runner = ready.schedule and ready.runner(ready.schedule, attended=True)
    if isinstance(device, Amplifier):  # What cannot be shown is refused before there is a log.
        find_arrays(device.preview(bench.sitting.ied_mm), Options())
    if runner and yes:
        get_consent(bench, runner.propose, yes, ready.flags.clear_fault)
    elif ready.flags.clear_fault:
        bench.clear_fault()
    worker, logs = Worker(bench), visit and VisitLogs(visit, bench, ready.fs_hz)
    with logs or ready.recording(out):
        feed = StreamFeed(worker, out.name if out else str(ready.flags.visit_folder), runner)
        window = BenchWindow(feed, yes, logs)
        worker.start()
        window.run(seconds)
        if window.wants_reconnection:
            return True
        if worker.failure:
            raise worker.failure
    troubles = [device.fault.sentence] if device.fault else []
    log = visit.last_plan.log if visit and visit.last_plan else out
    if log and feed.runner and (status := feed.runner.status).state in ("aborted", "failed"):
        ended = "failed" if status.state == "failed" else "was aborted"
        troubles.append(f"The plan {ended} at step {status.number}. {ready.how_to_resume(log)}")
    if troubles:
        raise RunError(" ".join(troubles))
    return False
