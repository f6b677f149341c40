"""What the window shows, be it a running board or a saved session."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace

from stimrec.analysis import ElectrodeArray, Epoch
from stimrec.bench import Banner
from stimrec.plans import Status
from stimrec.recording import Channel, Floats, Note, Recording

LONGEST_NAME = 16


@dataclass(frozen=True)
class Wave:
    """The averaged M-wave of one epoch."""

    t_s: float
    t_ms: Floats
    """(samples,): time since the pulse."""
    samples: Floats
    """(SD channels, samples)"""


class Feed(ABC):
    """Everything holds still between two calls of `update`. `index` picks one of `arrays`."""

    title: str
    recording: Recording
    now_s: float
    arrays: Sequence[ElectrodeArray]
    notes: Sequence[Note]
    options: dict[str, object]
    """The keywords of `analyze` that describe the channels."""

    @property
    def emulated(self) -> bool:
        return bool(self.recording.metadata.get("emulated"))

    def row_names(self, array: ElectrodeArray) -> list[str]:
        """For its single differentials. Numbers, as in `--channels`, replace long names."""
        names = array.single_names(self.recording)
        if max(map(len, names)) <= LONGEST_NAME:
            return list(names)
        numbered = tuple(Channel(str(row + 1)) for row in range(len(self.recording.channels)))
        return list(array.single_names(replace(self.recording, channels=numbered)))

    @abstractmethod
    def update(self) -> None:
        """Move on to the present."""

    @abstractmethod
    def epochs(self, index: int) -> Sequence[Epoch]:
        """Those that have ended, oldest first."""

    @abstractmethod
    def wave(self, index: int) -> Wave | None:
        """The newest."""

    @abstractmethod
    def banner(self) -> Banner: ...

    @abstractmethod
    def status(self) -> Status | None:
        """The step under way, if there is one."""

    @abstractmethod
    def troubles(self) -> list[str]:
        """What was lost or damaged on the way from the board."""
