"""The montage, the spacing and the grids of a recording: from the caller, or else from its file."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from stimrec._util.channel_list import ChannelList, parse_channels
from stimrec.grid import MAKERS_CODE, Grid, GridSpec, find_grids, parse_grid
from stimrec.recording import Channel, Montage, Recording

_ROW_AND_COLUMN = re.compile(r"R(\d\d?) ?C(\d\d?)", re.IGNORECASE)
"""How TMSi names the electrodes of its grids."""


def with_geometry(
    recording: Recording,
    emg: ChannelList | None,
    spec: GridSpec | None,
    ied_mm: float | None,
    montage: Montage | None,
) -> Recording:
    channels, montage = recording.channels, montage or recording.montage
    rows = range(len(channels)) if emg is None else parse_channels(emg, [c.name for c in channels])
    chosen = [row for row in rows if channels[row].kind == "emg"]
    if spec is not None:
        grids = find_grids(spec, chosen)
    else:
        grids = recording.grids or (*_by_makers_code(channels), *_by_row_and_column(channels))
        # Whoever picks some electrodes, and gives them a spacing or no montage, means no grid.
        if (ied_mm or not montage) and not any(set(g.channels) <= set(chosen) for g in grids):
            grids = ()
    grids = tuple(replace(g, ied_mm=ied_mm or g.ied_mm or recording.ied_mm) for g in grids)
    spacings_mm = {grid.ied_mm for grid in grids} or {ied_mm or recording.ied_mm}
    return replace(
        recording,
        channels=_in_arrays(channels, grids),
        grids=grids,
        ied_mm=spacings_mm.pop() if len(spacings_mm) == 1 else None,
        montage=montage,
    )


def _in_arrays(channels: Sequence[Channel], grids: Sequence[Grid]) -> tuple[Channel, ...]:
    """Each grid is an array of its own."""
    names = [grid.name for grid in grids]
    arrays = {
        row: grid.name if names.count(grid.name) == 1 else f"{grid.name} {number}"
        for number, grid in enumerate(grids, 1)
        for row in grid.channels
    }
    return tuple(replace(c, array=arrays.get(row, c.array)) for row, c in enumerate(channels))


def _by_makers_code(channels: Sequence[Channel]) -> Iterator[Grid]:
    """OTBiolab names a channel `Vastus Lateralis - GR08MM1305 (27)`."""

    def code(row: int) -> str | None:
        match = MAKERS_CODE.search(channels[row].name)
        return match[0].upper() if match and channels[row].kind == "emg" else None

    for found, group in groupby(range(len(channels)), code):
        if found is None:
            continue
        rows, size = list(group), len(parse_grid(found).channels)
        ends = [re.search(r"\((\d+)\)$", channels[row].name) for row in rows]
        in_order = all(not end or (int(end[1]) - n) % size == 1 for n, end in enumerate(ends))
        if in_order and len(rows) % size == 0:
            yield from find_grids(found, rows)


def _by_row_and_column(channels: Sequence[Channel]) -> Iterator[Grid]:
    named = [
        ((int(match[2]), int(match[1])), row)
        for row, channel in enumerate(channels)
        if channel.kind == "emg" and (match := _ROW_AND_COLUMN.fullmatch(channel.name))
    ]
    if len(places := dict(named)) == len(named) and (grid := Grid.from_places(places)):
        yield grid
