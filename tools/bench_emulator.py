"""The emulator's speed through firmware, wire and log; its start; and `emulate` in real time.

Speeds are seconds of signal for each second of CPU, the best of a few runs.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from stimrec import Device, Train, open_board, read
from stimrec.emulator import Emulator
from stimrec.emulator.subject import Subject

STIMREC = (sys.executable, "-m", "stimrec")
RUNS = 3
SECONDS = 20
Task = Callable[[Device, Subject], object]


def train(device: Device, _subject: Subject | None = None) -> None:
    """Supramaximal, so that every unit fires."""
    device.stimulate(Train(rate_hz=40, current_ma=55, seconds=SECONDS))


def hold(device: Device, subject: Subject) -> None:
    subject.set_effort(0.8)
    device.wait(SECONDS)


def pedal(device: Device, subject: Subject) -> None:
    subject.cycle()
    device.wait(SECONDS)


def relax(device: Device, _subject: Subject) -> None:
    device.wait(SECONDS)


def speed(board: str, task: Task, log: Path) -> float:
    emulator = Emulator(board)
    with open_board(emulator) as device, device.record(log, fs_hz=4000):
        began = time.process_time()
        task(device, emulator.subject)
        return device.time_s / (time.process_time() - began)


def start_s(log: Path) -> tuple[float, float]:
    """Wall and CPU time of a whole command that gives one pulse. Windows tells no CPU time."""
    pulse = ("--stim-hz", "40", "--stim-ma", "55", "--pulses", "1", "--yes")
    command = (*STIMREC, "record", "--port", "emu", "--board", "pico-array8", *pulse, "--out", log)
    began, cpu_s = time.perf_counter(), _children_cpu_s()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began, _children_cpu_s() - cpu_s


def _children_cpu_s() -> float:
    times = os.times()
    return times.children_user + times.children_system


def real_time(log: Path) -> str:
    """A train on 16 channels at 4 kHz, from `stimrec emulate` over its socket."""
    command = (*STIMREC, "emulate", "--board", "pico-array16")
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, encoding="utf-8"
    ) as server:
        try:
            port = server.stdout.readline().strip() if server.stdout else ""
            with open_board(port) as device, device.record(log, fs_hz=4000):
                device.wait(0.5)
                began, signal_s = time.perf_counter(), device.time_s
                train(device)
                pace = (device.time_s - signal_s) / (time.perf_counter() - began)
        finally:
            server.terminate()
    recording = read(log)
    return f"{pace:.3f} times real time, {len(recording.pulses)} pulses, {len(recording.gaps)} gaps"


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    cases: dict[str, tuple[str, Task]] = {
        "8 channels, supramaximal 40 Hz train": ("pico-array8", train),
        "8 channels, 80 % MVC": ("pico-array8", hold),
        "8 channels, cycling": ("pico-array8", pedal),
        "8 channels, at rest": ("pico-array8", relax),
        "16 channels, supramaximal 40 Hz train": ("pico-array16", train),
    }
    with tempfile.TemporaryDirectory() as folder:
        logs = (Path(folder) / f"{number}.stimrec" for number in range(sys.maxsize))
        for name, (board, task) in cases.items():
            best = max(speed(board, task, next(logs)) for _ in range(RUNS))
            print(f"{name}: {best:.0f} times real time", flush=True)
        wall_s, cpu_s = min(start_s(next(logs)) for _ in range(RUNS))
        print(f"record --port emu, one pulse: {wall_s:.2f} s ({cpu_s:.2f} s of CPU)")
        print(f"emulate, 16 channels: {real_time(next(logs))}")


if __name__ == "__main__":
    main()
