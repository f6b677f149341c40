"""A connected board: a recorder that also stimulates."""

from collections.abc import Callable

from stimrec.device.connection import POLL_S
from stimrec.device.recorder import Recorder
from stimrec.errors import InputError, RunError, StoppedError
from stimrec.train import Train, compile_train
from stimrec_protocol import messages
from stimrec_protocol.codes import Fault, State


class Device(Recorder):
    """Made by `open_board`. Leaving its `with` block stops stimulation and closes the log.

    Heartbeats are sent only from inside its methods. While it stimulates, call `poll` or `wait`:
    a program that stays away for longer than `heartbeat_ms` gets a fault, by design.
    """

    heartbeat_ms = 500
    """No pulse begins this long after the last heartbeat. Set it to anything from 100 to 500."""
    _ceiling_ma = 0.0

    @property
    def state(self) -> State:
        """The safety state that the board last reported."""
        return State(self._client.status.state) if self._client.status else State.SAFE

    @property
    def fault(self) -> Fault:
        """The latched fault, which is false if there is none. `.sentence` explains it."""
        return self._client.fault

    @property
    def pulse_count(self) -> int:
        """Pulses given and reported in this stream."""
        capture = self._client.capture
        return capture.pulses if capture else 0

    @property
    def stimulating(self) -> bool:
        """True from `start` until the train has ended and all its pulses have been reported."""
        capture = self._client.capture
        return capture is not None and capture.awaits_pulses()

    def stimulate(self, train: Train, progress: Callable[[int], None] | None = None) -> int:
        """Configure, arm, run a train to its end, and return how many pulses it gave.

        If `stop` cuts it short, it raises `RunError`, so that a script does not go on to its next.
        """
        before = self.pulse_count
        self.configure(train)
        try:
            self.arm()
            if progress:
                progress(0)  # its last chance to call the train off, by raising
            self.start()
            while self.stimulating:
                self.poll(POLL_S)
                if progress:
                    progress(self.pulse_count - before)
            self._client.raise_news()
        except BaseException:
            self._client.stop_on_error()
            raise
        if (count := self.pulse_count - before) < train.count:
            raise StoppedError(f"The train was stopped after {count} of its {train.count} pulses.")
        return count

    def configure(self, train: Train) -> None:
        """Describe the next train. Raises `InputError` if it breaks one of the board's limits."""
        if self._streaming().limit is not None:
            raise InputError("A recording with `seconds` could end mid-train. Leave that out.")
        command = compile_train(train, self.board, self.fs_hz)
        self._client.require(command)
        self._ceiling_ma = command.ceiling_ua / 1000

    def arm(self, heartbeat_ms: int | None = None) -> None:
        """Turn high voltage on for the configured train."""
        timeout_ms = self.heartbeat_ms if heartbeat_ms is None else heartbeat_ms
        if not 100 <= timeout_ms <= 500:
            raise InputError(f"heartbeat_ms must be from 100 to 500, not {timeout_ms}.")
        if not self.keep_alive():
            raise RunError("The board was not armed: the operator's window is not responding.")
        self._client.connection.beat_for(timeout_ms)
        self._client.require(messages.Arm(timeout_ms=int(timeout_ms)))

    def start(self) -> None:
        """Begin the armed train, and return at once. Its first pulse comes 50 ms or more later."""
        self._streaming().train = self._client.require(messages.Start())

    def set_current(self, current_ma: float) -> bool:
        """Change the running train's current, within 60 ms. False if the train has ended."""
        if not 0 <= current_ma <= self._ceiling_ma:
            raise InputError(
                f"{current_ma:g} mA is outside 0 to {self._ceiling_ma:g} mA, the train's ceiling."
            )
        if self.state is State.ARMED and not self.stimulating:
            raise InputError(
                "The train has not started. Configure it with the current to begin at."
            )
        self._client.raise_news()
        reply = self._client.send(messages.SetCurrent(current_ua=round(current_ma * 1000)))
        self._client.raise_news()
        return not reply.refusal

    def stop(self) -> None:
        """End the train after the pulse under way, and disarm. Any thread may call it."""
        self._client.stop()
        self._client.wait_for(lambda: not self.stimulating, "report its last pulses")

    def clear_fault(self) -> None:
        """Unlatch the fault. This is the operator's decision: never call it unasked."""
        self._client.clear_fault()
