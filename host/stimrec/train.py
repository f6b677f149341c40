"""A train of pulses in the operator's units, its check against a board, and its dose."""

import math
from dataclasses import dataclass, fields
from numbers import Real

from stimrec.board import Board
from stimrec.errors import InputError
from stimrec_fw import codec
from stimrec_fw.limits import check_train
from stimrec_protocol.codes import Refusal
from stimrec_protocol.messages import Configure

DENSITY_NOTICE_MA_CM2 = 2.0
"""The rms current density above which the operator is warned."""

# A field of the wire: the field of `Train` behind it, and wire units in one of that field's.
_SOURCES = {
    "rate_mhz": ("rate_hz", 1000),
    "phase1_us": ("phase_us", 1),
    "on_pulses": ("on_s (as pulses)", 1),
    "off_pulses": ("off_s (as pulse periods)", 1),
    "ramp_up_pulses": ("ramp_up_s (as pulses)", 1),
    "ramp_down_pulses": ("ramp_down_s (as pulses)", 1),
}


@dataclass(frozen=True)
class Dose:
    """What a train delivers at most: every pulse at the ceiling, ramps left out of account."""

    pulses: int
    seconds: float
    peak_ma: float
    phase_charge_uc: float
    rms_ma: float
    """During a burst."""

    @property
    def charge_mc(self) -> float:
        """Of all the first phases."""
        return self.pulses * self.phase_charge_uc / 1000

    def density_ma_cm2(self, electrode_cm2: float) -> float:
        """The rms current density under an electrode of this area."""
        if not 0 < electrode_cm2 < math.inf:
            raise InputError(f"The electrode's area must be above 0 cm², not {electrode_cm2}.")
        return self.rms_ma / electrode_cm2


@dataclass(frozen=True, kw_only=True)
class Train:
    """Charge-balanced biphasic pulses. Give the length as `seconds` or as `pulses`.

    Parameters
    ----------
    current_ma
        The first phase's current. With a bought stimulator, the current that is set on it.
    rate_hz
        Pulses a second, from 1 to 100.
    seconds, pulses
        The whole length, pauses between bursts included; or the number of pulses.
    phase_us, gap_us
        The first phase, from 50 to 1000 µs, and the gap after it, from 0 to 200.
    phase2_us
        The second phase's length, if it differs. Its current then balances the charge.
    anodic_first
        Reverses the polarity.
    pre_blank_us, post_blank_us
        How long the amplifiers are blanked around each pulse, if not as the board file says.
    on_s, off_s
        The length of each burst and of the pause after it.
    ramp_up_s, ramp_down_s, ramp_from_ma
        Each burst rises from this current, and falls back to it, over these times.
    ceiling_ma
        The most that `Device.set_current` may ask for. By default, `current_ma`.
    """

    current_ma: float
    rate_hz: float = 1.0
    seconds: float | None = None
    pulses: int | None = None
    phase_us: int = 100
    gap_us: int = 50
    phase2_us: int | None = None
    anodic_first: bool = False
    pre_blank_us: int | None = None
    post_blank_us: int | None = None
    on_s: float | None = None
    off_s: float = 0.0
    ramp_up_s: float = 0.0
    ramp_down_s: float = 0.0
    ramp_from_ma: float = 0.0
    ceiling_ma: float | None = None

    def __post_init__(self) -> None:
        for field in fields(Train):
            value = getattr(self, field.name)
            if value is None and field.default is None:
                continue
            if not (isinstance(value, Real) and 0 <= float(value) < 1e12):
                raise InputError(
                    f"{field.name} must be a finite number and not negative, not {value!r}."
                )
            if field.name.endswith(("_us", "pulses")) and float(value) % 1:
                raise InputError(f"{field.name} must be a whole number, not {value!r}.")
        if (self.seconds is None) == (self.pulses is None):
            raise InputError("Give a train's length as either seconds or pulses.")
        if self.off_s and not self.on_s:
            raise InputError("off_s needs on_s, the length of a burst.")
        if self.ramp_from_ma and not (self.ramp_up_s or self.ramp_down_s):
            raise InputError("ramp_from_ma needs ramp_up_s or ramp_down_s, the ramp's length.")
        if self.ramp_from_ma > self.current_ma:
            raise InputError("ramp_from_ma must not be above current_ma.")
        _check_range("rate_mhz", round(self.rate_hz * 1000))
        if not self.count:
            raise InputError("A train needs at least one pulse: its length must be above 0.")
        burst = self.burst_pulses
        for name in ("ramp_up_s", "ramp_down_s"):
            if self._periods(getattr(self, name)) > burst:
                raise InputError(f"{name} is longer than the {burst / self.rate_hz:g} s it ramps.")

    def _periods(self, seconds: float | None) -> int:
        """How many pulse periods begin within this time."""
        return math.ceil((seconds or 0) * self.rate_hz - 1e-9)

    @property
    def count(self) -> int:
        """The number of pulses."""
        if self.pulses is not None:
            return int(self.pulses)
        periods, on = self._periods(self.seconds), self._periods(self.on_s)
        if not on:
            return periods
        cycles, rest = divmod(periods, on + self._periods(self.off_s))
        return cycles * on + min(rest, on)

    @property
    def burst_pulses(self) -> int:
        """The most pulses that follow each other without a pause."""
        return min(self.count, self._periods(self.on_s) or self.count)

    @property
    def first_ma(self) -> float:
        """The current that it begins at, with no gradual rise."""
        return self.ramp_from_ma if self.ramp_up_s else self.current_ma

    def exceeds(self, ceiling_ma: float) -> bool:
        """Whether either phase can pass this current. A shorter second phase is the stronger."""
        return round(self.dose.peak_ma, 6) > round(ceiling_ma, 6)

    @property
    def dose(self) -> Dose:
        """The most that it delivers: `pulses`, `seconds`, `peak_ma`, `rms_ma` and `charge_mc`."""
        on = self._periods(self.on_s)
        pauses = (self.count - 1) // on if on else 0
        first_ma = max(self.current_ma, self.ceiling_ma or 0)
        charge_nc = first_ma * self.phase_us
        second_ma = charge_nc / (self.phase2_us or self.phase_us or 1)
        return Dose(
            pulses=self.count,
            seconds=(self.count + pauses * self._periods(self.off_s)) / self.rate_hz,
            peak_ma=max(first_ma, second_ma),
            phase_charge_uc=charge_nc / 1000,
            rms_ma=math.sqrt(charge_nc * (first_ma + second_ma) * 1e-6 * self.rate_hz),
        )

    def check(self, board: Board, fs_hz: int | None = None) -> None:
        """Raise `InputError`, naming the limit, if this board's firmware would refuse the train.

        Parameters
        ----------
        board
            The board that is to give it.
        fs_hz
            The sampling rate in Hz, by default the board's.
        """
        compile_train(self, board, fs_hz or board.converter.fs_hz)


@dataclass(frozen=True, kw_only=True)
class Envelope(Train):
    """The most that pulses of differing currents can come to, as in a sweep or a search."""

    currents_ma: tuple[float, ...] = ()
    """Those that are fixed beforehand, in their order. A search's own small steps are not listed,
    nor are levels that a search has already tried on the person."""


def compile_train(train: Train, board: Board, fs_hz: int) -> Configure:
    """The command for a train, after the very check that the firmware will make again."""

    def given(value: float | None, default: float) -> float:
        return default if value is None else value

    if board.external and train.ceiling_ma is not None:
        raise InputError(f"{Refusal.EXTERNAL_STAGE.sentence} Leave out the train's ceiling_ma.")
    if board.external and not round(train.current_ma * 1000):
        raise InputError(
            f"current_ma must be above 0: {board.name} fires a bought stimulator whatever is "
            "declared, and the dose is counted by it. Give the current that is set on its dial."
        )
    values = {
        "rate_mhz": train.rate_hz * 1000,
        "pulses": train.count,
        "current_ua": train.current_ma * 1000,
        "ceiling_ua": given(train.ceiling_ma, train.current_ma) * 1000,
        "phase1_us": train.phase_us,
        "gap_us": train.gap_us,
        "phase2_us": given(train.phase2_us, train.phase_us),
        "anodic_first": train.anodic_first,
        "pre_blank_us": given(train.pre_blank_us, board.stage.pre_blank_us),
        "post_blank_us": given(train.post_blank_us, board.stage.post_blank_us),
        "on_pulses": train._periods(train.on_s),
        "off_pulses": train._periods(train.off_s),
        "ramp_from_ua": train.ramp_from_ma * 1000,
        "ramp_up_pulses": train._periods(train.ramp_up_s),
        "ramp_down_pulses": train._periods(train.ramp_down_s),
    }
    command = Configure(**{name: round(value) for name, value in values.items()})
    if train.dose.seconds > board.limits.max_train_s + 1:  # too long for the wire's ranges too
        raise InputError(_explain(Refusal.TRAIN_LENGTH, 0, train, board))
    as_received = codec.Configure()
    for name, value in vars(command).items():
        _check_range(name, value)
        setattr(as_received, name, value)
    refusal, limit = check_train(board.firmware_settings(), as_received, fs_hz)
    if refusal:
        raise InputError(_explain(Refusal(refusal), limit, train, board))
    return command


def _check_range(name: str, value: int) -> None:
    allowed = Configure.FIELDS[name].allowed
    if allowed and not allowed[0] <= value <= allowed[1]:
        source, scale = _SOURCES.get(name, (name, 1))
        low, high, got = (number / scale for number in (*allowed, value))
        raise InputError(f"{source} must be from {low:g} to {high:g}, not {got:g}.")


def _explain(refusal: Refusal, limit: int, train: Train, board: Board) -> str:
    dose = train.dose

    def above(what: str, key: str, unit: str, remedy: str) -> str:
        limit = f"{getattr(board.limits, key):g} {unit}"
        return f"{what} is above {board.name}'s limit of {limit} (limits.{key}). {remedy}."

    match refusal:
        case Refusal.CURRENT:
            phase = " in the shorter second phase" if dose.peak_ma > train.current_ma else ""
            phase = " as the ceiling" if dose.peak_ma == train.ceiling_ma else phase
            return above(f"{dose.peak_ma:g} mA{phase}", "max_current_ma", "mA", "Lower the current")
        case Refusal.CEILING:
            return f"current_ma {train.current_ma:g} is above ceiling_ma {train.ceiling_ma:g}."
        case Refusal.CHARGE:
            what = f"A phase's charge of {dose.phase_charge_uc:g} µC"
            return above(what, "max_charge_uc", "µC", "Lower the current or shorten the phase")
        case Refusal.IMBALANCE:
            what = "The charge that the DAC's rounding could leave"
            return above(what, "max_imbalance_nc", "nC", "Shorten phase2_us or match phase_us")
        case Refusal.RMS:
            what = f"{dose.rms_ma:.3g} mA rms"
            return above(what, "max_rms_ma", "mA", "Lower the current, the rate or the phase")
        case Refusal.TRAIN_LENGTH:
            return above(f"A train of {dose.seconds:g} s", "max_train_s", "s", "Shorten it")
        case Refusal.PULSE_RATE:
            return above(f"{train.rate_hz:g} Hz", "max_pulse_rate_hz", "Hz", "Lower the rate")
        case Refusal.EXTERNAL_STAGE | Refusal.TRIGGER:
            return refusal.sentence
        case _:
            return f"{refusal.sentence.format(limit)} Lower the rate or shorten post_blank_us."
