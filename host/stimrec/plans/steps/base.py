"""What every step must state, and the steps in which nothing is measured."""

import enum
from abc import abstractmethod
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from stimrec._util.tomlfile import Strict
from stimrec.errors import InputError
from stimrec.plans.fields import number, switch, text, word
from stimrec.recording import Mode
from stimrec.train import Train

if TYPE_CHECKING:
    from stimrec.plans.attempt import Attempt

MAX_MA = 1000
"""The most that can be declared for a bought stimulator. Scheduling applies the board's limit."""
DAY_S = 86_400
PLACES = ("position_mm", "angle_deg", "site", "stimulator")
RELAX_S = 0.5
"""This much is recorded after each trial."""
SKIPPED_REST_S = 0.25
"""This much of a rest is recorded on the emulator."""


class FieldError(InputError):
    """Says `field: must be ...`. Whoever catches it adds the step."""


class Need(enum.Flag):
    NOTHING = 0
    OPERATOR = enum.auto()
    """It waits for an answer."""
    FORCE = enum.auto()
    """A channel of force."""
    EMG = enum.auto()
    """Channels to steer by."""
    OWN_STAGE = enum.auto()
    """A board that sets the current itself."""
    MVC = enum.auto()
    """The maximal force, to give a target."""
    MVC_IF_KNOWN = enum.auto()
    LEVELS = enum.auto()
    """The currents that a search found."""
    M_WAVE_SIZE = enum.auto()
    """The maximal M-wave that a search found, with the array in the same place."""
    CALIBRATION_IF_KNOWN = enum.auto()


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


class PlanStep(Item):
    is_trial: ClassVar[bool] = True
    """Whether it measures something, and so can be redone."""
    can_be_kept: ClassVar[bool] = False
    """Whether a part of it is of use without the rest."""
    tires: ClassVar[bool] = False
    """Whether the maximal force may be lower after it."""
    meets: ClassVar[Need] = Need.NOTHING
    """The needs of later steps that it measures for."""

    @property
    @abstractmethod
    def needs(self) -> Need: ...

    @abstractmethod
    def worst_dose(self, ceiling_ma: float | None) -> Train | None:
        """The most that it can deliver, or `None` if it gives no pulse."""

    @abstractmethod
    def duration_s(self, ready_s: float, ceiling_ma: float | None) -> float:
        """The longest that it takes, with its countdowns and without waiting for the operator."""

    @abstractmethod
    def run(self, attempt: "Attempt") -> None: ...

    def detail(self, worst: Train | None) -> str:
        """What a dry run says of it, after its name."""
        return ""


class WithoutPulses(PlanStep):
    def worst_dose(self, ceiling_ma: float | None) -> None:
        return None


class Rest(WithoutPulses):
    is_trial = False

    seconds: Annotated[float, number(0, DAY_S, "s")]

    @property
    def needs(self) -> Need:
        return Need.NOTHING

    def duration_s(self, ready_s: float, ceiling_ma: float | None) -> float:
        return self.seconds

    def run(self, attempt: "Attempt") -> None:
        device, seconds = attempt.device, self.seconds
        skipped = device.emulator is not None
        with device.step(attempt.entry.name, kind="rest", seconds=seconds, skipped=skipped):
            attempt.begin("Rest.", seconds)
            attempt.person.recover(seconds)
            attempt.wait(SKIPPED_REST_S if skipped else seconds, pausable=False)


class Prompt(WithoutPulses):
    is_trial = False

    text: Annotated[str, text(1000)]

    @property
    def needs(self) -> Need:
        return Need.OPERATOR

    def duration_s(self, ready_s: float, ceiling_ma: float | None) -> float:
        return 0.0

    def run(self, attempt: "Attempt") -> None:
        attempt.ask(attempt.entry.name, self.text)

    def detail(self, worst: Train | None) -> str:
        return " ".join(self.text.split())


class Contraction(PlanStep):
    mode: ClassVar[Mode] = "voluntary"
    can_be_kept = True

    say: Annotated[str, text(200)] = ""
    compare: Annotated[bool, switch()] = True
    position_mm: Annotated[float | None, number(-300, 300, "mm")] = None
    angle_deg: Annotated[float | None, number(-180, 180, "degrees")] = None
    site: Annotated[str | None, word("muscle", "neighbour")] = None
    stimulator: Annotated[str | None, word("motor point", "nerve")] = None

    @property
    def conditions(self) -> dict[str, Any]:
        """What the log says of it, and reports compare by."""
        return self.model_dump(include=_CONDITIONS, exclude_none=True)

    @property
    def log_kind(self) -> str:
        return self.kind

    def wanted_place(self, place: dict[str, Any]) -> dict[str, Any]:
        """Where things must be for it, given what the plan has said. `None` is the first place."""
        return {"position_mm": None, "angle_deg": None, "site": "muscle"} | place


_CONDITIONS = {
    *("rate_hz", "effort_pct_mvc", "rpm", "on_s", "off_s", "phase_us", "interval_s", "doublet_hz")
}
