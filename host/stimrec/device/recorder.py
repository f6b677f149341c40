"""The recording half of a connected board: its stream, its log and the marks in it."""

import contextlib
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, get_args

from stimrec.board import Board
from stimrec.device.capture import RESTARTED, Capture
from stimrec.device.client import Client
from stimrec.device.connection import uninterrupted
from stimrec.device.gate import Gate
from stimrec.device.identity import board_of, firmware_version, header_for, reflash_notice
from stimrec.device.link import Link
from stimrec.errors import InputError, RunError
from stimrec.formats.session import SessionWriter
from stimrec.recording import Mode, Recording
from stimrec_protocol import messages

if TYPE_CHECKING:
    from stimrec.emulator import Emulator

Inputs = Literal["pins", "shorted", "test+", "test-"]  # in the order of StartStream's `mux`


@dataclass(frozen=True, kw_only=True)
class Traffic:
    """Running totals at one moment. Those of samples are the latest stream's, even once closed."""

    clock_s: float = 0.0
    paused_s: float = 0.0
    """How long this process has been suspended, asleep or held up."""
    received_bytes: int = 0
    damaged_bytes: int = 0
    samples: int = 0
    lost_samples: int = 0
    converter_crc_errors: int = 0


class Recorder:
    gate = Gate()
    """A `Bench` sets it."""
    reflash_notice: str | None = None
    """Why the board's firmware should be replaced, if it should."""
    _latest: Capture | None = None

    def __init__(self, link: Link, board: Board | None = None, timeout_s: float = 2.0) -> None:
        self.emulator: Emulator | None = getattr(link, "emulator", None)
        """The emulator behind the link, if it runs in this process."""
        self.keep_alive: Callable[[], bool] = lambda: True
        """Asked before arming and each heartbeat: a window can tie stimulation to its own life."""
        self._client = Client(link, self._is_attended, timeout_s)
        try:
            self._identity = self._client.greet()
            self.board = board_of(self._identity, board)
        except BaseException:
            self._client.connection.close()
            raise
        self.firmware = firmware_version(self._identity)
        self.reflash_notice = reflash_notice(self._identity)
        self.emulated = bool(self._identity.emulated)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with contextlib.suppress(*([RunError] if error else [])):
            self.close()

    def close(self) -> None:
        """Stop stimulating, take in the last samples, close the log and free the port."""
        with uninterrupted():
            try:
                self.stop_recording()
            finally:
                self._client.connection.close()

    def exit_to_repl(self) -> None:
        """Leave the firmware for MicroPython's prompt, as flashing does, and free the port."""
        self.stop_recording()
        self._client.require(messages.Exit())
        self.close()

    @property
    def fs_hz(self) -> int:
        capture = self._client.capture
        return round(capture.header.fs_hz) if capture else self.board.converter.fs_hz

    @property
    def time_s(self) -> float:
        """The file time that the stream has reached."""
        capture = self._client.capture
        return capture.samples / capture.header.fs_hz if capture else 0.0

    def health(self) -> dict[str, int]:
        """Counts of what went wrong on the way: all zero on a sound link."""
        capture, status = self._client.capture, self._client.status
        return {
            "lost_samples": capture.lost_samples if capture else 0,
            "converter_crc_errors": status.crc_errors if status else 0,
            "damaged_bytes_in": self._client.connection.decoder.damaged_bytes,
            "damaged_bytes_out": status.damaged if status else 0,
        }

    @property
    def is_recording(self) -> bool:
        """True from `record` until `stop_recording`."""
        return self._client.capture is not None

    def traffic(self) -> Traffic:
        """What has come over the link, for judging whether it keeps up."""
        connection, status, capture = self._client.connection, self._client.status, self._latest
        return Traffic(
            clock_s=connection.link.now_s(),
            paused_s=connection.paused_s(),
            received_bytes=connection.received_bytes,
            damaged_bytes=connection.decoder.damaged_bytes,
            samples=capture.samples if capture else 0,
            lost_samples=capture.lost_samples if capture else 0,
            converter_crc_errors=status.crc_errors if status else 0,
        )

    def snapshot(self) -> Recording:
        """The stream so far, in file time. Its last minute holds samples, pulses and steps."""
        with self._client.lock:
            return self._streaming().snapshot()

    def record(
        self,
        path: str | PathLike[str] | None,
        *,
        fs_hz: int | None = None,
        seconds: float | None = None,
        ied_mm: float | None = None,
        metadata: Mapping[str, Any] | None = None,
        inputs: Inputs = "pins",
    ) -> contextlib.AbstractContextManager[object]:
        """Start streaming into a new log, or with `path=None` into none, and return at once.

        `seconds` caps the samples logged. `ied_mm` overrides the board file's spacing. The
        result may be used in a `with` block, whose end calls `stop_recording`.
        """
        if self._client.capture:
            raise InputError("The board is already recording. Call stop_recording() first.")
        fs_hz = self.board.check_rate(fs_hz)
        for name, value in (("seconds", seconds), ("ied_mm", ied_mm)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name} must be above 0, not {value}.")
        if inputs not in get_args(Inputs):
            raise InputError(f"inputs must be one of {get_args(Inputs)}, not {inputs!r}.")
        overrides = {**(self.emulator.header if self.emulator else {}), **(metadata or {})}
        if self.board.external:
            overrides["current_declared"] = True
        if ied_mm:
            overrides["ied_mm"] = ied_mm
        header = header_for(self.board, self._identity, fs_hz, overrides)
        with uninterrupted():
            writer = None if path is None else SessionWriter(Path(path), header)
            limit = None if seconds is None else round(seconds * fs_hz)
            stop = self._client.connection.stop_now
            capture = Capture(header, writer, limit, stop, lambda pulse: self.gate.count(pulse))
            self._begin(capture, get_args(Inputs).index(inputs))
        block = contextlib.ExitStack()
        block.callback(self.stop_recording)
        return block

    def _begin(self, capture: Capture, mux: int) -> None:
        client = self._client
        client.capture = self._latest = capture
        try:
            client.require(messages.StartStream(rate_hz=round(capture.header.fs_hz), mux=mux))
        except RunError:
            with client.lock:
                client.capture = None
            if capture.writer:
                capture.writer.discard()
            with contextlib.suppress(RunError):
                client.send(messages.StopStream())
            raise

    def stop_recording(self) -> None:
        """Stop stimulating, take in the last samples and close the log."""
        client, capture = self._client, self._client.capture
        if capture is None:
            return
        with uninterrupted():
            try:
                capture.ending = True
                client.connection.stop_now()
                if client.send(messages.StopStream()).refusal:
                    raise RunError(RESTARTED)
                client.wait_for(capture.is_drained, "send its last samples")
            except RunError as error:
                client.fail(error)
            finally:
                with client.lock:
                    client.capture = None
                capture.close()
        if capture.failure and not capture.failure_told:
            raise capture.failure

    def poll(self, timeout_s: float = 0.0) -> None:
        """Keep the heartbeat going and take in what has come, for at most `timeout_s`.

        Raises `BoardFaultError` once for each new fault, and `RunError` if link or disk fail.
        """
        self._client.poll(timeout_s)

    def wait(self, seconds: float, progress: Callable[[float], None] | None = None) -> None:
        """Let this much signal arrive. `progress` is told the seconds that have."""
        capture, start_s = self._streaming(), self.time_s
        while self._client.capture is capture and self.time_s < start_s + seconds - 1e-9:
            self._client.wait_for_samples(capture)
            if progress:
                progress(min(self.time_s - start_s, seconds))

    def note(self, text: str, kind: Literal["note", "marker"] = "note") -> None:
        """Put the operator's words in the log, at the present moment."""
        self._streaming()
        self._client.log("note", text=str(text), kind=kind)

    def log_data(self, name: str, value: Any) -> None:
        """Put a JSON value in the log. It comes back in the recording's `metadata["data"]`."""
        self._streaming()
        self._client.log("data", name=name, value=value)

    def log_event(self, kind: Literal["sitting", "consent"], fields: Mapping[str, Any]) -> None:
        """Put one of the bench's records in the log."""
        self._client.log(kind, **fields)

    @contextlib.contextmanager
    def step(
        self, name: str, mode: Mode | None = None, kind: str = "step", **settings: Any
    ) -> Iterator[dict[str, Any]]:
        """Mark a stretch of the log. With a `mode`, `analyze` reports it under this name.

        What the block adds to the yielded settings is logged too. An exception stops the
        stimulation, and adds `interrupted`.
        """
        if mode not in (None, *get_args(Mode)):
            raise InputError(f"A step's mode is one of {get_args(Mode)}, not {mode!r}.")
        capture = self._streaming()
        with uninterrupted(), self._client.lock:
            number = capture.begin_step(str(name), kind, mode, settings)
        try:
            yield settings
        except BaseException:
            settings["interrupted"] = True
            self._client.stop_on_error()
            raise
        finally:
            with uninterrupted(), self._client.lock:
                capture.end_step(number, settings)

    def _is_attended(self) -> bool:
        return not self.gate.objection() and self.keep_alive()

    def _streaming(self) -> Capture:
        if self._client.capture is None:
            raise InputError("The board is not recording. Call record(path) first.")
        return self._client.capture
