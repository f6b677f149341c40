"""Some of a recording's channels, with the geometry that still holds for them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from stimrec._util.channel_list import ChannelList, parse_channels
from stimrec.errors import InputError
from stimrec.grid import Grid
from stimrec.recording import Floats, Recording, SampleSource


@dataclass(frozen=True)
class _Selection:
    inner: SampleSource
    rows: Sequence[int]

    def __len__(self) -> int:
        return len(self.inner)

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        return self.inner.read(start, stop, [self.rows[channel] for channel in channels])


def select(recording: Recording, channels: ChannelList) -> Recording:
    """A part of a grid stays a grid, and one line of it becomes a linear array."""
    rows = parse_channels(channels, [channel.name for channel in recording.channels])
    grids, spacings_mm = [], set()
    for grid in recording.grids:
        members = [row for row in rows if row in grid.places]
        if (step := grid.step(members)) and 0 in step:
            mm = grid.ied_mm if step[1] else grid.across_mm or grid.ied_mm
            spacings_mm.add(mm and mm * abs(sum(step)))
        elif len(members) > 1:
            grids.append(_part(grid, rows))
            spacings_mm.add(grid.ied_mm)
    on_grids = {row for grid in recording.grids for row in grid.channels}
    for array in {recording.channels[row].array for row in set(rows) - on_grids} - {None}:
        members = [row for row in rows if recording.channels[row].array == array]
        neighbours = range(min(members), max(members) + 1)
        if members not in (list(neighbours), list(reversed(neighbours))):
            raise InputError(
                f"`channels` skips or shuffles channels of the array {array!r}, so its spacing "
                "would be false. Choose neighbours, in order."
            )
    spacings_mm = spacings_mm or {recording.ied_mm}
    return replace(
        recording,
        channels=tuple(recording.channels[row] for row in rows),
        source=_Selection(recording.source, rows),
        grids=tuple(grids),
        ied_mm=spacings_mm.pop() if len(spacings_mm) == 1 else None,
    )


def _part(grid: Grid, rows: Sequence[int]) -> Grid:
    """The electrodes among `rows`, numbered as there, without the empty margins."""
    places = grid.places
    part = Grid.from_places({places[row]: new for new, row in enumerate(rows) if row in places})
    if part is None:
        raise InputError(
            f"`channels` picks electrodes of the grid {grid.name} that form neither an even line "
            "nor a block. Choose one of these, or state the spacing with `ied_mm`."
        )
    return replace(
        grid,
        columns=part.columns,
        name=grid.name if len(part.channels) == len(places) else part.name,
        bad=tuple(rows.index(row) for row in grid.bad if row in rows),
    )
