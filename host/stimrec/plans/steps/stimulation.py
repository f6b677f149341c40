"""What the steps with pulses share: the pulse's shape, and where their current comes from."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Self

from pydantic import model_validator

from stimrec._util.tomlfile import Strict
from stimrec.board import Board
from stimrec.control import Levels
from stimrec.plans.fields import microseconds, number, switch, word
from stimrec.plans.steps.base import MAX_MA, Contraction, FieldError, Need
from stimrec.train import Envelope, Train

LEVELS = ("threshold", "low", "maximal", "high")
TRIED_PCT_MAX = 150
"""A search goes about a quarter past the maximal current. Up to a quarter more is no large step."""

Milliamps = Annotated[float | None, number(0, MAX_MA, "mA")]
PctOfMaximal = Annotated[float | None, number(0, 200, "%")]
_CURRENTS = ("current_ma", "level", "current_pct_max", "m_wave_pct_max")


class Shape(Strict):
    """The fields of `Train` that shape a pulse."""

    phase_us: Annotated[int, microseconds("phase1_us")] = 100
    gap_us: Annotated[int, microseconds("gap_us")] = 50
    phase2_us: Annotated[int | None, microseconds("phase2_us")] = None
    anodic_first: Annotated[bool, switch()] = False
    pre_blank_us: Annotated[int | None, microseconds("pre_blank_us")] = None
    post_blank_us: Annotated[int | None, microseconds("post_blank_us")] = None

    @property
    def shape(self) -> dict[str, Any]:
        return self.model_dump(include=set(Shape.model_fields))

    @property
    def exciting_shape(self) -> dict[str, Any]:
        """Those of them that change how much current a nerve needs."""
        return self.model_dump(include={"phase_us", "gap_us", "phase2_us", "anodic_first"})


class Stimulation(Shape, Contraction):
    mode = "evoked"
    rate_field: ClassVar[str] = "rate_hz"

    @property
    def relative(self) -> str | None:
        """The field that takes its current from a search, if any."""
        return None

    @property
    def needs(self) -> Need:
        from_search = Need.LEVELS | Need.OWN_STAGE if self.relative else Need.NOTHING
        return from_search | Need.CALIBRATION_IF_KNOWN

    @abstractmethod
    def fixed_ma(self) -> dict[str, float]:
        """The currents that the plan itself states, by their fields."""

    @abstractmethod
    def currents_ma(self, levels: Levels | None) -> Sequence[float]:
        """Each different current in its order. `levels` are needed if they are `relative`."""

    @abstractmethod
    def one_train(self, current_ma: float) -> Train:
        """What the board is asked for at one time: a whole train, a doublet or a pulse."""

    @abstractmethod
    def all_pulses(self, current_ma: float) -> Train:
        """All of the step as one train. Pulses that lie over 1 s apart are given as 1 Hz."""

    def check_timing(self, board: Board, fs_hz: int) -> None:
        """Raise `FieldError` for a rate or a length that this board cannot give."""

    def highest(self, ceiling_ma: float | None) -> tuple[str, float]:
        """The field that bounds its current, and that bound."""
        if fixed := self.fixed_ma():
            return max(fixed.items(), key=lambda pair: pair[1])
        if ceiling_ma is None:
            raise FieldError(
                "ceiling_ma: is missing; give the most current that this person may get, "
                "from 0.1 to 100 mA, at the top of the plan or as `ceiling_ma`"
            )
        return "ceiling_ma", ceiling_ma

    def worst_dose(self, ceiling_ma: float | None) -> Train:
        current_ma = self.highest(ceiling_ma)[1]
        whole, known_ma = self.all_pulses(current_ma), tuple(self._known_ma(current_ma))
        return whole if known_ma == (current_ma,) else Envelope(**vars(whole), currents_ma=known_ma)

    def _known_ma(self, highest_ma: float) -> Sequence[float]:
        """The currents that could come as a step up. See `Envelope`."""
        if self.relative is None:
            return self.currents_ma(None)
        shares_pct = [
            getattr(self, f"{name}_pct_max", 0) or 0 for name in ("current", "from", "to")
        ]
        return [highest_ma] if max(shares_pct) > TRIED_PCT_MAX else []

    def detail(self, worst: Train | None) -> str:
        assert worst is not None
        pulses = "1 pulse" if worst.count == 1 else f"{worst.count} pulses"
        pulses = f"up to {pulses}" if self.may_stop_early else pulses
        current = f"{worst.current_ma:g} mA"
        current = current if "current_ma" in self.fixed_ma() else f"up to {current}"
        return f"{pulses} of {worst.phase_us} µs at {current}"

    @property
    def may_stop_early(self) -> bool:
        return False

    def wanted_place(self, place: dict[str, Any]) -> dict[str, Any]:
        return {"stimulator": "motor point"} | super().wanted_place(place)


class AtOneCurrent(Stimulation):
    current_ma: Milliamps = None
    level: Annotated[str | None, word(*LEVELS)] = None
    current_pct_max: PctOfMaximal = None
    m_wave_pct_max: Annotated[float | None, number(1, 100, "%")] = None

    @model_validator(mode="after")
    def _check_current(self) -> Self:
        if sum(getattr(self, name) is not None for name in _CURRENTS) != 1:
            raise ValueError(
                f"give exactly one of current_ma (0 to {MAX_MA} mA), level ({', '.join(LEVELS)}), "
                "current_pct_max (0 to 200 %) and m_wave_pct_max (1 to 100 %)"
            )
        return self

    @property
    def relative(self) -> str | None:
        return next((name for name in _CURRENTS[1:] if getattr(self, name) is not None), None)

    @property
    def strength(self) -> str:
        """The current in words, which is also the `level` that reports compare by."""
        if self.current_pct_max is not None:
            return f"{self.current_pct_max:g} % of maximal current"
        if self.m_wave_pct_max is not None:
            return f"{self.m_wave_pct_max:g} % of maximal M-wave"
        return self.level or f"{self.current_ma:g} mA"

    @property
    def conditions(self) -> dict[str, Any]:
        return super().conditions | ({"level": self.strength} if self.relative else {})

    def fixed_ma(self) -> dict[str, float]:
        return {} if self.current_ma is None else {"current_ma": self.current_ma}

    def currents_ma(self, levels: Levels | None) -> Sequence[float]:
        if self.current_ma is not None:
            return [self.current_ma]
        assert levels is not None
        if self.level:
            return [getattr(levels, f"{self.level}_ma")]
        if self.m_wave_pct_max:
            return [levels.current_for(self.m_wave_pct_max)]
        return [levels.maximal_ma * (self.current_pct_max or 0) / 100]
