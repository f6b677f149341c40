"""A connected board: a recorder that also stimulates."""

import contextlib
from collections.abc import Callable, Iterator

from stimrec.device.connection import POLL_S
from stimrec.device.recorder import Recorder
from stimrec.errors import BoardFaultError, InputError, RunError, StoppedError
from stimrec.train import Train, compile_train
from stimrec_protocol import messages
from stimrec_protocol.codes import Fault, Refusal, State


class Device(Recorder):
    """An open board, made by `open_board`. Its `with` block ends by stopping and closing the log.

    Heartbeats are sent only from inside its methods. While it stimulates, call `poll` or `wait`:
    a program that stays away for longer than `heartbeat_ms` gets a fault, by design.

    By itself it gives whatever the board's limits allow. Put it on a `Bench` for a ceiling, a limit
    on the dose and the operator's consent.
    """

    heartbeat_ms = 500
    """No pulse begins this long after the last heartbeat. Set it to anything from 100 to 500."""
    current_ma = 0.0
    """The current last asked of the board."""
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
        """Run a train to its end.

        Parameters
        ----------
        train
            The pulses to give.
        progress
            Told the number of pulses so far, at every poll. It may raise to stop the train.

        Returns
        -------
        int
            The number of pulses given.

        Raises
        ------
        RunError
            If the train is cut short, so that a script does not go on to its next.
        """
        before, report = self.pulse_count, progress or (lambda _pulses: None)
        self.begin(train, lambda: report(0))
        with self._stopping_on_error():
            while self.stimulating:
                self.poll(POLL_S)
                report(self.pulse_count - before)
            self._client.raise_news()
        if (count := self.pulse_count - before) < train.count:
            cut = f"The train was stopped after {count} of its {train.count} pulses."
            raise StoppedError(f"{self.gate.objection()} {cut}".strip())
        return count

    def begin(self, train: Train, last_look: Callable[[], None] = lambda: None) -> None:
        """Configure, arm and start a train, and return at once. At any error the board is disarmed.

        Parameters
        ----------
        train
            The pulses to give.
        last_look
            Called between arming and starting. It may raise to call the train off.
        """
        self.configure(train)
        with self._stopping_on_error():
            self.arm()
            last_look()
            self.start()

    def configure(self, train: Train) -> None:
        """Describe the next train. Raises `InputError` if it breaks one of the board's limits."""
        if self._streaming().limit is not None:
            raise InputError("A recording with `seconds` could end mid-train. Leave that out.")
        command = compile_train(train, self.board, self.fs_hz)
        self.gate.admit(train)
        self._client.require(command)
        self.current_ma, self._ceiling_ma = train.current_ma, command.ceiling_ua / 1000

    def arm(self, heartbeat_ms: int | None = None) -> None:
        """Turn high voltage on for the configured train, with this timeout or the device's."""
        timeout_ms = self.heartbeat_ms if heartbeat_ms is None else heartbeat_ms
        if not 100 <= timeout_ms <= 500:
            raise InputError(f"heartbeat_ms must be from 100 to 500, not {timeout_ms}.")
        self._heed_gate()
        if not self.keep_alive():
            raise RunError("The board was not armed: the operator's window is not responding.")
        self._client.connection.beat_for(timeout_ms)
        self._require(messages.Arm(timeout_ms=int(timeout_ms)))

    def start(self) -> None:
        """Begin the armed train, and return at once. Its first pulse comes 50 ms or more later."""
        # The board is armed by now. So a stop that comes after this look disarms it, and a
        # suspension after it runs out the heartbeat: either way, Start is refused.
        self._heed_gate()
        self._streaming().train = self._require(messages.Start())

    def set_current(self, current_ma: float) -> bool:
        """Change the running train's current, within 60 ms. False if the train has ended."""
        if self.board.external:
            raise InputError(Refusal.EXTERNAL_STAGE.sentence)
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
        if not reply.refusal:
            self.current_ma = current_ma
        return not reply.refusal

    def stop(self, wait: bool = True) -> None:
        """End the train after the pulse under way, and disarm. Any thread may call it.

        Without `wait`, the command is sent once and no answer is awaited.
        """
        if not wait:
            return self._client.connection.stop_now()
        self._client.stop()
        self._client.wait_for(lambda: not self.stimulating, "report its last pulses")

    def clear_fault(self) -> None:
        """Unlatch the fault. This is the operator's decision: never call it unasked."""
        self._client.clear_fault()

    def _heed_gate(self) -> None:
        if objection := self.gate.objection():
            self._client.raise_news()
            raise StoppedError(objection)

    def _require(self, command: messages.Command) -> int:
        try:
            return self._client.require(command)
        except BoardFaultError:
            raise
        except RunError:
            self._heed_gate()  # A stop from another thread says more than the refusal it caused.
            raise

    @contextlib.contextmanager
    def _stopping_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._client.stop_on_error()
            raise
