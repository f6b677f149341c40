"""The firmware's processor load on the emulated RP2040. Each figure takes about half a minute.

python -m tools.bench_firmware MICROPYTHON.uf2 [BOARD ...]

Each board gives a 100 Hz train at its usual sampling rate and at its highest. A rate holds if no
sample is lost or wrong, and every pulse is played on time.
"""

import sys
import tempfile
from pathlib import Path

from stimrec.board import load_board
from stimrec.errors import RunError
from tests.chip.bench import Bench
from tests.chip.image import RealImage

PULSE_RATE_HZ = 100


def main(base: str, *names: str) -> None:
    for name in names or ("pico-array8", "pico-array16"):
        board = load_board(name)
        with tempfile.TemporaryDirectory() as folder:
            bench = Bench(RealImage.dropped(board, base, Path(folder)))
        for fs_hz in sorted({board.converter.fs_hz, board.converter.max_fs_hz}):
            try:
                bench.measure_load(fs_hz, PULSE_RATE_HZ)
            except (AssertionError, RunError):
                print(f"{len(board.channels)} x {fs_hz} Hz: does not hold")
                break


if __name__ == "__main__":
    main(*sys.argv[1:])
