"""The recording arrays on the skin: where they lie, and how they are wired to the channels."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stimrec.board import Array, Board
from stimrec.emulator.subject.settings import Muscle
from stimrec.emulator.subject.tissue import Electrode
from stimrec.errors import InputError
from stimrec.recording import Floats

CLEARANCE_MM = 7.0
MIN_CLEARANCE_MM = 5.0
"""The deeper the fibres, the further their zone is felt. So by default the first electrode lies
their cover and this much more distal of the zone, or as far as there is room."""
ARRAY_PITCH_MM = 10.0
"""From one array to the next, across the muscle."""
LONE_PAIR = Array(name="pair", electrodes=2, ied_mm=10)
"""What an EMG channel is wired to that belongs to no array."""
TISSUE_OHM_MM = 3000.0
STIMULATOR_RADIUS_MM = 14.0
"""That of a disc with the area of the 2 × 3 cm sponge of Merletti 1990."""


@dataclass(frozen=True)
class Placed:
    """An array with its centre's place, and the board's channels that it feeds, in order."""

    array: Array
    channels: tuple[int, ...]
    along_mm: float
    across_mm: float
    skew_deg: float

    @property
    def length_mm(self) -> float:
        return self.array.ied_mm * (self.array.electrodes - 1)

    @property
    def electrodes(self) -> list[Electrode]:
        skew, bar = math.radians(self.skew_deg), self.array.shape == "bar"
        return [
            Electrode(
                self.along_mm + mm * math.cos(skew), self.across_mm + mm * math.sin(skew), bar
            )
            for mm in (self.length_mm * np.linspace(-0.5, 0.5, self.array.electrodes)).tolist()
        ]

    def from_first_mm(self, along_mm: float) -> float:
        """How far from the first electrode the array's line passes this place on the muscle."""
        return (along_mm - self.along_mm) / math.cos(
            math.radians(self.skew_deg)
        ) + self.length_mm / 2


@dataclass(frozen=True)
class Layout:
    """Every recording electrode, array after array. Faults are sets of indices into them."""

    arrays: tuple[Placed, ...]
    lifted: frozenset[int] = frozenset()
    bridged: frozenset[int] = frozenset()
    """Each of these is joined to the next by gel or sweat."""

    @property
    def channels(self) -> list[int]:
        return [channel for placed in self.arrays for channel in placed.channels]

    def index(self, array: str | None) -> int:
        """Which of `arrays` has this name. `None` means the first."""
        names = [placed.array.name for placed in self.arrays]
        if not names:
            raise InputError("This board has no EMG channel. Choose one that has.")
        if array not in (None, *names):
            raise InputError(f"The board has no array {array!r}. Give one of {', '.join(names)}.")
        return 0 if array is None else names.index(array)

    def first_electrode(self, index: int) -> int:
        return sum(placed.array.electrodes for placed in self.arrays[:index])

    def moved(self, index: int, along_mm: float, across_mm: float) -> "Layout":
        arrays = list(self.arrays)
        arrays[index] = replace(arrays[index], along_mm=along_mm, across_mm=across_mm)
        return replace(self, arrays=tuple(arrays))


class Wiring:
    """A layout as matrices of (channels, electrodes). A channel is an electrode less the next."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.electrodes = tuple(each for placed in layout.arrays for each in placed.electrodes)
        count = len(self.electrodes)
        lasts = [layout.first_electrode(index + 1) - 1 for index in range(len(layout.arrays))]
        self.intact: Floats = np.delete(np.eye(count) - np.eye(count, k=1), lasts, axis=0)
        """Without the faults."""
        self.lifted: NDArray[np.bool_] = np.isin(np.arange(count), list(layout.lifted))
        island = np.cumsum([index - 1 not in layout.bridged for index in range(count)])
        joined = island[:, None] == island
        self.from_electrodes: Floats = self.intact @ (joined / joined.sum(axis=0))
        self.from_skin: Floats = self.from_electrodes * ~self.lifted

    def transfer_ohm(self, stimulator: Electrode) -> Floats:
        """(channels,): the volts that one ampere of stimulation spreads to each channel."""
        offsets_mm = [
            (each.along_mm - stimulator.along_mm, each.across_mm - stimulator.across_mm)
            for each in self.electrodes
        ]
        squared = np.square(offsets_mm).reshape(-1, 2).sum(axis=1) + STIMULATOR_RADIUS_MM**2
        return self.from_skin @ (TISSUE_OHM_MM / (2 * np.pi * np.sqrt(squared)))


def default_layout(board: Board, muscle: Muscle) -> Layout:
    """Lay the arrays side by side, between the most distal zone and the distal tendon."""
    emg = [(row, channel) for row, channel in enumerate(board.channels) if channel.kind == "emg"]
    wired = [
        (array, tuple(row for row, channel in emg if channel.array == array.name))
        for array in board.arrays
    ]
    wired = [(array, rows) for array, rows in wired if len(rows) == array.electrodes - 1]
    taken = {row for _, rows in wired for row in rows}
    for row, channel in emg:
        if row not in taken:
            wired.append((LONE_PAIR.model_copy(update={"name": channel.name}), (row,)))
    zone_mm = max(muscle.fibres.zones_mm)
    clearance_mm = round(CLEARANCE_MM + muscle.fibres.cover_mm)
    pitch_mm = min(ARRAY_PITCH_MM, muscle.fibres.width_mm / max(len(wired), 1))
    arrays = []
    for index, (array, rows) in enumerate(wired):
        length_mm = array.ied_mm * (array.electrodes - 1)
        room_mm = (muscle.fibres.distal_mm - zone_mm - length_mm) / 2
        first_mm = zone_mm + max(min(room_mm, clearance_mm), MIN_CLEARANCE_MM)
        across_mm = pitch_mm * (index - (len(wired) - 1) / 2)
        arrays.append(
            Placed(array, rows, first_mm + length_mm / 2, across_mm, muscle.fibres.skew_deg)
        )
    return Layout(tuple(arrays))
