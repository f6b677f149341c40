"""One stream as it arrives: put in order, counted, and written to its log."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from stimrec.device.history import HISTORY_S, History, HistorySource
from stimrec.errors import RunError
from stimrec.formats.session import Header, SessionWriter
from stimrec.recording import Gap, Mode, Pulse, Recording, Step
from stimrec_protocol.codes import State
from stimrec_protocol.messages import Heartbeat, PulseEvent, Samples, Status
from stimrec_protocol.schema import Message

RESTARTED = "The board restarted, or another host took it over. Open it again for a new recording."

_WRAP = 1 << 24
_RECENT_PULSES = 100 * HISTORY_S
_RECENT_GAPS = 1000
_RECENT_STEPS = 100


class Capture:
    """Its caller holds the connection's lock. Its memory does not grow with time."""

    def __init__(
        self,
        header: Header,
        writer: SessionWriter | None,
        limit: int | None,
        on_failure: Callable[[], None],
        on_pulse: Callable[[Pulse], None] = lambda _pulse: None,
    ) -> None:
        self.header = header
        self.writer = writer
        self.failure: RunError | None = None
        self.failure_told = False
        self.train: int | None = None
        """The number of the newest train that was started."""
        self.samples = 0
        self.lost_samples = 0
        """Those that the log will show as gaps."""
        self.pulses = 0
        """Every pulse with a lower number has been reported."""
        self.status: Status | None = None
        """The newest, from the stream's first on."""
        self.ending = False
        self.limit = limit
        self._on_failure = on_failure
        self._on_pulse = on_pulse
        self._begun = False
        self._samples_seen = 0
        self._history = History(header)
        self._early: dict[int, Pulse] = {}  # reported ahead of one that was lost
        self._recent: deque[Pulse] = deque(maxlen=_RECENT_PULSES)
        self._gaps: deque[Gap] = deque(maxlen=_RECENT_GAPS)
        self._steps: dict[int, Step] = {}

    def receive(self, message: Message) -> None:
        # Frames from before the stream's start belong to an earlier one.
        if isinstance(message, Samples):
            self._begun = True
            self._add_samples(message)
        elif isinstance(message, Status) and (self._begun or message.streaming):
            self._begun = True
            self._add_status(message)
        elif isinstance(message, PulseEvent) and self._begun:
            self._add_pulse(message)

    def heartbeat(self, alive: bool) -> Heartbeat:
        """One that is not `alive` shows no progress: it confirms pulses, but extends nothing."""
        if alive:
            self._samples_seen = self.samples % _WRAP
        return Heartbeat(samples_seen=self._samples_seen, pulses_seen=self.pulses % _WRAP)

    def is_drained(self) -> bool:
        return self.status is not None and not self.status.streaming and self._has_all_pulses()

    def awaits_pulses(self) -> bool:
        status = self.status
        ended = status and status.train == self.train and status.state != State.RUNNING
        if self.train is None or (self.failure and status and not status.streaming):
            return False
        return not (ended and self._has_all_pulses())

    def _has_all_pulses(self) -> bool:
        return self.status is not None and self._unwrap(self.status.pulses) <= self.pulses

    def snapshot(self) -> Recording:
        return self.header.recording(
            HistorySource(self._history, self.samples),
            pulses=tuple(self._recent),
            gaps=tuple(self._gaps),
            steps=tuple(self._steps.values()),
            complete=False,
        )

    def begin_step(self, name: str, kind: str, mode: Mode | None, settings: dict[str, Any]) -> int:
        number = max(self._steps, default=-1) + 1
        self.log("step", step=number, name=name, kind=kind, mode=mode, settings=settings)
        start_s = self.samples / self.header.fs_hz
        self._steps[number] = Step(name, start_s, math.inf, kind, mode, dict(settings))
        self._steps.pop(number - _RECENT_STEPS, None)
        return number

    def end_step(self, number: int, settings: dict[str, Any]) -> None:
        self.log("step_end", step=number, settings=settings)
        if step := self._steps.get(number):
            stop_s = self.samples / self.header.fs_hz
            self._steps[number] = replace(step, stop_s=stop_s, settings=dict(settings))

    def log(self, kind: str, /, **fields: Any) -> None:
        """Write an event, at the present sample unless it has an index of its own."""
        self._write(lambda writer: writer.event(kind, {"index": self.samples, **fields}))

    def close(self) -> None:
        samples = self.samples if self.limit is None else min(self.samples, self.limit)
        self._write(lambda writer: writer.close(samples))
        self.writer = None

    def _add_samples(self, block: Samples) -> None:
        frame_bytes = self.header.frame_bytes
        if block.index < self.samples or block.channels != len(self.header.channels):
            return
        self._skip_to(block.index)
        self.samples += len(block.data) // frame_bytes
        self._history.add(block.index, block.data)
        data = block.data
        if self.limit is not None:
            data = data[: max(0, self.limit - block.index) * frame_bytes]
        if data:
            self._write(lambda writer: writer.samples(block.index, data))

    def _skip_to(self, index: int) -> None:
        if index > self.samples:
            self._gaps.append(Gap(self.samples, index - self.samples))
            logged = index if self.limit is None else min(index, self.limit)
            self.lost_samples += max(logged - self.samples, 0)
            self.samples = index

    def _unwrap(self, number: int) -> int:
        return self.pulses + (number - self.pulses + _WRAP // 2) % _WRAP - _WRAP // 2

    def _add_pulse(self, event: PulseEvent) -> None:
        number = self._unwrap(event.number)
        if number < self.pulses or number in self._early:
            return
        fields = {**vars(event), "number": number}
        self.log("pulse", **fields)
        self._early[number] = pulse = self.header.pulse(fields)
        self._on_pulse(pulse)
        while self.pulses in self._early:
            self._recent.append(self._early.pop(self.pulses))
            self.pulses += 1

    def _add_status(self, status: Status) -> None:
        before, self.status = self.status, status
        if not status.streaming:
            self._skip_to(status.index)
        if not before or (before.state, before.streaming) != (status.state, status.streaming):
            self.log("status", **{**vars(status), "pulses": self._unwrap(status.pulses)})
        if not status.streaming and not self.ending:
            self.fail(RESTARTED)

    def fail(self, text: str) -> None:
        """End this stream's use, for a reason found on the host's side."""
        if not self.failure:
            self._on_failure()
            self.log("fault", code="host", text=text)
            self.failure = self.failure or RunError(text)

    def _write(self, act: Callable[[SessionWriter], None]) -> None:
        writer = self.writer
        if writer is None:
            return
        try:
            act(writer)
        except OSError as error:
            self.fail(
                f"Cannot write {writer.path}: {error.strerror or error}. Stimulation was stopped, "
                "and the log holds what came before. Make room, or record to another disk."
            )
