"""Tables of evoked sweeps, in wide or in long form. The stimulus is at their time 0."""

import re
from collections.abc import Sequence

import numpy as np

from stimrec.formats import labels
from stimrec.formats.columns import is_ramp
from stimrec.formats.mixed import Signal
from stimrec.formats.request import Request
from stimrec.formats.sweeps import LEVEL, from_sweeps, level_settings, sweep_clock
from stimrec.formats.text.rows import Table
from stimrec.formats.timeaxis import Indices
from stimrec.recording import Floats, Recording

_LONG_COLUMNS = {
    "sweep": r"(recording|sweep|trial)( (index|number|id))?",
    "level": LEVEL,
    "time": r"time( point)?|t",
    "channel": r"channel( (index|number|id))?",
}
_ODD_SHARE = 0.05
"""Intensities that differ from their sweep's on at most this share of the rows are mistakes."""


def read_sweeps(request: Request, table: Table) -> Recording | None:
    """The recording, if the table holds sweeps in long or in wide form."""
    columns = table.columns()
    return _long(request, columns) if table.layout.header else _wide(request, columns)


def _wide(request: Request, columns: Sequence[Signal]) -> Recording | None:
    """A sweep a column, with the intensities in the first row and the times in the first column."""
    if len(columns) < 3 or len(columns[0].source) < 10:
        return None
    corner, first, second = columns[0].values(0, 3)
    times = columns[0].values(1)
    continues = np.isclose(first - corner, second - first, rtol=0.6, atol=0)
    if continues or first > 0 or second <= first or not is_ramp(times):
        return None
    if (np.diff(times) <= 0).any() or times[-1] <= 0:
        return None
    values = np.array([column.values() for column in columns[1:]])
    request.warn("Read as sweeps: the first row is the intensity, and the first column the time.")
    clock, settings = sweep_clock(request, times, ""), level_settings(values[:, 0], "")
    return from_sweeps(request, [labels.channel_of("EMG")], values[None, :, 1:], *clock, settings)


def _long(request: Request, columns: Sequence[Signal]) -> Recording | None:
    """A row for each sample of each sweep, with columns for sweep, intensity and time."""
    roles = {
        role: column
        for role, pattern in _LONG_COLUMNS.items()
        for column in columns
        if re.fullmatch(pattern, labels.words(column.channel.name))
    }
    signals = [column for column in columns if not any(column is r for r in roles.values())]
    if not signals or not {"sweep", "level", "time"} <= roles.keys():
        return None
    level, times = roles["level"].values(), roles["time"].values()
    sweep = _filled_down(roles["sweep"].values())
    lead = _filled_down(roles["channel"].values()) if "channel" in roles else np.zeros(len(sweep))
    placed = np.flatnonzero(np.isfinite(sweep + lead + times))
    sweeps, sweep_index = np.unique(sweep[placed], return_inverse=True)
    leads, lead_index = np.unique(lead[placed], return_inverse=True)
    grid, time_index = np.unique(times[placed].round(9), return_inverse=True)
    shape = (len(signals), len(leads), len(sweeps), len(grid))
    if not 0 < np.prod(shape[1:], dtype=float) <= 2 * len(placed):
        return None  # trials of a continuous recording, whose times run on
    levels = _levels(request, sweeps, sweep_index, level[placed], times[placed])
    if levels is None:
        return None
    if any(np.isfinite(np.delete(each.values(), placed)).any() for each in signals):
        request.warn("Rows without a time or a sweep are left out.")
    if len(np.unique((lead_index * len(sweeps) + sweep_index) * len(grid) + time_index)) < len(
        placed
    ):
        raise request.refusal("two rows give the same time of one sweep. Number each sweep once.")
    values = np.full(shape, np.nan)
    values[:, lead_index, sweep_index, time_index] = [each.values()[placed] for each in signals]
    channels = [
        labels.channel_of(
            each.channel.name + (f" {n:g}" if len(leads) > 1 else ""), each.channel.unit
        )
        for each in signals
        for n in leads
    ]
    clock = sweep_clock(request, grid, roles["time"].channel.unit)
    settings = level_settings(levels, roles["level"].channel.unit)
    values = values.reshape(len(channels), *shape[2:])
    return from_sweeps(request, channels, values, *clock, settings)


def _filled_down(values: Floats) -> Floats:
    """An empty cell repeats the one above, as under a spreadsheet's merged cells."""
    filled_rows = np.where(np.isnan(values), 0, np.arange(len(values)))
    return values[np.maximum.accumulate(filled_rows)]


def _levels(
    request: Request, sweeps: Floats, sweep_index: Indices, cells: Floats, times: Floats
) -> Floats | None:
    """Each sweep's intensity, which may stand on any or all of its rows, or NaN if on none.

    Returns `None` if the column is a signal, such as a trigger, that changes within the sweeps.
    """
    stated = np.flatnonzero(np.isfinite(cells))
    sweep_index, cells, times = sweep_index[stated], cells[stated], times[stated]
    levels = np.full(len(sweeps), np.nan)
    known, counts = np.unique(sweep_index, return_counts=True)
    in_order = cells[np.lexsort((cells, sweep_index))]
    levels[known] = in_order[np.cumsum(counts) - 1 - counts // 2]  # the median of each sweep
    odd = np.flatnonzero(cells != levels[sweep_index])
    if not len(odd):
        return levels
    rests_at_zero = np.count_nonzero(levels[known]) <= len(known) / 2
    most_vary = len(np.unique(sweep_index[odd])) > len(known) / 2
    if rests_at_zero or most_vary or len(odd) > max(1, _ODD_SHARE * len(cells)):
        return None
    row, index = odd[0], sweep_index[odd[0]]
    raise request.refusal(
        f"sweep {sweeps[index]:g} has the intensity {levels[index]:g}, but {cells[row]:g} in its "
        f"row at the time {times[row]:g}. Give each sweep one intensity."
    )
