"""How fast long files open, and in how much memory, against plain libraries in the same run.

python tools/bench_formats.py [SECONDS]
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import edfio
import numpy as np

from stimrec.export import export
from stimrec.formats import read
from stimrec.recording import Recording

CHANNELS, FS_HZ = 16, 4000


def cpu_s(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def walk(path: Path) -> None:
    """Open a file and read it a second at a time, as an analysis does."""
    recording = read(path, fs_hz=FS_HZ)
    for start in range(0, recording.samples, FS_HZ):
        recording.read(start, start + FS_HZ)


def write_files(folder: Path, seconds: int) -> dict[Path, Callable[[Path], object]]:
    """Each file, with a library call that loads it whole."""
    second = np.random.default_rng(0).integers(-9999, 9999, (CHANNELS, FS_HZ), dtype=np.int16)
    counts = np.tile(second, seconds)
    text = "".join(",".join(f"{value / 100:.2f}" for value in row) + "\n" for row in second.T)
    with (folder / "a.csv").open("w", encoding="ascii") as file:
        file.writelines([text] * seconds)
    np.save(folder / "a.npy", counts)
    recording = Recording.from_array(counts, FS_HZ)
    peak = peak_bytes(lambda: export(recording, folder / "a.bdf", "bdf"))
    size = (folder / "a.bdf").stat().st_size
    print(f"{seconds} s: exporting BDF takes {peak / size:.1f} times the file's size in memory")
    return {
        folder / "a.csv": lambda path: np.loadtxt(path, delimiter=","),
        folder / "a.bdf": lambda path: [signal.data for signal in edfio.read_bdf(path).signals],
        folder / "a.npy": lambda path: np.load(path).astype(float),
    }


def main(seconds: int) -> None:
    for length_s in (seconds, 2 * seconds):
        with tempfile.TemporaryDirectory() as folder:
            for path, load in write_files(Path(folder), length_s).items():
                ours, theirs = (lambda p=path: walk(p)), (lambda p=path, f=load: f(p))
                peak, their_peak = peak_bytes(ours), peak_bytes(theirs)
                print(
                    f"{length_s} s {path.suffix}: {cpu_s(ours) / cpu_s(theirs):.1f} times the "
                    f"library's CPU time, {peak / their_peak:.2f} of its memory ({peak >> 20} MiB)"
                )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 150)
