"""What the window shows, be it a running board or a saved session."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from stimrec.analysis import Epoch, Setup
from stimrec.plans import Status
from stimrec.recording import Floats, Note, Recording

LONGEST_NAME = 16

Tone = Literal["safe", "armed", "stimulating", "fault", "passive"]


@dataclass(frozen=True)
class Banner:
    tone: Tone
    headline: str
    detail: str


@dataclass(frozen=True)
class Wave:
    """The averaged M-wave of one epoch."""

    t_s: float
    t_ms: Floats
    """(samples,): time since the pulse."""
    samples: Floats
    """(SD channels, samples)"""


class Feed(ABC):
    """Everything holds still between two calls of `update`. `array` is an index into `setups`."""

    title: str
    recording: Recording
    now_s: float
    setups: Sequence[Setup]
    notes: Sequence[Note]
    options: dict[str, object]
    """The keywords of `analyze` that describe the channels."""

    @property
    def emulated(self) -> bool:
        return bool(self.recording.metadata.get("emulated"))

    def row_names(self, setup: Setup) -> list[str]:
        """For its single differentials. Numbers, as in `--channels`, replace long names."""
        names = setup.single_names(self.recording)
        if max(map(len, names)) <= LONGEST_NAME:
            return list(names)
        if setup.montage == "monopolar":
            return [f"{later + 1} − {earlier + 1}" for earlier, later in pairwise(setup.rows)]
        return [f"ch {row + 1}" for row in setup.rows]

    @abstractmethod
    def update(self) -> None:
        """Move on to the present."""

    @abstractmethod
    def epochs(self, array: int) -> Sequence[Epoch]:
        """Those that have ended, oldest first."""

    @abstractmethod
    def wave(self, array: int) -> Wave | None:
        """The newest."""

    @abstractmethod
    def banner(self) -> Banner: ...

    @abstractmethod
    def status(self) -> Status | None:
        """The step under way, if there is one."""

    @abstractmethod
    def troubles(self) -> list[str]:
        """What was lost or damaged on the way from the board."""
