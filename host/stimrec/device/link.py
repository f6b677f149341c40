"""Byte streams to a board."""

import contextlib
import errno
import time
from typing import Protocol

import serial

from stimrec.errors import InputError

_READ_BYTES = 1 << 16
_WINDOWS_BUFFER_BYTES = 1 << 20
"""Five seconds of the fastest stream. pyserial asks for 4096 bytes, which last 20 ms."""
_NAP_S = 0.003
_WRITE_TIMEOUT_S = 1.0


class Link(Protocol):
    """`read` and `write` raise `OSError` once the link is gone."""

    real_time: bool
    """False where the board's time passes only inside `read`."""

    def now_s(self) -> float:
        """The clock for heartbeats and timeouts."""
        ...

    def read(self, timeout_s: float) -> bytes:
        """Return what has arrived. If that is nothing, let up to `timeout_s` pass first."""
        ...

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class SerialLink:
    """A serial device or a pyserial URL."""

    real_time = True

    def __init__(self, port: str) -> None:
        try:
            self._port = serial.serial_for_url(
                port, 115200, timeout=0, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
            )
        except (OSError, ValueError) as error:
            raise InputError(_why_not_open(port, error)) from None
        if enlarge := getattr(self._port, "set_buffer_size", None):  # Windows alone has it
            enlarge(rx_size=_WINDOWS_BUFFER_BYTES)

    def now_s(self) -> float:
        return time.monotonic()

    def read(self, timeout_s: float) -> bytes:
        # A read that waits would lose what it had gathered, if the port vanished meanwhile.
        data = self._port.read(_READ_BYTES)
        if not data:
            time.sleep(min(timeout_s, _NAP_S))
        return data

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._port.close()


def _why_not_open(port: str, error: Exception) -> str:
    cause = error.__context__ or error  # pyserial wraps the system's error, and repeats it
    locked = getattr(cause, "errno", None) in (errno.EAGAIN, errno.EBUSY)
    if locked or "PermissionError" in str(error):  # the second is how Windows says it
        return (
            f"The port {port!r} is busy: another program has it open, such as a second stimrec, "
            "Thonny or a serial monitor. Close that first."
        )
    return (
        f"Cannot open the port {port!r}: {getattr(cause, 'strerror', None) or cause}. "
        '`stimrec ports` lists the ports, and `port="emu"` needs no hardware.'
    )
