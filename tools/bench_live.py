"""The live window's frame rate with 16 channels, and whether its log has a gap.

    python tools/bench_live.py [--seconds 20] [--sample-hz 4000] [--span-s 0.5] [--in-process]

The board is `stimrec emulate` in a process of its own, as a real one would cost the host nothing.
It gives a 40 Hz train throughout. Without a screen the frames are painted offscreen, in software.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PySide6.QtCore import QEvent, QObject, QTimer

from stimrec import Device, Train, open_board, read
from stimrec.bench import Bench
from stimrec.live import BenchWindow, StreamFeed, Worker, application

BOARD = "pico-array16"
TARGET_FPS = 30
LEAD_S = 1.0


class Paints(QObject):
    """When the traces were painted during the train, by the wall's and the thread's clock."""

    def __init__(self, device: Device) -> None:
        super().__init__()
        self._device = device
        self.times_s: list[tuple[float, float]] = []

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Paint and self._device.stimulating:
            self.times_s.append((time.perf_counter(), time.thread_time()))
        return False


@contextlib.contextmanager
def board(in_process: bool) -> Iterator[Device]:
    if in_process:
        with open_board("emu", BOARD, real_time=True) as device:
            yield device
        return
    command = [sys.executable, "-m", "stimrec", "emulate", "--board", BOARD]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as server:
        try:
            assert server.stdout
            with open_board(server.stdout.readline().strip()) as device:
                yield device
        finally:
            server.terminate()


def watch(device: Device, train: Train, span_s: float) -> tuple[Paints, str]:
    bench = Bench(device)
    worker, paints = Worker(bench), Paints(device)
    window = BenchWindow(StreamFeed(worker, "benchmark"))
    window.traces.span.setCurrentIndex(window.traces.span.findData(span_s))
    window.traces.single.viewport().installEventFilter(paints)

    def give() -> None:
        window.consent.grant(bench.propose(train), lambda: bench.stimulate(train))

    QTimer.singleShot(round(1000 * LEAD_S), window, give)
    worker.start()
    QTimer.singleShot(0, window, lambda: (window.showNormal(), window.resize(1366, 768)))
    window.run(train.dose.seconds + 3 * LEAD_S)
    return paints, worker.message


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--sample-hz", type=int, default=4000)
    parser.add_argument("--span-s", type=float, default=0.5)
    parser.add_argument("--in-process", action="store_true", help="as `live --port emu` does")
    options = parser.parse_args()
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    app = application()
    train = Train(rate_hz=40, current_ma=30, seconds=options.seconds)
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "bench.stimrec"
        with board(options.in_process) as device:
            device.record(log, fs_hz=options.sample_hz)
            paints, message = watch(device, train, options.span_s)
        recording = read(log)
    wall_s, cpu_s = np.diff(paints.times_s, axis=0).T
    fps = 1 / wall_s.mean()
    print(f"{len(recording.channels)} channels at {recording.fs_hz:g} Hz, on {app.platformName()}")
    print(f"{fps:.1f} frames/s (target {TARGET_FPS}); slowest frame {1000 * wall_s.max():.0f} ms")
    print(f"{1000 * cpu_s.mean():.1f} ms of CPU a frame, and {1000 * cpu_s.max():.0f} at most")
    print(f"{len(recording.gaps)} gaps; {len(recording.pulses)} of {train.count} pulses. {message}")
    whole = not recording.gaps and len(recording.pulses) == train.count
    return 0 if whole and fps >= TARGET_FPS else 1


if __name__ == "__main__":
    sys.exit(main())
