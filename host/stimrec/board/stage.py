"""The `[stage]` and `[limits]` tables: a board's own output stage, or a bought stimulator."""

import math
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from stimrec._util.tomlfile import Strict
from stimrec_fw.hal import TRIGGER_MARGIN_US

DAC_STEPS = 4096


class Blanking(Strict):
    """The blanking that a train gets unless it names its own."""

    pre_blank_us: int = Field(default=640, ge=100, le=2000)
    post_blank_us: int = Field(default=1800, ge=500, le=5000)


class Stage(Blanking):
    """The board's own current source."""

    external: ClassVar[bool] = False

    kind: Literal["internal"] = Field(default="internal", exclude=True)
    step_ua: int = Field(ge=1, le=100)
    """Current for one step of the 12-bit DAC."""
    compliance_v: float = Field(gt=0, le=500)

    def firmware_settings(self) -> dict[str, Any]:
        return {"step_ua": self.step_ua, "trigger": None}


class ExternalStage(Blanking):
    """A bought stimulator, which the board triggers. The operator sets its current."""

    external: ClassVar[bool] = True
    step_ua: ClassVar[int] = 1
    """The resolution to which the declared current is logged."""
    compliance_v: ClassVar[float] = 400.0
    """What the emulator gives its stimulator. Nothing is known of a real one's."""

    kind: Literal["external"]
    trigger_us: int = Field(default=100, ge=5, le=1000)
    trigger_active: Literal["high", "low"] = "high"
    delay_us: int = Field(default=0, ge=0, le=1950)
    """From the trigger's leading edge to the stimulator's current. The trigger comes that early."""

    @model_validator(mode="after")
    def _check_blanking(self) -> Self:
        for key, least_us in (
            ("pre_blank_us", self.delay_us + TRIGGER_MARGIN_US),
            ("post_blank_us", self.trigger_us - self.delay_us + TRIGGER_MARGIN_US),
        ):
            if getattr(self, key) < least_us:
                raise ValueError(f"{key} must be at least {least_us}, to cover the trigger")
        return self

    def firmware_settings(self) -> dict[str, Any]:
        trigger = {
            "width_us": self.trigger_us,
            "delay_us": self.delay_us,
            "active_low": self.trigger_active == "low",
        }
        return {"step_ua": self.step_ua, "trigger": trigger}


class TrainLimits(Strict):
    """What the firmware refuses to exceed on any board."""

    max_train_s: int = Field(ge=1, le=1000)
    max_pulse_rate_hz: int = Field(default=100, ge=1, le=100)


class Limits(TrainLimits):
    """The limits of a board that makes its own current."""

    max_current_ma: float = Field(gt=0, le=100)
    max_charge_uc: float = Field(gt=0, le=100)
    """Charge in one phase."""
    max_imbalance_nc: float = Field(gt=0, le=10_000)
    """Net charge of one pulse. The firmware holds the DAC's codes to it, and `selftest` the stage.

    Each phase has its own output of the DAC, and each output of an MCP4822 may be 12 steps off
    (DS22249A, page 3). With steps of 25 µA, two phases of 1000 µs may so differ by 600 nC.
    """
    max_rms_ma: float = Field(gt=0, le=50)


class ExternalLimits(TrainLimits):
    """A board cannot bound the current of a stimulator that it only triggers."""

    max_current_ma: ClassVar[float] = 1000.0
    """The most that can be declared."""
    max_charge_uc: ClassVar[float] = math.inf
    max_imbalance_nc: ClassVar[float] = math.inf
    max_rms_ma: ClassVar[float] = math.inf

    @model_validator(mode="before")
    @classmethod
    def _refuse_empty_promises(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key in Limits.model_fields and key not in cls.model_fields:
                raise ValueError(f"{key} cannot be enforced on an external stage: remove it")
        return data
