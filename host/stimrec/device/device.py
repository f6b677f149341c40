"""A connected board: record from it, stimulate with it, and annotate its log."""

import contextlib
import itertools
import math
import secrets
from collections.abc import Callable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from stimrec.board import Board
from stimrec.device.capture import Capture
from stimrec.device.connection import POLL_S, Connection, uninterrupted
from stimrec.device.identity import board_of, firmware_version, header_for
from stimrec.device.link import Link
from stimrec.errors import BoardFaultError, InputError, RunError
from stimrec.recording import Mode, Recording
from stimrec.session.writer import SessionWriter
from stimrec.train import Train, compile_train
from stimrec_protocol import messages
from stimrec_protocol.codes import Fault, Refusal, State
from stimrec_protocol.schema import Message

if TYPE_CHECKING:
    from stimrec.emulator import Emulator

Inputs = Literal["pins", "shorted", "test+", "test-"]
_MUX = ("pins", "shorted", "test+", "test-")


class Device:
    """Made by `open_board`. Leaving its `with` block stops stimulation and closes the log.

    Heartbeats are sent only from inside its methods. While it stimulates, call `poll` or `wait`:
    a program that stays away for longer than the heartbeat's timeout gets a fault, by design.
    """

    def __init__(self, link: Link, board: Board | None = None, timeout_s: float = 2.0) -> None:
        self.emulator: Emulator | None = getattr(link, "emulator", None)
        """The emulator behind the link, if it runs in this process."""
        self.keep_alive: Callable[[], bool] = lambda: True
        """Asked before each heartbeat. A window can so tie the stimulation to its own life."""
        self._timeout_s = timeout_s
        self._identity: messages.Identity | None = None
        self._status: messages.Status | None = None
        self._fault = Fault.NONE
        self._new_fault = Fault.NONE
        self._capture: Capture | None = None
        self._train_number: int | None = None
        self._ceiling_ma = 0.0
        self._step_numbers = itertools.count()
        self._connection = Connection(link, self._receive, self._heartbeat, timeout_s)
        try:
            self._greet()
            self.board = board_of(self._identity, board)
        except BaseException:
            self._connection.close()
            raise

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
                self._connection.close()

    # What the board is and does

    @property
    def firmware(self) -> str:
        return firmware_version(self._identity) if self._identity else ""

    @property
    def emulated(self) -> bool:
        return bool(self._identity and self._identity.emulated)

    @property
    def state(self) -> State:
        """The safety state that the board last reported."""
        return State(self._status.state) if self._status else State.SAFE

    @property
    def fault(self) -> Fault:
        """The latched fault, which is false if there is none. `.sentence` explains it."""
        return self._fault

    @property
    def fs_hz(self) -> int:
        capture = self._capture
        return round(capture.header.fs_hz) if capture else self.board.converter.rate_hz

    @property
    def time_s(self) -> float:
        """The file time that the stream has reached."""
        return self._capture.samples / self.fs_hz if self._capture else 0.0

    @property
    def pulse_count(self) -> int:
        """Pulses given and reported in this stream."""
        return self._capture.pulses if self._capture else 0

    @property
    def stimulating(self) -> bool:
        """True from `start` until the train has ended and all its pulses have been reported."""
        capture, number = self._capture, self._train_number
        if capture is None or number is None:
            return False
        status = capture.status
        ended = status and status.train == number and status.state != State.RUNNING
        return not (ended and capture.has_all_pulses())

    def health(self) -> dict[str, int]:
        """Counts of what went wrong on the way: all zero on a sound link."""
        status = self._status
        return {
            "lost_samples": self._capture.lost_samples if self._capture else 0,
            "converter_crc_errors": status.crc_errors if status else 0,
            "damaged_bytes_in": self._connection.decoder.damaged_bytes,
            "damaged_bytes_out": status.damaged if status else 0,
        }

    def snapshot(self) -> Recording:
        """The stream so far, in file time. Its last minute holds samples and pulses."""
        with self._connection.lock:
            return self._streaming().snapshot()

    # Recording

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
        if self._capture or not self._identity:
            raise InputError("The board is already recording. Call stop_recording() first.")
        fs_hz = self.board.check_rate(fs_hz)
        for name, value in (("seconds", seconds), ("ied_mm", ied_mm)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{name} must be above 0, not {value}.")
        if inputs not in _MUX:
            raise InputError(f"inputs must be one of {', '.join(_MUX)}, not {inputs!r}.")
        overrides = {**(self.emulator.header if self.emulator else {}), **(metadata or {})}
        if ied_mm:
            overrides["ied_mm"] = ied_mm
        header = header_for(self.board, self._identity, fs_hz, overrides)
        with uninterrupted():
            writer = None if path is None else SessionWriter(Path(path), header)
            limit = None if seconds is None else round(seconds * fs_hz)
            self._capture = Capture(header, writer, limit, self._connection.stop_now)
            try:
                self._command(messages.StartStream(rate_hz=fs_hz, mux=_MUX.index(inputs)))
            except RunError:
                with self._connection.lock:
                    self._capture = None
                if writer:
                    writer.discard()
                raise
        block = contextlib.ExitStack()
        block.callback(self.stop_recording)
        return block

    def stop_recording(self) -> None:
        """Stop stimulating, take in the last samples and close the log."""
        capture = self._capture
        if capture is None:
            return
        known_failure = capture.failure
        with uninterrupted():
            try:
                capture.ending = True
                self._connection.stop_now()
                self._send(messages.StopStream())
                self._await(capture.is_drained, "send its last samples")
            except RunError as error:
                with self._connection.lock:
                    capture.fail(str(error))
            finally:
                with self._connection.lock:
                    self._capture = self._train_number = None
                capture.close()
        if capture.failure is not known_failure and capture.failure:
            raise capture.failure

    def poll(self, timeout_s: float = 0.0) -> None:
        """Keep the heartbeat going and take in what has come, for at most `timeout_s`.

        Raises `BoardFaultError` once for each new fault, and `RunError` if link or disk fail.
        """
        try:
            self._connection.poll(min(timeout_s, POLL_S))
        except RunError as error:
            with self._connection.lock:
                if self._capture:
                    self._capture.fail(str(error))
            raise
        self._raise_news()

    def wait(self, seconds: float, progress: Callable[[float], None] | None = None) -> None:
        """Let this much signal arrive. `progress` is told the seconds that have."""
        self._streaming()
        start_s = self.time_s
        while self.time_s < start_s + seconds - 1e-9:
            self.poll(POLL_S)
            if progress:
                progress(min(self.time_s - start_s, seconds))

    def note(self, text: str, kind: Literal["note", "marker"] = "note") -> None:
        """Put the operator's words in the log, at the present moment."""
        self._log("note", text=str(text), kind=kind)

    def log_data(self, name: str, value: Any) -> None:
        """Put a JSON value in the log. It comes back in the recording's `metadata["data"]`."""
        self._log("data", name=name, value=value)

    @contextlib.contextmanager
    def step(
        self, name: str, mode: Mode | None = None, kind: str = "step", **settings: Any
    ) -> Iterator[dict[str, Any]]:
        """Mark a stretch of the log. With a `mode`, `analyze` reports it under this name.

        What the block adds to the yielded settings is logged too; an exception adds `interrupted`.
        """
        if mode not in (None, "voluntary", "evoked", "dynamic"):
            raise InputError(f"A step's mode is voluntary, evoked or dynamic, not {mode!r}.")
        number, capture = next(self._step_numbers), self._streaming()
        self._log("step", step=number, name=str(name), kind=kind, mode=mode, settings=settings)
        try:
            yield settings
        except BaseException:
            settings["interrupted"] = True
            self._connection.stop_now()
            raise
        finally:
            if self._capture is capture:
                self._log("step_end", step=number, settings=settings)

    # Stimulation

    def stimulate(self, train: Train, progress: Callable[[int], None] | None = None) -> int:
        """Configure, arm, run a train to its end, and return how many pulses it gave."""
        before = self.pulse_count
        self.configure(train)
        try:
            self.arm()
            self.start()
            while self.stimulating:
                self.poll(POLL_S)
                if progress:
                    progress(self.pulse_count - before)
            self._raise_news()
        except BaseException:
            self._connection.stop_now()
            raise
        return self.pulse_count - before

    def configure(self, train: Train) -> None:
        """Describe the next train. Raises `InputError` if it breaks one of the board's limits."""
        self._streaming()
        command = compile_train(train, self.board, self.fs_hz)
        self._command(command)
        self._ceiling_ma = command.ceiling_ua / 1000

    def arm(self, heartbeat_ms: int = 500) -> None:
        """Turn high voltage on for one train. No pulse begins `heartbeat_ms` after a heartbeat."""
        if not 100 <= heartbeat_ms <= 500:
            raise InputError(f"heartbeat_ms must be from 100 to 500, not {heartbeat_ms}.")
        self._command(messages.Arm(timeout_ms=int(heartbeat_ms)))

    def start(self) -> None:
        """Begin the armed train, and return at once. Its first pulse comes 50 ms or more later."""
        self._train_number = self._command(messages.Start())

    def set_current(self, current_ma: float) -> bool:
        """Change the running train's current, within 60 ms. False if the train has ended."""
        if not 0 <= current_ma <= self._ceiling_ma:
            raise InputError(
                f"{current_ma:g} mA is outside 0 to {self._ceiling_ma:g} mA, the train's ceiling."
            )
        self._raise_news()
        reply = self._send(messages.SetCurrent(current_ua=round(current_ma * 1000)))
        self._raise_news()
        return not reply.refusal

    def stop(self) -> None:
        """End the train after the pulse under way, and disarm. Any thread may call it."""
        self._connection.stop_now()
        self._send(messages.Stop())
        self._await(lambda: not self.stimulating, "report its last pulses")

    def clear_fault(self) -> None:
        """Unlatch the fault. This is the operator's decision: never call it unasked."""
        self._new_fault = Fault.NONE
        self._command(messages.ClearFault())
        self._await(lambda: not self._fault or bool(self._new_fault), "clear its fault")

    def exit_to_repl(self) -> None:
        """Leave the firmware for MicroPython's prompt, as flashing does, and free the port."""
        self.stop_recording()
        self._command(messages.Exit())
        self.close()

    # The wire

    def _greet(self) -> None:
        """Say hello until identity and status have both come through undamaged."""
        hello = messages.Hello(session=secrets.randbits(24))
        for _ in range(10):
            try:
                self._connection.command(hello)
            except RunError:
                raise RunError(
                    "No stimrec firmware answers on this port. Check the port with "
                    "`stimrec ports`, and put the firmware on a new board with `stimrec flash`."
                ) from None
            if self._identity and self._status:
                break
        self._new_fault = Fault.NONE  # it is from before this connection

    def _streaming(self) -> Capture:
        if self._capture is None:
            raise InputError("The board is not recording. Call record(path) first.")
        return self._capture

    def _log(self, kind: str, /, **fields: Any) -> None:
        with uninterrupted(), self._connection.lock:
            self._streaming().log(kind, **fields)

    def _send(self, command: messages.Command) -> messages.Reply:
        name = type(command).__name__
        self._log_if_recording("command", name=name, **_without_seq(command))
        reply = self._connection.command(command)
        self._log_if_recording("reply", name=name, **_without_seq(reply))
        return reply

    def _log_if_recording(self, kind: str, /, **fields: Any) -> None:
        with contextlib.suppress(InputError):
            self._log(kind, **fields)

    def _command(self, command: messages.Command) -> int:
        """Send a command that must succeed, and return its result."""
        self._raise_news()
        reply = self._send(command)
        self._raise_news()
        refusal = Refusal(reply.refusal)
        if refusal in (Refusal.FAULT_LATCHED, Refusal.FAULT_PERSISTS):
            raise BoardFaultError(f"{self._fault.sentence} {refusal.sentence}")
        if refusal:
            name = type(command).__name__
            raise RunError(f"The board refused {name}. {refusal.sentence.format(reply.value)}")
        return reply.value

    def _await(self, done: Callable[[], bool], what: str) -> None:
        link = self._connection.link
        deadline_s = link.now_s() + 2 * self._timeout_s
        while not done():
            if link.now_s() > deadline_s:
                raise RunError(f"The board did not {what}. Check its cable.")
            self._connection.poll(POLL_S, unless=done)

    def _raise_news(self) -> None:
        with self._connection.lock:
            fault, self._new_fault = self._new_fault, Fault.NONE
            failure = self._capture.failure if self._capture else None
        if fault:
            raise BoardFaultError(f"{fault.sentence} The board's outputs are off.")
        if failure:
            raise failure

    def _heartbeat(self) -> messages.Heartbeat:
        capture = self._capture
        if capture is None:
            return messages.Heartbeat(samples_seen=0, pulses_seen=0)
        return capture.heartbeat(alive=self.keep_alive())

    def _receive(self, message: Message) -> None:
        if isinstance(message, messages.Identity):
            self._identity = message
        if isinstance(message, messages.Status | messages.FaultEvent):
            self._see_fault(Fault(message.fault), message.index)
        if isinstance(message, messages.Status):
            self._status = message
        if self._capture:
            self._capture.receive(message)

    def _see_fault(self, fault: Fault, index: int) -> None:
        if fault and fault != self._fault:
            self._new_fault = fault
            if capture := self._capture:
                index = max(index, capture.samples)
                capture.log("fault", index=index, code=fault.name.lower(), text=fault.sentence)
        self._fault = fault


def _without_seq(message: Message) -> dict[str, Any]:
    return {name: value for name, value in vars(message).items() if name != "seq"}
