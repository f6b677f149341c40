"""A board's MicroPython prompt, through mpremote, even where our firmware holds the port."""

import ast
import contextlib
import math
import secrets
from base64 import b64encode
from collections.abc import Iterator
from typing import Any

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from stimrec.device import Connection, SerialLink
from stimrec.errors import InputError, RunError
from stimrec_protocol.messages import Exit, Heartbeat, Hello

_INTERRUPT = b"\r\x03\x03\r\x02"  # Ctrl-C twice, and Ctrl-B in case the REPL is raw
_PROMPT = b">>> "
_RAW_BANNER = b"raw REPL; CTRL-B to exit\r\n"
_SOFT_RESET = b"\x04"
_ATTEMPTS = 3  # a heartbeat that reaches the prompt can hold a Ctrl-D, and restart the firmware
_CHUNK_BYTES = 3072
_QUIET_SHARE = 0.2  # of the timeout: this long a silence means that no more is coming


class Repl:
    def __init__(self, transport: SerialTransport, timeout_s: float) -> None:
        self._transport = transport
        self._timeout_s = math.ceil(timeout_s)
        transport.enter_raw_repl(soft_reset=False)  # its own reset has a fixed timeout
        transport.serial.write(_SOFT_RESET)
        self._expect(_RAW_BANNER)

    def _expect(self, ending: bytes) -> None:
        text = self._transport.read_until(1, ending, self._timeout_s, None, self._timeout_s)
        if not text.endswith(ending):
            raise TransportError("the board did not come back from a soft reset")

    def run(self, code: str) -> Any:
        """Run code on the board, and return the Python literal that it prints, if any."""
        output, error = self._transport.exec_raw(code, timeout=self._timeout_s)
        if error:
            raise TransportError(error.decode(errors="replace").strip().splitlines()[-1])
        return ast.literal_eval(output.decode()) if output else None

    def write_file(self, name: str, content: bytes) -> None:
        """mpremote's own way sends twice the bytes, and has a fixed timeout."""
        self.run(f"from binascii import a2b_base64\nfile = open({name!r}, 'wb')")
        for at in range(0, len(content), _CHUNK_BYTES):
            self.run(f"file.write(a2b_base64({b64encode(content[at : at + _CHUNK_BYTES])!r}))")
        self.run("file.close()")

    def restart(self) -> str:
        """Soft-reset into `main.py`. Returns what it printed if it ended, and else nothing."""
        self._transport.exit_raw_repl()
        self._expect(_PROMPT)
        self._transport.serial.write(_SOFT_RESET)
        self._expect(b"soft reboot\r\n")
        return _until_prompt(self._transport, self._timeout_s)


def _until_prompt(transport: SerialTransport, timeout_s: float) -> str:
    quiet_s = _QUIET_SHARE * timeout_s
    text = transport.read_until(1, _PROMPT, quiet_s, timeout_overall=2 * quiet_s)  # type: ignore
    return text.decode(errors="replace") if text.endswith(_PROMPT) else ""


@contextlib.contextmanager
def _transport(port: str, timeout_s: float) -> Iterator[SerialTransport]:
    SerialLink(port).close()  # it says why a port cannot be opened, which mpremote does not
    transport = SerialTransport(port)
    line: Any = transport.serial
    line.timeout = line.write_timeout = timeout_s  # mpremote would wait for ever
    try:
        yield transport
    finally:
        with contextlib.suppress(OSError):
            line.close()


def _leave_firmware(port: str, timeout_s: float) -> None:
    """This asks nothing of the identity, so a board with another board file can be reflashed."""
    beat = Heartbeat(samples_seen=0, pulses_seen=0)
    connection = Connection(SerialLink(port), lambda _message: None, lambda: beat, timeout_s)
    try:
        connection.command(Hello(session=secrets.randbits(24)))
        connection.command(Exit())
    except RunError:
        raise InputError(
            f"Neither MicroPython nor stimrec answers on {port}. Check `port` with `stimrec ports`."
            " A new Pico needs MicroPython first, or the image that `stimrec flash --uf2` writes."
        ) from None
    finally:
        connection.close()


@contextlib.contextmanager
def open_repl(port: str, timeout_s: float) -> Iterator[Repl]:
    """The raw REPL after a soft reset. Whatever the board was running is ended."""
    try:
        for _ in range(_ATTEMPTS):
            with _transport(port, timeout_s) as transport:
                transport.serial.write(_INTERRUPT)
                if _until_prompt(transport, timeout_s):
                    yield Repl(transport, timeout_s)
                    return
            _leave_firmware(port, timeout_s)
        raise InputError(f"No MicroPython prompt on {port}. An emulator has none to flash.")
    except (TransportError, OSError) as error:
        raise RunError(
            f"Flashing failed: {error}. Check the cable and the board's free space, then retry."
        ) from None
