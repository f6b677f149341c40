"""What the operator has said of the person and the electrodes, and the dose so far."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

from stimrec.errors import InputError
from stimrec.recording import Pulse, Recording
from stimrec.train import Train
from stimrec_protocol.codes import State
from stimrec_protocol.messages import Status

_LONGEST_SUBJECT = 64
_UNLOGGED_S = 1.0
"""The longest that a train outlasts its log: the heartbeat's 0.5 s, and as much again for what
waited in buffers when the program died."""


@dataclass(frozen=True)
class DoseGiven:
    """Pulses that have been given: their count, their first phases' charge, and the last one."""

    pulses: int = 0
    charge_mc: float = 0.0
    last_ma: float = 0.0
    last_phase_us: float = 0.0

    @classmethod
    def of(cls, pulse: Pulse, times: int = 1) -> Self:
        current_ma, phase_us = pulse.current_ma or 0, pulse.phase_us or 0
        return cls(times, times * current_ma * phase_us * 1e-6, current_ma, phase_us)

    @classmethod
    def read(cls, record: Mapping[str, Any], file: str) -> Self:
        """From what a log or a journal has stored."""
        stored = {field.name: record.get(field.name, 0) for field in fields(cls)}
        for name, value in stored.items():
            if type(value) not in (int, float) or not 0 <= value < math.inf:
                raise InputError(f"{file} holds a dose that is not valid: {name} is {value!r}.")
        return cls(**stored)

    def __add__(self, later: Self) -> Self:
        sums = {"pulses": self.pulses + later.pulses, "charge_mc": self.charge_mc + later.charge_mc}
        return replace(later, **sums) if later.pulses else self

    def without(self, part: "DoseGiven") -> Self:
        charge_mc = max(self.charge_mc - part.charge_mc, 0.0)
        return replace(self, pulses=self.pulses - part.pulses, charge_mc=charge_mc)

    def at_least(self, other: "DoseGiven") -> "DoseGiven":
        """Of two counts of one person's dose, take each total from the one that is further on."""
        further = other if other.pulses > self.pulses else self
        return replace(further, charge_mc=max(self.charge_mc, other.charge_mc))


@dataclass(frozen=True, kw_only=True)
class Sitting:
    """One person's time at the bench, over one log or several. `None` means that it was not said.

    Parameters
    ----------
    subject
        The person's id, which exports and studies use. Give a code, not a name.
    ied_mm
        The spacing of the recording electrodes, if it is not the board file's.
    electrode_cm2
        The area of the smaller stimulation electrode.
    ceiling_ma
        The most current that the person may get, in either phase.
    max_pulses, max_dose_mc
        The most pulses in all, and the most charge in mC, summed over their first phases.
    heartbeat_ms
        The board stops this long after the host falls silent, from 100 to 500.
    notes
        Texts that open each log.
    given
        The dose so far.
    """

    subject: str | None = None
    ied_mm: float | None = None
    electrode_cm2: float | None = None
    ceiling_ma: float | None = None
    max_pulses: int | None = None
    max_dose_mc: float | None = None
    heartbeat_ms: int | None = None
    notes: tuple[str, ...] = ()
    given: DoseGiven = DoseGiven()

    def __post_init__(self) -> None:
        for name in ("ied_mm", "electrode_cm2", "ceiling_ma", "max_pulses", "max_dose_mc"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise InputError(f"`{name}` must be above 0, not {value}.")
        if self.subject is not None and not _is_id(self.subject):
            raise InputError(
                f"`subject` must be 1 to {_LONGEST_SUBJECT} printable characters, such as S01."
            )

    def completed_by(self, other: "Sitting") -> Self:
        """Take from `other` what this one does not say, and its dose if that has gone further."""
        if self.subject and other.subject and self.subject != other.subject:
            raise InputError(
                f"What came before is of {other.subject}, not of {self.subject}. "
                "For another person, begin a new plan or visit."
            )
        unsaid = {name: value for name, value in vars(other).items() if getattr(self, name) is None}
        notes = (*(note for note in other.notes if note not in self.notes), *self.notes)
        return replace(self, **unsaid, notes=notes, given=self.given.at_least(other.given))

    def describe_given(self) -> str:
        """Put the dose so far into words, against its limits.

        Returns
        -------
        str
            Such as "120 of 500 pulses, 0.36 mC".
        """
        pulses, charge_mc = self.given.pulses, round(self.given.charge_mc, 3)
        of_pulses = f" of {self.max_pulses}" if self.max_pulses else ""
        of_mc = f" of {self.max_dose_mc:g}" if self.max_dose_mc else ""
        noun = "pulse" if (self.max_pulses or pulses) == 1 else "pulses"
        return f"{pulses}{of_pulses} {noun}, {charge_mc:g}{of_mc} mC"

    def limit_passed_by(self, trains: Iterable[Train]) -> str | None:
        """The name of the limit on the dose that these trains could pass, if any."""
        doses = [train.dose for train in trains]
        totals = {
            "max_pulses": self.given.pulses + sum(dose.pulses for dose in doses),
            "max_dose_mc": round(self.given.charge_mc + sum(dose.charge_mc for dose in doses), 9),
        }
        passed = (name for name in totals if totals[name] > (getattr(self, name) or math.inf))
        return next(passed, None)


def read_sitting(recording: Recording) -> Sitting:
    """The sitting as it stood at the end of a log."""
    before = sitting_before(recording)
    return replace(before, given=before.given + dose_in(recording)[0])


def sitting_before(recording: Recording) -> Sitting:
    """The same, with only the dose that the person had had before this log."""
    subject = recording.metadata.get("subject")
    stated = {"subject": subject if _is_id(subject) else None, "ied_mm": recording.ied_mm}
    return sitting_of(logged_sitting(recording) | stated, recording.name)


def logged_sitting(recording: Recording) -> dict[str, Any]:
    logged = recording.metadata.get("sitting")
    return logged if isinstance(logged, dict) else {}


def sitting_of(record: Mapping[str, Any], file: str) -> Sitting:
    said = {field.name: record[field.name] for field in fields(Sitting) if field.name in record}
    try:
        said["given"] = DoseGiven.read(said.get("given", {}), file)
        said["notes"] = tuple(said.get("notes", ()))
        return Sitting(**said)
    except (TypeError, AttributeError) as error:
        raise InputError(f"{file} holds a sitting that is not valid: {error}.") from None


def dose_in(recording: Recording, board_status: Status | None = None) -> tuple[DoseGiven, bool]:
    """The dose that the log's last person had in it, and whether that is known exactly.

    If the log ends in a train, more pulses came than it holds. The board still has their count when
    the next host finds it, unless it has been reset. Otherwise the most possible is counted.
    """
    pulses = recording.pulses[logged_sitting(recording).get("pulses_of_others", 0) :]
    dose = sum(map(DoseGiven.of, pulses), DoseGiven())
    unreported = recording.metadata.get("unreported_pulses", 0)
    if pulses:
        dose += DoseGiven.of(pulses[-1], unreported)
    if (train := recording.metadata.get("open_train")) is None:
        return dose, True
    pulse = Pulse(0, train["current_ma"], train["phase_us"])
    if board_status and _has_outlasted(board_status, recording, train["train"]):
        unlogged = board_status.pulses - len(recording.pulses) - unreported
        if 0 <= unlogged <= train["pulses_left"]:
            return dose + DoseGiven.of(pulse, unlogged), True
    most = min(train["pulses_left"], math.ceil(_UNLOGGED_S * train["rate_hz"]))
    return dose + DoseGiven.of(pulse, most), most == 0


def _has_outlasted(status: Status, recording: Recording, train: int) -> bool:
    """Whether the board is still in the stream of this log, and has ended its last train."""
    is_same_stream = status.train == train and status.index >= recording.samples
    return is_same_stream and status.state != State.RUNNING


def _is_id(subject: object) -> bool:
    fits = isinstance(subject, str) and 0 < len(subject.strip()) <= _LONGEST_SUBJECT
    return fits and str(subject).isprintable()
