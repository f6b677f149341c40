"""What a log keeps of a running plan, so that it can be resumed."""

from datetime import datetime, timedelta
from os import PathLike
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from stimrec._util.tomlfile import validate
from stimrec.bench import Sitting, read_sitting
from stimrec.board import Board
from stimrec.control import Levels
from stimrec.errors import InputError
from stimrec.formats.session import read_session

START, STEP = "plan", "plan_progress"
"""The names of the log's data records: one at the start, and one after each step."""
ANY_ANGLE = "any"


class Measured(BaseModel):
    """What earlier steps have found."""

    model_config = ConfigDict(allow_inf_nan=False)

    mvc_force: dict[str, float] = Field(default_factory=dict)
    """Above the resting force, in the force channel's unit, by joint angle or for `"any"`."""
    levels: Levels | None = None
    force_zero: float | None = None
    force_gain: float | None = None
    """True force is the channel's reading less the zero, times this. `mvc_force` is as read."""
    motor_point_mm: float | None = None

    def add_mvc(self, angle_deg: float | None, force: float) -> None:
        key = _key(angle_deg)
        self.mvc_force[key] = max(force, self.mvc_force.get(key, 0))

    def mvc_at(self, angle_deg: float | None) -> float | None:
        return self.mvc_force.get(_key(angle_deg), self.mvc_force.get(ANY_ANGLE))

    def describe(self) -> list[str]:
        parts = [
            f"MVC {force * (self.force_gain or 1):.4g}"
            + (f" at {angle}°" if angle != ANY_ANGLE else "")
            for angle, force in self.mvc_force.items()
        ]
        if self.force_gain is not None:
            parts.append(f"force calibrated by a factor of {self.force_gain:.4g}")
        if self.motor_point_mm is not None:
            parts.append(f"motor point at {self.motor_point_mm:g} mm")
        if levels := self.levels:
            parts.append(
                f"threshold {levels.threshold_ma:.1f} mA, low {levels.low_ma:.1f} mA "
                f"({levels.low_pct:.0f} % of the maximal M-wave), maximal "
                f"{levels.maximal_ma:.1f} mA, high {levels.high_ma:.1f} mA"
            )
        return parts


class Progress(BaseModel):
    """How far a log's plan came."""

    format: Literal[1]
    plan: dict[str, Any]
    ceiling_ma: float | None
    seed: int
    done: int = Field(ge=0)
    """Steps finished, those of earlier logs included."""
    measured: Measured
    begun: int
    """The number of the last contraction that the log shows, finished or not."""
    log: str
    board: str
    fs_hz: int
    emulated: bool
    ended: datetime
    about: dict[str, Any]
    """The log's metadata."""
    sitting: Sitting

    def board_file(self) -> Board | None:
        """The board as the log has it, calibration included. Another maker's amplifier has none."""
        try:
            return Board.model_validate(self.about["board"])
        except ValueError:
            return None

    def notice(self) -> str:
        minutes = (datetime.now().astimezone() - self.ended).total_seconds() / 60
        ago = f"{minutes:.0f} min" if minutes < 120 else f"{minutes / 60:.0f} hours"
        text = f"Resuming {self.log}, which ended {ago} ago, at step {self.done + 1}."
        said = self.sitting
        carried = [f"subject {said.subject}"] if said.subject else []
        carried += [f"electrodes {said.ied_mm:g} mm apart"] if said.ied_mm else []
        if carried := self.measured.describe() + carried:
            text += (
                f" Carried over: {'; '.join(carried)}. "
                "That holds only for the same person, with no electrode moved."
            )
        return text


def read_progress(log: str | PathLike[str]) -> Progress:
    recording = read_session(log)
    metadata, found = recording.metadata, {}
    for record in metadata["data"]:
        if record["name"] in (START, STEP) and isinstance(record["value"], dict):
            found |= record["value"]
    if "plan" not in found or recording.started is None:
        raise InputError(f"{recording.name} was not recorded with a plan, so it cannot be resumed.")
    found |= {
        "begun": max((step.settings.get("plan_step", 0) for step in recording.steps), default=0),
        "log": recording.name,
        "board": metadata["board"]["name"],
        "fs_hz": recording.fs_hz,
        "emulated": metadata["emulated"],
        "ended": recording.started + timedelta(seconds=recording.duration_s),
        "about": metadata,
        "sitting": read_sitting(recording),
    }
    return validate(Progress, found, recording.name)


def _key(angle_deg: float | None) -> str:
    return ANY_ANGLE if angle_deg is None else f"{angle_deg:g}"
