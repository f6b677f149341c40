"""Time studies of 20 and 200 sessions, on one core and on two. Run it on a quiet machine.

    python -m tools.bench_study [--sessions 200]

Each session is an emulated pico-bar4 log with two 20 s trains. Times are those of whole
studies, from starting the workers to the written report.
"""

import argparse
import os
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np

from stimrec import Train, open_board
from stimrec.recording import Floats
from stimrec.study import run_study

RATES_HZ = (20, 40)
NAMES = "{subject}_{session}"


def record_session(path: Path) -> None:
    with open_board("emu", "pico-bar4") as device, device.record(path):
        for rate_hz in RATES_HZ:
            device.wait(2)
            device.stimulate(Train(rate_hz=rate_hz, current_ma=40, seconds=20))
        device.wait(1)


def folder_of(log: Path, sessions: int) -> Path:
    folder = log.parent / f"{sessions}-sessions"
    folder.mkdir()
    for number in range(sessions):
        shutil.copyfile(log, folder / f"p{number // 2}_{number % 2}.stimrec")
    return folder


def seconds(folder: Path, workers: int) -> Floats:
    """The wall time, and the CPU time of all the processes (Windows counts only this one)."""
    start = _clocks()
    study = run_study(folder, f"{folder}-on-{workers}", names=NAMES, workers=workers)
    if study.failed:
        raise SystemExit(f"Some files failed: {study.failed}")
    return _clocks() - start


def _clocks() -> Floats:
    return np.array([time.perf_counter(), sum(os.times()[:4])])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sessions", type=int, default=200, help="the large study; 40 or more")
    many = parser.parse_args().sessions
    few, least = many // 10, 2
    with tempfile.TemporaryDirectory() as scratch:
        log = Path(scratch) / "session.stimrec"
        record_session(log)
        folders = {sessions: folder_of(log, sessions) for sessions in (least, few, many)}
        seconds(folders[least], 1)  # Imports and font caches are paid for here.
        two = {sessions: seconds(folder, 2) for sessions, folder in folders.items()}
        one, again = seconds(folders[many], 1), seconds(folders[many], 2)
    fixed = two[least] - least * (two[many] - two[least]) / (many - least)
    rows = {
        f"{few} sessions, two cores (s)": two[few],
        f"{many} sessions, two cores (s)": two[many],
        f"{many} sessions, one core (s)": one,
        f"{many} sessions again, all skipped (s)": again,
        "Fixed cost of starting workers and reporting (s)": fixed,
        f"{many} sessions over {few}": two[many] / two[few],
        "The same, less the fixed cost": (two[many] - fixed) / (two[few] - fixed),
        "One core over two": one / two[many],
    }
    print("| Study | Wall time | CPU time |\n| --- | --- | --- |")
    for case, (wall, cpu) in rows.items():
        print(f"| {case} | {wall:.3g} | {cpu:.3g} |")


if __name__ == "__main__":
    main()
