"""The firmware's CPU load on the emulated RP2040, at each rate. It takes about ten minutes.

python -m tools.bench_firmware MICROPYTHON.uf2 [BOARD ...]

A rate holds if no sample is lost or wrong, and every pulse is played on time.
"""

import sys
import tempfile
from pathlib import Path

from stimrec.board import load_board
from stimrec.errors import RunError
from tests.chip.bench import Bench
from tests.chip.image import RealImage

RATES_HZ = (2000, 4000, 8000)
PULSE_RATES_HZ = (40, 100)


def main(base: str, *names: str) -> None:
    for name in names or ("pico-array8", "pico-array16"):
        board = load_board(name)
        converter = board.converter.model_copy(update={"max_rate_hz": max(RATES_HZ)})
        board = board.model_copy(update={"converter": converter, "link_bytes_s": 10**6})
        with tempfile.TemporaryDirectory() as folder:
            bench = Bench(RealImage.dropped(board, base, Path(folder)))
        for fs_hz in RATES_HZ:
            for pulse_hz in PULSE_RATES_HZ:
                try:
                    bench.measure_load(fs_hz, pulse_hz)
                except (AssertionError, RunError):
                    print(f"{len(board.channels)} x {fs_hz} Hz, {pulse_hz} Hz: does not hold")
                    break


if __name__ == "__main__":
    main(*sys.argv[1:])
