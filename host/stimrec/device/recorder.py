"""What every source of samples has: a stream, its log, and the marks in it."""

import contextlib
import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, get_args

from stimrec._util.signals import uninterrupted
from stimrec.board import Board
from stimrec.device.capture import Capture
from stimrec.device.gate import Gate
from stimrec.errors import InputError, RunError
from stimrec.formats.session import Header, SessionWriter
from stimrec.recording import Mode, Recording
from stimrec_protocol.codes import Fault, State
from stimrec_protocol.messages import Status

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


class Recorder(ABC):
    """By itself it never stimulates, and answers as a board that is safe."""

    board: Board
    emulator: "Emulator | None" = None
    """The emulator behind the link, if it runs in this process."""
    emulated = False
    can_stimulate = False
    """If not, any pulses are another stimulator's, and may come at any time."""
    warnings: tuple[str, ...] = ()
    """What the operator should know of the stream, a sentence each."""
    reflash_notice: str | None = None
    """Why the board's firmware should be replaced, if it should."""
    earlier_status: Status | None = None
    """What the board last said to a host that died while it was streaming, if one did."""
    heartbeat_ms = 500
    """No pulse begins this long after the last heartbeat. Set it to anything from 100 to 500."""

    def __init__(self) -> None:
        self.gate = Gate()
        """A `Bench` sets it."""
        self.keep_alive: Callable[[], bool] = lambda: True
        """Asked before arming and each heartbeat: a window can tie stimulation to its own life."""
        self.log_path: Path | None = None
        """The file of the latest recording, if it has one."""
        self._lock = threading.Condition()  # held for each use of the capture
        self._capture: Capture | None = None
        self._latest: Capture | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with contextlib.suppress(*([RunError] if error else [])):
            self.close()

    @property
    def state(self) -> State:
        return State.SAFE

    @property
    def fault(self) -> Fault:
        return Fault.NONE

    @property
    def stimulating(self) -> bool:
        return False

    def stop(self, wait: bool = True) -> None:
        return

    @property
    def is_recording(self) -> bool:
        """True from `record` until `stop_recording`."""
        return self._capture is not None

    @property
    def has_failed(self) -> bool:
        """Whether its link or its log's disk has failed. It must then be closed and opened anew."""
        return bool(self._latest and self._latest.failure)

    @property
    def fs_hz(self) -> int:
        """The stream's sampling rate, or else the board's default."""
        capture = self._capture
        return round(capture.header.fs_hz) if capture else self.board.check_rate(None)

    @property
    def time_s(self) -> float:
        """The file time that the stream has reached."""
        capture = self._capture
        return capture.samples / capture.header.fs_hz if capture else 0.0

    @property
    def pulse_count(self) -> int:
        """Pulses given and reported in this stream."""
        capture = self._capture
        return capture.pulses if capture else 0

    def health(self) -> dict[str, int]:
        """Counts of what went wrong on the way, by name: all zero on a sound link."""
        capture = self._capture
        return {"lost_samples": capture.lost_samples if capture else 0}

    def traffic(self) -> Traffic:
        """What has come over the link, for judging whether it keeps up."""
        capture = self._latest
        if capture is None:
            return Traffic()
        return Traffic(samples=capture.samples, lost_samples=capture.lost_samples)

    def snapshot(self) -> Recording:
        """Give the stream so far, in file time.

        Returns
        -------
        Recording
            Only its last minute holds samples, pulses and steps.
        """
        with self._lock:
            return self._streaming().snapshot()

    def latest_snapshot(self) -> Recording | None:
        """As `snapshot`, also once the stream has ended. `None` before the first."""
        with self._lock:
            return self._latest and self._latest.snapshot()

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
        """Start streaming into a new log, and return at once.

        Parameters
        ----------
        path
            A file that does not exist yet, or `None` for no log.
        fs_hz
            The sampling rate, by default the board's.
        seconds
            The most signal to log. Such a recording gives no pulses.
        ied_mm
            The spacing of the electrodes, if it is not the board file's.
        metadata
            JSON values, which come back in the recording's `metadata`.
        inputs
            What the converter reads: its pins, a short, or its own test signal.

        Returns
        -------
        context manager
            Its `with` block, if one is used, ends by calling `stop_recording`.
        """
        if self._capture:
            raise InputError("The board is already recording. Call stop_recording() first.")
        for name, value in (("seconds", seconds), ("ied_mm", ied_mm)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"`{name}` must be above 0, not {value}.")
        if inputs not in get_args(Inputs):
            raise InputError(f"`inputs` must be one of {get_args(Inputs)}, not {inputs!r}.")
        header = self._header(fs_hz, {**(metadata or {}), **({"ied_mm": ied_mm} if ied_mm else {})})
        with uninterrupted():
            writer = None if path is None else SessionWriter(Path(path), header)
            limit = None if seconds is None else round(seconds * header.fs_hz)
            try:
                self._capture = self._latest = self._begin(header, writer, limit, inputs)
            except RunError:
                if writer:
                    writer.discard()
                raise
            self.log_path = writer and writer.path
            with contextlib.ExitStack() as block:
                block.callback(self.stop_recording)
                self.gate.opened()
                return block.pop_all()

    def stop_recording(self) -> None:
        """Stop stimulating, take in the last samples and close the log."""
        if (capture := self._capture) is None:
            return
        with uninterrupted():
            try:
                self._end()
            finally:
                with self._lock:
                    self._capture = None
                capture.close()
                self.gate.closed(capture.failure is None)
        if capture.failure and not capture.failure_told:
            raise capture.failure

    def close(self) -> None:
        """Stop stimulating, take in the last samples, close the log and free the port."""
        with uninterrupted():
            try:
                self.stop_recording()
            finally:
                self._release()

    def wait(self, seconds: float, progress: Callable[[float], None] | None = None) -> None:
        """Let this many seconds of signal arrive. `progress` is told how many have."""
        capture, start_s = self._streaming(), self.time_s
        while self._capture is capture and self.time_s < start_s + seconds - 1e-9:
            self._wait_for_samples()
            if progress:
                progress(min(self.time_s - start_s, seconds))

    def note(self, text: str, kind: Literal["note", "marker"] = "note") -> None:
        """Put the operator's words in the log, at the present moment.

        Parameters
        ----------
        text
            The words.
        kind
            A marker names a moment, and a note comments on it.
        """
        self.log_event("note", {"text": str(text), "kind": kind})

    def log_data(self, name: str, value: Any) -> None:
        """Put a JSON value in the log. It comes back in the recording's `metadata["data"]`.

        Parameters
        ----------
        name
            What to call it.
        value
            Numbers, text, or lists and dictionaries of them.
        """
        self.log_event("data", {"name": name, "value": value})

    def log_event(self, kind: str, fields: Mapping[str, Any]) -> None:
        """Put a record of one of the log's own types (docs/session-log.md) in it."""
        with uninterrupted(), self._lock:
            self._streaming().log(kind, **fields)

    @contextlib.contextmanager
    def step(
        self, name: str, mode: Mode | None = None, kind: str = "step", **settings: Any
    ) -> Iterator[dict[str, Any]]:
        """Mark a stretch of the log, as a `with` block. An exception in it stops the stimulation.

        Parameters
        ----------
        name
            What reports call it.
        mode
            `"voluntary"`, `"evoked"` or `"dynamic"`, if `analyze` is to take it as a contraction.
        kind
            A word to group steps by.
        **settings
            JSON values that describe it.

        Yields
        ------
        dict
            The settings. What the block adds is logged too, and an exception adds `interrupted`.
        """
        if mode not in (None, *get_args(Mode)):
            raise InputError(f"A step's mode is one of {get_args(Mode)}, not {mode!r}.")
        capture = self._streaming()
        with uninterrupted(), self._lock:
            number = capture.begin_step(str(name), kind, mode, settings)
        try:
            yield settings
        except BaseException:
            settings["interrupted"] = True
            self._stop_on_error()
            raise
        finally:
            with uninterrupted(), self._lock:
                capture.end_step(number, settings)

    def _streaming(self) -> Capture:
        if self._capture is None:
            raise InputError("The board is not recording. Call record(path) first.")
        return self._capture

    def _stop_on_error(self) -> None:
        """As `stop`, while another error is on its way up that says more than a new one would."""
        return

    @abstractmethod
    def poll(self, timeout_s: float = 0.0) -> None: ...

    @abstractmethod
    def _header(self, fs_hz: int | None, overrides: Mapping[str, Any]) -> Header:
        """`overrides` may replace `montage` and `ied_mm`; the rest of it goes into `about`."""

    @abstractmethod
    def _begin(
        self, header: Header, writer: SessionWriter | None, limit: int | None, inputs: Inputs
    ) -> Capture:
        """Start the stream into a new capture, or raise `RunError`."""

    @abstractmethod
    def _wait_for_samples(self) -> None:
        """Poll until more have come, or raise `RunError`."""

    @abstractmethod
    def _end(self) -> None:
        """End the stream, and let go of its capture. A failure is left in that."""

    @abstractmethod
    def _release(self) -> None:
        """Free the port."""
