"""From a port's name to a connected board."""

from os import PathLike
from typing import cast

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
    """Connect to a board, real or emulated.

    Parameters
    ----------
    port
        A serial device, a pyserial URL, an `Emulator`, or `"emu"` for a new one.
    board
        A flashed board describes itself, so this only chooses what `"emu"` is, or brings newer
        calibration.
    real_time
        Holds an emulator to the clock. Otherwise it runs as fast as it can.
    timeout_s
        How long the board may stay silent.

    Returns
    -------
    Device
        Use it in a `with` block.
    """
    if isinstance(port, str) and port.startswith("lsl://"):
        from stimrec.device.lsl import Amplifier

        return cast(Device, Amplifier(port.removeprefix("lsl://")))
    expected = None if board is None else load_board(board)
    if port == "emu":
        port = Emulator(expected) if expected else Emulator()
    if isinstance(port, Emulator):
        port = port.connect(real_time)
    return Device(SerialLink(port) if isinstance(port, str) else port, expected, timeout_s)
