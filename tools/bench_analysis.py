"""Time and weigh a whole analysis of 16 channels, against passes of a filter, on one core.

    python -m tools.bench_analysis [--minutes 6 60] [--modes voluntary dynamic evoked ...]

`artifacts` and `waves` are trains whose pulses must be found, with and without artifacts.
Each case runs in a process of its own, on a session-sized file that is read from disk.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from scipy import signal
from threadpoolctl import threadpool_limits

from stimrec.analysis import analyze
from stimrec.recording import Channel, Floats, Pulse, Recording
from tests.analysis.signals import from_zone, noisy
from tests.evoked.signals import Artifact

FS_HZ = 2048
CHANNELS = 16
IED_MM = 5.0
PIECE_S = 30
RATE_HZ = 30
TRAINS = ("evoked", "artifacts", "waves")
FILTER = signal.butter(4, (20, 450), "bandpass", fs=FS_HZ, output="sos")


class OnDisk:
    """A `SampleSource` over a file of float32 frames."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def __len__(self) -> int:
        return self._path.stat().st_size // (4 * CHANNELS)

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        frames = np.fromfile(
            self._path, np.float32, (stop - start) * CHANNELS, offset=4 * CHANNELS * start
        )
        return frames.reshape(-1, CHANNELS).T[list(channels)].astype(np.float64, order="C")


def piece(mode: str, rng: np.random.Generator) -> Floats:
    """(channels, samples) at 4 m/s from a zone at 17 mm."""
    t_s = np.arange(PIECE_S * FS_HZ) / FS_HZ
    if mode in TRAINS:
        since_ms = 1000 * (t_s % (1 / RATE_HZ))
        u = (since_ms - 7 - np.abs(np.arange(CHANNELS)[:, None] * IED_MM - 17) / 4) / 1.2
        artifact = Artifact(20 * (mode == "artifacts"))(since_ms / 1000 - 1e-4, CHANNELS)
        return noisy(rng, artifact - u * np.exp(-(u**2) / 2), 40)
    x = from_zone(rng, 17, CHANNELS, ied=IED_MM, seconds=PIECE_S)
    return noisy(rng, x * (t_s % 1 > 0.6) if mode == "dynamic" else x, 30)


def run(mode: str, minutes: int) -> str:
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        path, x = Path(folder) / "samples", 100 * piece(mode, np.random.default_rng(0))
        with path.open("wb") as file:
            for _ in range(60 * minutes // PIECE_S):
                x.T.astype(np.float32).tofile(file)
        count = 60 * minutes * RATE_HZ if mode == "evoked" else 0
        recording = Recording(
            FS_HZ,
            tuple(Channel(f"E{number}") for number in range(1, CHANNELS + 1)),
            OnDisk(path),
            montage="monopolar",
            ied_mm=IED_MM,
            pulses=tuple(Pulse(number / RATE_HZ, 30.0, train=0) for number in range(count)),
        )
        before = filter_s(x, minutes)
        start = time.process_time()
        (contraction,) = analyze(recording).contractions
        spent = time.process_time() - start
        one_pass = (before + filter_s(x, minutes)) / 2
    assert contraction.mode == ("evoked" if mode in TRAINS else mode)
    with_cv = sum(epoch.cv_m_s is not None for epoch in contraction.epochs)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    return (
        f"| {mode} | {minutes} | {with_cv} of {len(contraction.epochs)} | {spent:.1f} s "
        f"| {one_pass:.2f} s | {spent / one_pass:.1f} | {peak_mb:.0f} MB |"
    )


def filter_s(x: Floats, minutes: int) -> float:
    """One pass over as many samples, a piece at a time and already in memory."""
    start = time.process_time()
    for _ in range(60 * minutes // PIECE_S):
        signal.sosfiltfilt(FILTER, x)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--minutes", type=int, nargs="+", default=[6, 60])
    parser.add_argument("--modes", nargs="+", default=["voluntary", "dynamic", *TRAINS])
    args = parser.parse_args()
    print("| Mode | Minutes | Epochs with a CV | Analysis | sosfiltfilt | Passes | Peak memory |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for mode in args.modes:
        for minutes in args.minutes:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                print(pool.submit(run, mode, minutes).result(), flush=True)


if __name__ == "__main__":
    main()
