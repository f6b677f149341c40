"""Tables of evoked sweeps. They are laid end to end, each with one pulse and one step."""

import re
from collections.abc import Sequence

import numpy as np

from stimrec.formats import labels
from stimrec.formats.columns import is_ramp
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal
from stimrec.formats.request import Request
from stimrec.formats.text.rows import Table
from stimrec.formats.timeaxis import UnevenError, fit_times
from stimrec.recording import Channel, Floats, Pulse, Recording, Step

LONGEST_SWEEP_S = 2.0
"""Times without a unit that span more than this are milliseconds."""

_LONG_COLUMNS = {
    "sweep": r"(recording|sweep|trial)( (index|number|id))?",
    "level": r"(stimulus|stim|intensity|current|level)( (intensity|level|amplitude))?",
    "time": r"time( point)?|t",
    "channel": r"channel( (index|number|id))?",
}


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
    channel = labels.channel("EMG")
    return _recording(request, [channel], values[None, :, 1:], times, "", values[:, 0], "")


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
    sweep, level, times = (roles[role].values() for role in ("sweep", "level", "time"))
    lead = roles["channel"].values() if "channel" in roles else np.zeros(len(sweep))
    placed = np.flatnonzero(np.isfinite(sweep + lead + times))
    sweeps, sweep_index = np.unique(sweep[placed], return_inverse=True)
    leads, lead_index = np.unique(lead[placed], return_inverse=True)
    grid, time_index = np.unique(times[placed].round(9), return_inverse=True)
    levels = np.full(len(sweeps), np.nan)
    levels[sweep_index] = level[placed]
    shape = (len(signals), len(leads), len(sweeps), len(grid))
    varies = np.abs(levels[sweep_index] - level[placed]) > 0
    if varies.any() or np.prod(shape[1:], dtype=float) > 2 * len(placed):
        return None  # trials of a continuous recording, with a trigger column
    if len(np.unique((lead_index * len(sweeps) + sweep_index) * len(grid) + time_index)) < len(
        placed
    ):
        raise request.refusal("two rows give the same time of one sweep. Number each sweep once.")
    values = np.full(shape, np.nan)
    values[:, lead_index, sweep_index, time_index] = [each.values()[placed] for each in signals]
    channels = [
        labels.channel(each.channel.name + (f" {n:g}" if len(leads) > 1 else ""), each.channel.unit)
        for each in signals
        for n in leads
    ]
    time_unit, level_unit = roles["time"].channel.unit, roles["level"].channel.unit
    values = values.reshape(len(channels), *shape[2:])
    return _recording(request, channels, values, grid, time_unit, levels, level_unit)


def _recording(
    request: Request,
    channels: Sequence[Channel],
    values: Floats,
    times: Floats,
    time_unit: str,
    levels: Floats,
    level_unit: str,
) -> Recording:
    """`values` is (channels, sweeps, samples), and the stimulus is at time 0 of `times`."""
    try:
        axis = fit_times(times)
    except UnevenError:
        axis = None
    if axis is None or len(axis.placement.starts) > 1:
        raise request.refusal("the times of its sweeps are not evenly spaced. Export it again.")
    if time_unit not in labels.SECONDS and request.fs_hz is None:
        time_unit = "ms" if np.ptp(times) > LONGEST_SWEEP_S else "s"
        request.warn(
            f"The times have no unit. Taken as {time_unit}, they give "
            f"{axis.rate_hz(labels.SECONDS[time_unit]):g} Hz; if that is wrong, give --fs."
        )
    unit_s = labels.SECONDS.get(time_unit)
    fs_hz = request.rate(axis.rate_hz(unit_s) if unit_s else None)
    before = round(-axis.first / axis.step, 6)
    pulses, steps = [], []
    for index, level in enumerate(levels.tolist()):
        start, level = index * len(times), level if np.isfinite(level) else None
        current_ma = level if level_unit == "mA" else None
        pulses.append(Pulse((start + before) / fs_hz, current_ma, train=index + 1))
        span_s = (start / fs_hz, (start + len(times)) / fs_hz)
        settings = {"level": level, "level_unit": level_unit}
        steps.append(Step(f"sweep {index + 1}", *span_s, kind="sweep", settings=settings))
    fields = {"pulses": tuple(pulses), "steps": tuple(steps), "format": "sweeps"}
    samples = values.reshape(len(channels), -1)
    return with_gaps(request, Recording.from_array(samples, fs_hz, channels, **fields))
