"""From a port's name to a connected board."""

from os import PathLike

from stimrec.board import Board, load_board
from stimrec.device.device import Device
from stimrec.device.link import Link, SerialLink
from stimrec.emulator import Emulator


def open_board(
    port: str | Emulator | Link,
    board: Board | str | PathLike[str] | None = None,
    *,
    real_time: bool = False,
    timeout_s: float = 2.0,
) -> Device:
    """Connect to a serial device, a pyserial URL, an `Emulator`, or `"emu"` for a new one.

    A flashed board describes itself, so `board` is needed only to choose what `"emu"` is, or to
    bring newer calibration. An emulator runs as fast as it can, unless `real_time`. `timeout_s`
    is how long the board may stay silent.
    """
    expected = None if board is None else load_board(board)
    if port == "emu":
        port = Emulator(expected) if expected else Emulator()
    if isinstance(port, Emulator):
        port = port.connect(real_time)
    return Device(SerialLink(port) if isinstance(port, str) else port, expected, timeout_s)
