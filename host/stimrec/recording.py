"""A recording in memory: what every reader returns and what analysis takes. No I/O here.

File time is `sample / fs_hz`. Gaps keep their place on that axis and read as NaN.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stimrec.errors import InputError

Floats = NDArray[np.float64]
Montage = Literal["monopolar", "sd", "dd"]
Mode = Literal["voluntary", "evoked", "dynamic"]
ChannelKind = Literal["emg", "force", "angle", "temperature", "monitor", "trigger", "other"]


@dataclass(frozen=True)
class Channel:
    """One signal. EMG in a known voltage unit is always held in `uV`; `""` is an unstated unit."""

    name: str
    unit: str = "uV"
    kind: ChannelKind = "emg"
    array: str | None = None
    """The electrode array that it belongs to. An array's channels run along the muscle."""
    clip: tuple[float, float] | None = None
    """The lowest and highest value that the converter can give, in `unit`, where known."""


@dataclass(frozen=True)
class Pulse:
    """One stimulus. Times are file times, so they include the converter's delay."""

    t_s: float
    """Where the first phase begins. It may lie between two samples."""
    current_ma: float | None = None
    phase_us: float | None = None
    blanked_s: tuple[float, float] | None = None
    """The span whose samples are touched by blanking, the converter's smear included."""
    train: int | None = None
    """Pulses of one commanded train share this number."""


@dataclass(frozen=True)
class Gap:
    """Samples that were lost on every channel."""

    start: int
    samples: int


@dataclass(frozen=True)
class Step:
    """A named stretch: a step of a plan, or a block of a file."""

    name: str
    start_s: float
    stop_s: float
    kind: str = "block"
    mode: Mode | None = None
    """How to analyse it; `None` where it is no contraction (a rest, a prompt, a block)."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Its conditions as JSON values: `rate_hz`, `current_ma`, `level`, `effort_pct_mvc`..."""


@dataclass(frozen=True)
class Note:
    """Text at a moment: the operator's words, a file's annotation, or a fault."""

    t_s: float
    text: str
    kind: Literal["note", "marker", "fault"] = "note"
    value: float | None = None
    """A number that the file gives with a marker, such as the intensity of a stimulus."""
    unit: str = ""
    """The unit of `value`."""


class SampleSource(Protocol):
    """Samples that may stay on disk until they are asked for."""

    def __len__(self) -> int: ...

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        """Return a new (channels, stop - start) array in physical units, NaN where missing."""
        ...


class ArraySource:
    """A `SampleSource` over a (channels, samples) array."""

    def __init__(self, data: NDArray[Any]) -> None:
        self._data = data

    def __len__(self) -> int:
        return self._data.shape[1]

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        return np.asarray(self._data[list(channels), start:stop], dtype=np.float64)


@dataclass(frozen=True)
class Recording:
    """Channels at one rate, with their pulses, steps and notes. `None` means not stated."""

    fs_hz: float
    channels: tuple[Channel, ...]
    source: SampleSource = field(repr=False)
    montage: Montage | None = None
    ied_mm: float | None = None
    pulses: tuple[Pulse, ...] = field(default=(), repr=False)
    gaps: tuple[Gap, ...] = ()
    steps: tuple[Step, ...] = ()
    notes: tuple[Note, ...] = ()
    started: datetime | None = None
    complete: bool = True
    """False where the file was cut short or never closed."""
    name: str = ""
    format: str = "array"
    warnings: tuple[str, ...] = ()
    """What the reader noticed about the file, a sentence each."""
    metadata: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """Whatever else the file says, as JSON values. `emulated` is true for emulated signals."""

    @classmethod
    def from_array(
        cls,
        data: ArrayLike,
        fs_hz: float,
        channels: Sequence[Channel] | None = None,
        **fields: Any,
    ) -> Self:
        """Wrap a (channels, samples) array. Channels default to EMG in µV."""
        array = np.atleast_2d(np.asarray(data))
        if array.ndim != 2 or (channels is None and len(array) > max(array.shape[1], 256)):
            raise InputError(f"Samples must have the shape (channels, samples), not {array.shape}.")
        if not 0 < fs_hz < np.inf:
            raise InputError(f"The sampling rate must be a positive number of Hz, not {fs_hz}.")
        if channels is None:
            channels = [Channel(f"ch{number}") for number in range(1, len(array) + 1)]
        if len(channels) != len(array):
            raise InputError(f"{len(channels)} channels were named for {len(array)} rows.")
        return cls(float(fs_hz), tuple(channels), ArraySource(array), **fields)

    @property
    def samples(self) -> int:
        """The length in samples, gaps included."""
        return len(self.source)

    @property
    def duration_s(self) -> float:
        return self.samples / self.fs_hz

    def read(
        self, start: int = 0, stop: int | None = None, channels: Sequence[int] | None = None
    ) -> Floats:
        """Return (channels, samples) in each channel's unit. Indices count from 0."""
        stop = self.samples if stop is None else min(max(stop, 0), self.samples)
        rows = range(len(self.channels)) if channels is None else channels
        return self.source.read(min(max(start, 0), stop), stop, rows)
