"""The gate between a device and a person.

`stop` may come from any thread, or from a signal handler in the middle of any line here, so no lock
orders it. It replaces the bench's era instead. A proposal, and the consent made of it, carry the
era in which they were made and count in no other.
"""

import contextlib
import math
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from os import PathLike
from typing import Any, Self

from stimrec._util.signals import on_suspension
from stimrec.bench.consent import Consent, Notice, Proposal
from stimrec.bench.dose import board_notices, dose_lines, dose_notices, step_notices
from stimrec.bench.loss import LossWatch
from stimrec.bench.sitting import DoseGiven, Sitting
from stimrec.device import Device, Gate
from stimrec.errors import BoardFaultError, InputError, RunError, StoppedError
from stimrec.recording import Pulse
from stimrec.train import Train
from stimrec_protocol.codes import Fault, Refusal, State

TURN_STEP_MA = 1.0
TURN_INTERVAL_S = 0.25
"""A key that is held down raises the current by 4 mA a second, slowly enough to be let go."""
_HOST_LEFT = (Fault.HEARTBEAT, Fault.LINK_DOWN, Fault.NEW_HOST)
_UNCONFIRMED = "The operator has not confirmed this dose."


class Bench:
    """The owner of a sitting. Once it is made, its device gives no train without consent.

    Use it in a `with` block, in the main thread, so that it sees Ctrl-Z coming. One thread drives
    the device. Any other may call `stop`, `turn_current`, `propose` and `confirm`.

    Parameters
    ----------
    device
        An open board.
    sitting
        What is known of the person, with the ceiling and the limits on the dose.

    Attributes
    ----------
    absence
        Set it to a function that says why the operator cannot stop the pulses just now, or
        returns `""`. It is called from any thread, before each train and each heartbeat.
    stop_reason
        Why consent last ended, until it is given anew.
    """

    def __init__(self, device: Device, sitting: Sitting | None = None) -> None:
        self.device = device
        self.absence: Callable[[], str] = lambda: ""
        self.stop_reason = ""
        self._said = Sitting()  # Its dose is that of earlier logs.
        self._given = DoseGiven()
        self._era = object()
        self._question: Proposal | None = None
        self._consent: Consent | None = None
        self._unlogged: dict[str, dict[str, Any]] = {}
        self._absent = False
        self._paused_s = device.traffic().paused_s
        self._loss = LossWatch(device)
        self._train: Train | None = None
        self._train_end_s = self._latest_ma = 0.0
        self._turned_ma: float | None = None
        self._raised_s = -math.inf
        self._signals = contextlib.ExitStack()
        self.adopt(sitting or Sitting())
        device.gate = Gate(self._admit, self._objection, self._count, owner=self)

    def __enter__(self) -> Self:
        self._signals.enter_context(on_suspension(self._suspend, self._suspend))
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        self.stop("The sitting has ended.")
        self._signals.close()

    # The sitting and its log

    @property
    def sitting(self) -> Sitting:
        """What the operator has said, and the dose so far."""
        return replace(self._said, given=self._said.given + self._given)

    def amend(
        self,
        *,
        subject: str | None = None,
        electrode_cm2: float | None = None,
        ceiling_ma: float | None = None,
    ) -> None:
        """Change the sitting, and log that. Consent ends, and the dose so far stays.

        Parameters
        ----------
        subject, electrode_cm2, ceiling_ma
            As in `Sitting`. Those that are left out stay as they are.
        """
        changes = {"subject": subject, "electrode_cm2": electrode_cm2, "ceiling_ma": ceiling_ma}
        self._say(replace(self._said, **{k: v for k, v in changes.items() if v is not None}))
        self.stop("The sitting's settings were changed.")

    def adopt(self, other: Sitting) -> None:
        """Take what has not been said here from a plan's or an earlier log's `Sitting`."""
        sitting = self.sitting.completed_by(other)
        carried = sitting.given is other.given
        self._say(sitting if carried else replace(sitting, given=self._said.given))

    @contextlib.contextmanager
    def record(
        self,
        path: str | PathLike[str] | None,
        *,
        fs_hz: int | None = None,
        seconds: float | None = None,
    ) -> Iterator[None]:
        """Keep a log for a `with` block. It opens with the sitting, and is closed however it ends.

        Parameters
        ----------
        path
            The new log, or `None` for none.
        fs_hz
            The sampling rate, by default the board's.
        seconds
            The log's exact length, for a recording without pulses.

        Raises
        ------
        RunError
            For any failure within the block, with the place of the log.
        """
        device, said = self.device, self.sitting
        metadata = {"subject": said.subject} if said.subject else {}
        recording = device.record(
            path, fs_hz=fs_hz, seconds=seconds, ied_mm=said.ied_mm, metadata=metadata
        )
        try:
            with recording:
                self._given = DoseGiven()
                self._say(said)
                for text in said.notes:
                    device.note(text)
                yield
        except (RunError, InputError) as error:
            cause = f"{self.stop_reason} " if device.fault is Fault.HEARTBEAT else ""
            cause = "" if cause.strip() in str(error) else cause
            where = f"\nThe log so far is {path}." if path else ""
            kind = type(error) if isinstance(error, RunError) else RunError
            raise kind(f"{cause}{error}{where}") from None

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """What the operator should know of the board and its latest recording."""
        traffic, notices = self.device.traffic(), self._firmware_notices()
        notices += [Notice("stream", text) for text in self.device.warnings]
        if traffic.lost_samples:
            lost = f"{traffic.lost_samples} samples were lost; the log marks them as gaps."
            held_up = f"This program was held up for {traffic.paused_s:.1f} s."
            cause = self._loss.cause or held_up * bool(traffic.paused_s)
            notices.append(Notice("lost_samples", f"{lost} {cause}".strip()))
        return tuple(notices)

    def _firmware_notices(self) -> list[Notice]:
        return [Notice("firmware", text)] if (text := self.device.reflash_notice) else []

    def _say(self, said: Sitting) -> None:
        self._said = said
        self.device.heartbeat_ms = said.heartbeat_ms or self.device.heartbeat_ms
        self._log(sitting=asdict(said))

    def _log(self, **events: dict[str, Any]) -> None:
        """Events wait here while no log is open."""
        self._unlogged = events = self._unlogged | events
        if self.device.is_recording:
            self._unlogged = {}
            for kind, fields in events.items():
                self.device.log_event(kind, fields)

    # Consent

    def check(self, train: Train) -> None:
        """Raise `InputError` if a train breaks the ceiling, a limit on the dose, or the board's.

        Parameters
        ----------
        train
            The pulses that are wanted.
        """
        sitting = self.sitting
        self._check_ceiling(train)
        train.check(self.device.board, self.device.fs_hz)
        if limit := sitting.limit_passed_by([train]):
            raise InputError(
                f"{train.count} pulses and {round(train.dose.charge_mc, 3):g} mC are more than "
                f"`{limit}` leaves: this person has had {sitting.describe_given()}."
            )

    def propose(self, trains: Train | Sequence[Train], about: Sequence[str] = ()) -> Proposal:
        """Put a dose into words. It replaces any earlier question.

        Parameters
        ----------
        trains
            One train, or the most that each step of an experiment may give.
        about
            Lines to stand ahead of the dose.

        Returns
        -------
        Proposal
            To show to the operator, and then to `confirm`.

        Raises
        ------
        InputError
            Above the ceiling; and for one train, at whatever else `check` refuses.
        """
        if not isinstance(trains, Train):
            return self._ask(trains, about)
        self.check(trains)
        given, about = self.sitting.given, [*about, *self._dial(trains)]
        return self._ask([trains], about, *(step_notices(trains, given) if given.pulses else ()))

    def by_hand(self, train: Train) -> Proposal:
        """As `propose`, for a train that the operator may turn up. It needs a ceiling.

        Parameters
        ----------
        train
            With the current to begin at.

        Returns
        -------
        Proposal
            Give its one train to `stimulate`: that reaches as far as every limit allows.
        """
        if (ceiling_ma := self._said.ceiling_ma) is None:
            raise InputError("Set a ceiling first: the most current that this person may get.")
        self.check(train)
        heading = f"{train.current_ma:g} mA for {train.phase_us} µs"
        if train.count > 1:
            train = self._with_headroom(train, ceiling_ma)
            heading += f" at {train.rate_hz:g} Hz"
        if train.ceiling_ma:
            heading += f", which can be turned up to {train.ceiling_ma:g} mA"
        return self._ask(
            [train], [f"{heading}.", *self._dial(train)], *step_notices(train, self.sitting.given)
        )

    @property
    def question(self) -> Proposal | None:
        """The proposal that may be confirmed: the latest, unless something has happened since."""
        self._look()
        asked = self._question
        return (
            asked if asked and (asked.era, asked.fault) == (self._era, self.device.fault) else None
        )

    def withdraw(self) -> None:
        """Take the question back."""
        self._question = None

    def confirm(self, proposal: Proposal) -> bool:
        """The operator's yes to the dose shown. It clears a fault that says only that a host left.

        Parameters
        ----------
        proposal
            What `propose` returned, and the operator was shown.

        Returns
        -------
        bool
            False, with no consent given, if this is not the `question` or the operator is absent.

        Raises
        ------
        BoardFaultError
            At any other fault, which needs `clear_fault` first.
        """
        if proposal is not self.question or self._absent:
            return False
        if proposal.trains and self.fault_to_clear:
            raise BoardFaultError(f"{proposal.fault.sentence} {Refusal.FAULT_LATCHED.sentence}")
        self._question, self.stop_reason = None, ""
        if not proposal.trains:
            self._consent = None
            return True
        if proposal.fault:
            self.clear_fault(proposal.fault)
        self._consent = Consent(proposal)
        self._log(consent={"shown": str(proposal)})
        return self.consented

    @property
    def consented(self) -> bool:
        """Whether the last consent still stands."""
        self._look()
        return self._standing is not None

    @property
    def fault_to_clear(self) -> Fault:
        """The latched fault, unless a confirmation clears it. Scripts cannot so undo a stop."""
        fault = self.device.fault
        return Fault.NONE if fault in _HOST_LEFT else fault

    def clear_fault(self, shown: Fault | None = None) -> None:
        """Unlatch the fault at the operator's word, unless it is another than the one `shown`."""
        if (fault := self.device.fault) and shown not in (None, fault):
            raise BoardFaultError(f"{fault.sentence} {Refusal.FAULT_LATCHED.sentence}")
        if fault:
            self._look()  # The fault ends consent, even if no heartbeat has seen it yet.
            self.device.clear_fault()

    def stop(self, reason: str = "Stopped by the operator.") -> None:
        """End the train, the consent and the question. It does not wait for the board.

        Parameters
        ----------
        reason
            A sentence for the log and the operator.
        """
        self._end_consent(reason)
        self.device.stop(wait=False)

    def _ask(self, trains: Sequence[Train], about: Sequence[str], *more: Notice) -> Proposal:
        self._look()
        era, fault, sitting = self._era, self.device.fault, self.sitting
        lines, notices = ["It gives no pulse."], []
        if trains:
            self._check_ceiling(max(trains, key=lambda train: train.dose.peak_ma))
            lines = dose_lines(trains, sitting)
            notices = [
                *more,
                *dose_notices(trains, sitting),
                *board_notices(trains, self.device.board),
            ]
            notices += self._firmware_notices()
            if fault:
                notices.append(Notice("fault", f"The board has a latched fault: {fault.sentence}"))
        self._question = asked = Proposal(
            trains=tuple(trains),
            lines=(*about, *lines),
            notices=tuple(notices),
            fault=fault,
            era=era,
        )
        return asked

    def _dial(self, train: Train) -> list[str]:
        setting = f"Set the stimulator to {train.current_ma:g} mA and {train.phase_us} µs first."
        return [setting] if self.device.board.external else []

    def _check_ceiling(self, train: Train) -> None:
        if (ceiling_ma := self._said.ceiling_ma) is not None and train.exceeds(ceiling_ma):
            raise InputError(
                f"The train reaches {round(train.dose.peak_ma, 6):g} mA, above "
                f"`ceiling_ma={ceiling_ma:g}`. Lower the current."
            )

    def _with_headroom(self, train: Train, ceiling_ma: float) -> Train:
        def is_refused(tenths_ma: int) -> bool:
            try:
                self.check(replace(train, ceiling_ma=tenths_ma / 10))
            except InputError:
                return True
            return False

        above = range(math.floor(train.current_ma * 10) + 1, round(min(ceiling_ma, 1e3) * 10) + 1)
        allowed = above[: bisect_left(above, True, key=is_refused)]
        return replace(train, ceiling_ma=allowed[-1] / 10 if allowed else None)

    @property
    def _standing(self) -> Consent | None:
        consent = self._consent
        return consent if consent and consent.era is self._era else None

    def _end_consent(self, reason: str) -> None:
        if self._standing or not self.stop_reason:
            self.stop_reason = reason
        self._era = object()

    def _suspend(self) -> None:
        self._end_consent("This program was suspended.")
        if not self.device.emulator:  # One in this process is suspended too, perhaps mid-step.
            self.device.stop(wait=False)

    def _look(self) -> None:
        """End consent if the operator has been lost, or a fault has come, since the last look."""
        device = self.device
        if (paused_s := device.traffic().paused_s) > self._paused_s:
            self.stop(f"This program was held up or asleep for {paused_s - self._paused_s:.1f} s.")
            self._paused_s = paused_s
        why = self.absence() or "The window stopped responding." * (not device.keep_alive())
        if why and (self._standing or not self._absent):
            self.stop(why)
        self._absent = bool(why)
        if (fault := device.fault) and self._standing:
            self._end_consent(fault.sentence)

    # A train

    @property
    def train(self) -> Train | None:
        """The train under way."""
        return self._train if self.device.stimulating else None

    @property
    def current_ma(self) -> float | None:
        """The current that the train under way is set to. With ramps, its latest pulse's."""
        if (train := self.train) and (train.ramp_up_s or train.ramp_down_s):
            return self._latest_ma
        return self.device.current_ma if self.device.stimulating else None

    @property
    def remaining_s(self) -> float | None:
        """Of the train under way."""
        return max(self._train_end_s - self.device.time_s, 0) if self.device.stimulating else None

    def stimulate(self, train: Train) -> int:
        """Give a confirmed train, and wait for its end.

        Parameters
        ----------
        train
            A train that a confirmed proposal covers.

        Returns
        -------
        int
            The number of pulses that were given.

        Raises
        ------
        StoppedError
            Without consent, or if the train was cut short. The cause also goes into the log.
        """
        device = self.device

        def follow(pulses: int) -> None:
            if self._turned_ma is None and pulses:
                self._turned_ma = train.current_ma
            if (turned_ma := self._turned_ma) is not None and turned_ma != device.current_ma:
                device.set_current(turned_ma)

        try:
            return device.stimulate(train, follow)
        except StoppedError as error:
            device.note(str(error))
            raise
        finally:
            self._turned_ma = None

    def turn_current(self, change_ma: float) -> None:
        """Turn the current of the train in `stimulate` up or down, once it has given a pulse.

        It falls at once. It rises by at most 1 mA in 0.25 s, only after a pulse at the present
        current, and never above what was confirmed.

        Parameters
        ----------
        change_ma
            Positive for more current.
        """
        train, now_ma, now_s = self.train, self._turned_ma, self.device.time_s
        if train is None or now_ma is None or math.isnan(change_ma) or self.device.board.external:
            return
        if change_ma > 0:
            felt = self._given.last_ma > now_ma - self.device.board.stage.step_ua / 1000
            if not felt or now_s - self._raised_s < TURN_INTERVAL_S:
                return
            self._raised_s = now_s
        wanted_ma = round(max(now_ma + min(change_ma, TURN_STEP_MA), 0), 3)
        self._turned_ma = min(wanted_ma, train.ceiling_ma or train.current_ma)

    # What the device asks of its gate

    def _admit(self, train: Train) -> None:
        self._look()
        self._log()
        if (consent := self._standing) is None:
            raise StoppedError(self.stop_reason or _UNCONFIRMED)
        self.check(train)
        if not consent.spend(train, self.device.time_s):
            raise StoppedError(_UNCONFIRMED)
        self._train, self._train_end_s = train, self.device.time_s + train.dose.seconds
        self._turned_ma, self._raised_s = None, -math.inf
        self._latest_ma = train.ramp_from_ma if train.ramp_up_s else train.current_ma

    def _objection(self) -> str:
        self._look()
        if self._loss.is_losing() and self._standing:
            self.stop(f"Samples are being lost, so stimulation was stopped. {self._loss.cause}")
        if (consent := self._standing) and consent.used:
            return ""
        if self.device.state in (State.ARMED, State.RUNNING):
            self.device.stop(wait=False)  # The link may have lost the first.
        return self.stop_reason or _UNCONFIRMED

    def _count(self, pulse: Pulse) -> None:
        self._given += DoseGiven.of(pulse)
        self._latest_ma = self._given.last_ma
