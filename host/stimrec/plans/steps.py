"""The kinds of step that a plan can hold, with their fields. See docs/plans.md."""

import math
from typing import Annotated, Any, ClassVar, Self

from pydantic import model_validator

from stimrec._util.tomlfile import Strict
from stimrec.control import bounds, single_pulse
from stimrec.plans.fields import microseconds, number, numbers, switch, text, word
from stimrec.recording import Mode
from stimrec.train import Train

MAX_MA = 1000
"""The most that can be declared for a bought stimulator. Scheduling applies the board's limit."""
AFTER_STIMULUS_S = 0.5
"""An effort outlasts its superimposed twitch by this much."""
DAY_S = 86_400
LEVELS = ("threshold", "low", "maximal", "high")
PLACES = ("position_mm", "angle_deg", "site", "stimulator")

Milliamps = Annotated[float | None, number(0, MAX_MA, "mA")]
PctOfMaximal = Annotated[float | None, number(0, 200, "%")]
Interval = Annotated[float, number(*bounds.INTERVAL_RANGE_S, "s")]
Fall = Annotated[float | None, number(*bounds.FALL_RANGE_PCT, "%")]
DoubletHz = Annotated[float | None, number(5, 100, "Hz")]
Ramp = Annotated[float, number(0, 100, "s")]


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


class Item(Strict):
    """What every table in `steps` may say."""

    kind: str
    name: Annotated[str, text(80)] = ""
    repeat: Annotated[int, number(1, 1000, whole=True)] = 1
    order: Annotated[str, word("listed", "random")] = "listed"
    rest_s: Annotated[float | None, number(0, DAY_S, "s")] = None

    @property
    def label(self) -> str:
        """The name of a step that has none."""
        return self.kind

    @property
    def is_random(self) -> bool:
        return self.order == "random"


class Group(Item):
    steps: Any = None


class Rest(Item):
    seconds: Annotated[float, number(0, DAY_S, "s")]


class Prompt(Item):
    text: Annotated[str, text(1000)]


class Tare(Item):
    pass


class Calibrate(Item):
    load: Annotated[float, number(0.001, 100_000)]


class Contraction(Item):
    mode: ClassVar[Mode] = "voluntary"

    say: Annotated[str, text(200)] = ""
    compare: Annotated[bool, switch()] = True
    position_mm: Annotated[float | None, number(-300, 300, "mm")] = None
    angle_deg: Annotated[float | None, number(-180, 180, "degrees")] = None
    site: Annotated[str | None, word("muscle", "neighbour")] = None
    stimulator: Annotated[str | None, word("motor point", "nerve")] = None


class Mvc(Contraction):
    seconds: Annotated[float, number(1, 30, "s")] = 5
    compare: Annotated[bool, switch()] = False

    @property
    def label(self) -> str:
        return "MVC"


class Hold(Contraction):
    effort_pct_mvc: Annotated[float, number(0, 100, "%")]
    seconds: Annotated[float, number(1, 3600, "s")]

    @property
    def label(self) -> str:
        return f"hold, {self.effort_pct_mvc:g} % MVC"


class Cycle(Contraction):
    mode = "dynamic"

    rpm: Annotated[float, number(5, 150)]
    seconds: Annotated[float, number(1, 7200, "s")]

    @property
    def label(self) -> str:
        return f"cycling, {self.rpm:g} rpm"


class Stimulation(Shape, Contraction):
    mode = "evoked"

    @property
    def relative(self) -> str | None:
        """The field that takes its current from a search, if any."""
        return None


class Search(Stimulation):
    step_ma: Annotated[float, number(*bounds.STEP_RANGE_MA, "mA")] = bounds.SEARCH_STEP_MA
    interval_s: Interval = bounds.SEARCH_INTERVAL_S
    compare: Annotated[bool, switch()] = False


class Stimuli(Stimulation):
    """Single pulses or doublets, each given as a train of its own."""

    @property
    def count(self) -> int:
        raise NotImplementedError

    def stimulus(self, current_ma: float) -> Train:
        if doublet_hz := getattr(self, "doublet_hz", None):
            return Train(current_ma=current_ma, pulses=2, rate_hz=doublet_hz, **self.shape)
        return single_pulse(current_ma, getattr(self, "interval_s", 1), **self.shape)


class Series(Stimuli):
    pulses: Annotated[int, number(1, 1000, whole=True)] = 1
    interval_s: Interval = 1.0
    jitter_s: Annotated[float, number(0, 60, "s")] = 0

    @property
    def count(self) -> int:
        return self.pulses

    @property
    def is_random(self) -> bool:
        return super().is_random or bool(self.jitter_s or getattr(self, "shuffle", False))

    @model_validator(mode="after")
    def _check_doublets(self) -> Self:
        if (doublet_hz := getattr(self, "doublet_hz", None)) and self.interval_s < 3 / doublet_hz:
            raise ValueError(f"interval_s: must be from {3 / doublet_hz:.2g} s for these doublets")
        return self


class Sweep(Series):
    from_ma: Milliamps = None
    to_ma: Milliamps = None
    from_pct_max: PctOfMaximal = None
    to_pct_max: PctOfMaximal = None
    points: Annotated[int, number(2, 1000, whole=True)]
    pulses: Annotated[int, number(1, 100, whole=True)] = 1
    doublet_hz: DoubletHz = None
    shuffle: Annotated[bool, switch()] = False
    compare: Annotated[bool, switch()] = False

    @property
    def count(self) -> int:
        return self.points * self.pulses

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        given = tuple(name for name in _SWEEP_ENDS if getattr(self, name) is not None)
        if given not in (_SWEEP_ENDS[:2], _SWEEP_ENDS[2:]):
            raise ValueError(
                f"give from_ma and to_ma (0 to {MAX_MA} mA), "
                "or else from_pct_max and to_pct_max (0 to 200 %)"
            )
        return self

    @property
    def relative(self) -> str | None:
        return None if self.to_pct_max is None else "to_pct_max"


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


class Pulses(AtOneCurrent, Series):
    doublet_hz: DoubletHz = None

    @property
    def label(self) -> str:
        what = f"{self.doublet_hz:g} Hz doublets" if self.doublet_hz else "pulses"
        return f"{what}, {self.strength}"


class MotorPoint(AtOneCurrent, Series):
    sites_mm: Annotated[tuple[float, ...], numbers(-300, 300, "mm", most=100)]
    pulses: Annotated[int, number(1, 20, whole=True)] = 3
    interval_s: Annotated[float, number(bounds.INTERVAL_RANGE_S[0], 2, "s")] = 1.0
    jitter_s: Annotated[float, number(0, 0.5, "s")] = 0
    """With these bounds a site's responses lie within the minute that a snapshot holds."""
    compare: Annotated[bool, switch()] = False

    @property
    def count(self) -> int:
        return len(self.sites_mm) * self.pulses

    @property
    def label(self) -> str:
        return "motor point"


class Twitch(AtOneCurrent, Stimuli):
    effort_pct_mvc: Annotated[float, number(1, 100, "%")] = 100
    seconds: Annotated[float, number(2, 30, "s")] = 5
    doublet_hz: DoubletHz = None
    at_s: Annotated[float | None, number(0.5, 30, "s")] = None
    after_s: Annotated[float, number(1, 30, "s")] = 2

    @model_validator(mode="after")
    def _check_time(self) -> Self:
        if (self.at_s or 0) > (latest_s := self.seconds - AFTER_STIMULUS_S):
            raise ValueError(f"at_s: must be from 0.5 to {latest_s:g} s, within the effort")
        return self

    @property
    def count(self) -> int:
        return 2

    @property
    def label(self) -> str:
        return f"twitch, {self.effort_pct_mvc:g} % MVC"


class Repetitive(AtOneCurrent):
    """What steady and intermittent trains share."""

    rate_hz: Annotated[float, number(1, 100, "Hz")]
    ramp_up_s: Ramp = 0
    ramp_down_s: Ramp = 0
    hold_m_wave: Annotated[bool, switch()] = False
    step_ma: Annotated[float, number(*bounds.STEP_RANGE_MA, "mA")] = bounds.LOOP_STEP_MA
    stop_mdf_fall_pct: Fall = None
    stop_cv_fall_pct: Fall = None

    @model_validator(mode="after")
    def _check_hold(self) -> Self:
        if self.hold_m_wave and self.m_wave_pct_max is None:
            raise ValueError("hold_m_wave: needs m_wave_pct_max (1 to 100 %) as its target")
        if self.hold_m_wave and (self.ramp_up_s or self.ramp_down_s or self.stops_on_fatigue):
            raise ValueError("hold_m_wave: must be false in a train with a ramp or a fatigue stop")
        return self

    @property
    def stops_on_fatigue(self) -> bool:
        return bool(self.stop_mdf_fall_pct or self.stop_cv_fall_pct)

    @property
    def label(self) -> str:
        return f"{self.kind}, {self.rate_hz:g} Hz, {self.strength}"

    def train(self, current_ma: float, ceiling_ma: float | None = None) -> Train:
        return Train(
            current_ma=current_ma,
            ceiling_ma=ceiling_ma,
            rate_hz=self.rate_hz,
            ramp_up_s=self.ramp_up_s,
            ramp_down_s=self.ramp_down_s,
            **self._timing(),
            **self.shape,
        )

    def _timing(self) -> dict[str, Any]:
        raise NotImplementedError


class Steady(Repetitive):
    seconds: Annotated[float, number(0.01, 1000, "s")]

    def _timing(self) -> dict[str, Any]:
        return {"seconds": self.seconds}


class Intermittent(Repetitive):
    on_s: Annotated[float, number(0.01, 100, "s")]
    off_s: Annotated[float, number(0.01, 100, "s")]
    bursts: Annotated[int, number(1, 10_000, whole=True)]

    def _timing(self) -> dict[str, Any]:
        pulses = self.bursts * math.ceil(self.on_s * self.rate_hz - 1e-9)
        return {"pulses": pulses, "on_s": self.on_s, "off_s": self.off_s}


_CURRENTS = ("current_ma", "level", "current_pct_max", "m_wave_pct_max")
_SWEEP_ENDS = ("from_ma", "to_ma", "from_pct_max", "to_pct_max")

KINDS: dict[str, type[Item]] = {
    "mvc": Mvc,
    "hold": Hold,
    "cycle": Cycle,
    "search": Search,
    "pulses": Pulses,
    "sweep": Sweep,
    "train": Steady,
    "intermittent": Intermittent,
    "twitch": Twitch,
    "motor-point": MotorPoint,
    "tare": Tare,
    "calibrate": Calibrate,
    "rest": Rest,
    "prompt": Prompt,
    "group": Group,
}
