"""What a log keeps of a running plan, so that it can be resumed."""

import os
from dataclasses import replace
from datetime import datetime, timedelta
from os import PathLike
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from stimrec._util.tomlfile import validate
from stimrec.bench import Ledger, Sitting, read_sitting
from stimrec.board import Board
from stimrec.errors import InputError
from stimrec.formats.session import PLAN_START, read_session
from stimrec.plans.measured import Measured, MvcTrial

PLAN_PROGRESS = "plan_progress"
"""The name of the data record that follows each step."""


class Progress(BaseModel):
    """How far a log's plan came."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    format: Literal[1]
    run: str
    """It is the same in every log of one run of the plan."""
    plan: dict[str, Any]
    ceiling_ma: float | None
    seed: int
    done: int = Field(ge=0)
    """Steps finished, those of earlier logs included."""
    omitted: list[int] = Field(default_factory=list)
    """The steps that were skipped, or left out since a visit had their result already."""
    measured: Measured
    interrupted: int | None = None
    """The step whose last try was cut short."""
    log: str
    board: str
    fs_hz: int
    emulated: bool
    ended: datetime
    about: dict[str, Any]
    """The log's metadata."""
    sitting: Sitting
    """With the dose of every other log that went on from the same one."""
    ledger: Ledger | None
    """Where that dose is kept. It is `None` if the log's folder cannot be written to."""

    def board_file(self) -> Board | None:
        """The board as the log has it, calibration included. Another maker's amplifier has none."""
        try:
            return Board.model_validate(self.about["board"])
        except ValueError:
            return None

    def notice(self, first_step: int) -> str:
        minutes = max((datetime.now().astimezone() - self.ended).total_seconds() / 60, 0)
        ago = f"{minutes:.0f} min" if minutes < 120 else f"{minutes / 60:.0f} hours"
        text = f"Resuming {self.log}, which ended {ago} ago, at step {first_step}."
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
    metadata, found, saved_s = recording.metadata, {}, 0.0
    for record in metadata["data"]:
        if not isinstance(value := record["value"], dict):
            continue
        if record["name"] == PLAN_START:
            found = dict(value)
        if record["name"] in (PLAN_START, PLAN_PROGRESS):
            found |= value
            saved_s = record["index"] / recording.fs_hz
    if "plan" not in found or recording.started is None:
        raise InputError(f"{recording.name} was not recorded with a plan, so it cannot be resumed.")
    for step in recording.steps:
        if step.mode and step.start_s >= saved_s and "plan_step" in step.settings:
            found["interrupted"] = step.settings["plan_step"]
    ledger, sitting = Ledger.of_log(Path(log), recording), read_sitting(recording)
    ceilings_ma = (sitting.ceiling_ma, ledger.said.ceiling_ma)
    found |= {
        "run": found.get("run") or recording.started.isoformat(),
        "log": recording.name,
        "board": metadata["board"]["name"],
        "fs_hz": recording.fs_hz,
        "emulated": metadata["emulated"],
        "ended": recording.started + timedelta(seconds=recording.duration_s),
        "about": metadata,
        "sitting": replace(
            sitting,
            ceiling_ma=min(filter(None, ceilings_ma), default=None),
            given=ledger.given(),
        ),
        "ledger": ledger if os.access(ledger.journal.path.parent, os.W_OK) else None,
    }
    progress = validate(Progress, found, recording.name)
    if "mvc_trials" not in found["measured"]:  # An older log has only the best trial at each angle.
        for number, (angle, force) in enumerate(progress.measured.mvc_force.items(), 1):
            progress.measured.mvc_trials[-number] = MvcTrial(angle=angle, force=force)
    return progress
