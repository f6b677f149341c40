"""From the columns of a table to a recording: which of them count time, and which are signals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from stimrec.formats.labels import SECONDS, known_unit, listing, words
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine
from stimrec.formats.request import Request
from stimrec.formats.sample_sources import RowSource
from stimrec.formats.timeaxis import Indices, Placement, UnevenError, fit_times
from stimrec.recording import Floats, Note, Recording, Step

LONGEST_BARE_STEP_S = 0.02
"""Times without a unit are seconds up to this step: as milliseconds they would mean 50 kHz."""
RATE_TOLERANCE = 1e-3
"""Two statements of a rate that differ by more than this share disagree."""
_PROBE_ROWS = 4096
_SHORTEST_RAMP = 8

_TIME = re.compile(r"\b(time|times|timestamps?|datetime|elapsed|zeit|temps|tempo|tiempo|tijd)\b")
_INDEX = re.compile(r"((sample|row|frame)s? ?)?(index|idx|number|num|no|nr|n|i|id|count|counter)?")

Marks = Sequence[tuple[int, str]]


@dataclass(frozen=True)
class _Clock:
    fs_hz: float
    placement: Placement
    first_s: float = 0.0


def from_columns(
    request: Request,
    columns: Sequence[Signal],
    *,
    stated_hz: float | None = None,
    stated_unit: str | None = None,
    marks: Marks = (),
    block_rows: Sequence[int] = (),
    **fields: Any,
) -> Recording:
    """Each time column times the signals to its right; without one, rows are `stated_hz` apart.

    A time column may carry a stated rate of its own. `stated_unit` is that of EMG columns without
    one. `marks` is text by row, and `block_rows` are the rows at which a header was repeated.
    """
    request.check_size(len(columns), len(columns[0].source) if columns else 0)
    groups = _groups(request, columns)
    if len(groups) == 1 and (kept := _filled_rows(*groups[0])) is not None:
        columns = _only_rows(columns, kept)
        groups = _groups(request, columns)
        marks = [(int(np.searchsorted(kept, row)), text) for row, text in marks]
    clocks = [_clock(request, time, len(each[0].source), stated_hz) for time, each in groups]
    origin_s = min(clock.first_s for clock in clocks)
    signals: list[Signal] = []
    for (_, members), clock in zip(groups, clocks, strict=True):
        timed = int(clock.placement.rows[-1])
        if any(np.isfinite(member.values(timed)).any() for member in members):
            request.warn("The last rows have no time, and are left out.")
        sources = {id(member.source): clock.placement.spread(member.source) for member in members}
        timing = {"fs_hz": clock.fs_hz, "start_s": clock.first_s - origin_s}
        signals += [
            at_own_rate(replace(member, source=sources[id(member.source)], **timing))
            for member in members
        ]
    signals = [_with_unit(signal, stated_unit) for signal in signals]
    clock, time = clocks[0], groups[0][0]
    if abs(origin_s) > 1.5 / clock.fs_hz:
        request.warn(f"The times begin at {origin_s:.10g} s; stimrec counts from 0 at that row.")
    notes = tuple(Note(clock.placement.sample(r) / clock.fs_hz, t, "marker") for r, t in marks)
    blocks = clock.placement.blocks if time else block_rows
    steps = block_steps(request, [0, *blocks, len(signals[0].source)], clock.fs_hz)
    return with_gaps(request, combine(request, signals, notes=notes, steps=steps, **fields))


def block_steps(request: Request, edges: Sequence[int], fs_hz: float) -> tuple[Step, ...]:
    """The steps of blocks that lie end to end between the samples `edges`; none for one block."""
    if len(edges) < 3:
        return ()
    request.warn(f"{len(edges) - 1} blocks are laid end to end, without the time between them.")
    return tuple(
        Step(f"block {number}", start / fs_hz, stop / fs_hz)
        for number, (start, stop) in enumerate(pairwise(edges), 1)
    )


def like_blocks(request: Request, keys: Sequence[object]) -> list[int]:
    """The index of the block that `variable` names, or else of all whose key is the first's."""
    request.check_size(1, len(keys))
    if request.variable is not None:
        return [request.choose([f"block {n + 1}" for n in range(len(keys))], "block")]
    if unlike := [str(n) for n, key in enumerate(keys, 1) if key != keys[0]]:
        request.warn(
            f"Left out block(s) {listing(unlike)}, whose rate or channels differ from the "
            f"first's. Read one with `variable={unlike[0]!r}`."
        )
    return [index for index, key in enumerate(keys) if key == keys[0]]


def is_ramp(values: Floats) -> bool:
    """Whether values rise evenly, as only time does."""
    values = values[np.isfinite(values)]
    if len(values) < _SHORTEST_RAMP or np.mean(np.diff(values) < 0) > 0.01:
        return False
    try:
        fit_times(values)
    except UnevenError:
        return False
    return bool(np.mean(np.diff(values) > 0) > 0.1)


def _filled_rows(time: Signal | None, members: Sequence[Signal]) -> Indices | None:
    """The rows that are not empty, if some are. The times tell whether a sample was lost there."""
    if time is None or (filled := np.isfinite(time.values())).all():
        return None
    for member in members:
        filled |= np.isfinite(member.values())
    return np.flatnonzero(filled) if filled.any() else None


def _only_rows(columns: Sequence[Signal], rows: Indices) -> list[Signal]:
    sources = {id(column.source): RowSource(column.source, rows) for column in columns}
    return [replace(column, source=sources[id(column.source)]) for column in columns]


def _with_unit(signal: Signal, unit: str | None) -> Signal:
    if not unit or signal.channel.unit or signal.channel.kind != "emg":
        return signal
    return replace(signal, channel=replace(signal.channel, unit=unit))


def _groups(
    request: Request, columns: Sequence[Signal]
) -> list[tuple[Signal | None, list[Signal]]]:
    """The signals, in order, under the column that times them."""
    groups: list[tuple[Signal | None, list[Signal]]] = [(None, [])]
    for place, column in enumerate(columns):
        time, members = groups[-1]
        if len(columns) == 1 or not _counts_rows(request, column, place):
            members.append(column)
        elif members and time and _rank(time) and _rank(column):
            groups.append((column, []))
        elif time is None or _rank(column) > _rank(time):
            groups[-1] = (column, members)
    if not groups[0][1]:
        raise request.refusal("it holds times but no signal.")
    return [group for group in groups if group[1]]


def _time_unit(column: Signal) -> str | None:
    unit = column.channel.unit or known_unit(column.channel.name)
    return unit if unit in SECONDS else None


def _rank(column: Signal) -> int:
    """2 for time in a stated unit, 1 for time, 0 for a row number."""
    name = words(column.channel.name)
    return 2 if _time_unit(column) else int(name == "t" or bool(_TIME.search(name)))


def _counts_rows(request: Request, column: Signal, place: int) -> bool:
    name = column.channel.name
    if column.channel.unit not in ("", *SECONDS):
        return False
    if _TIME.fullmatch(words(name)):
        return True
    is_index = name and _INDEX.fullmatch(words(name)) and not name.isdecimal()
    if not (place == 0 or is_index or _rank(column)):
        return False
    probe = column.values(0, min(_PROBE_ROWS, len(column.source)))
    if _rank(column):
        steps = np.diff(probe[np.isfinite(probe)])
        return bool((steps > 0).any() and np.mean(steps < 0) <= 0.1)
    if not is_ramp(probe):
        return False
    if not is_index:
        request.warn("The first column rises evenly, so it counts time or rows and is no channel.")
    return True


def _clock(request: Request, time: Signal | None, rows: int, stated_hz: float | None) -> _Clock:
    whole = Placement(np.array([0, rows]), np.array([0]))
    if time is None:
        return _Clock(request.rate(stated_hz), whole)
    stated_hz = time.fs_hz if time.fs_hz > 0 else stated_hz
    times = time.values()
    known = np.flatnonzero(np.isfinite(times))
    if len(known) < 2:
        return _Clock(request.rate(stated_hz, "its time column holds under two times"), whole)
    times = _without_holes(times, known)
    try:
        axis = fit_times(times)
    except UnevenError as uneven:
        why = f"times are not evenly spaced (near {times[uneven.row]:.10g})"
        fs_hz = request.rate(stated_hz, f"its {why}")
        request.warn(f"The {why}, so they are ignored: rows are taken as {fs_hz:g} Hz apart.")
        return _Clock(fs_hz, whole)
    placement = axis.placement.after_rows(int(known[0]))
    unit = _time_unit(time)
    if unit is None and not (stated_hz or request.fs_hz) and axis.step <= LONGEST_BARE_STEP_S:
        unit = "s"
        request.warn(
            f"The times have no unit. Taken as seconds, they give {axis.rate_hz(1):g} Hz; "
            "if that is wrong, give `fs_hz`."
        )
    if unit is None:
        why = (
            f"its times have no unit: steps of {axis.step:.6g} mean {axis.rate_hz(1e-3):g} Hz if "
            "they are milliseconds"
        )
        numbers_rows = axis.step == 1 and not _rank(time)
        fs_hz = request.rate(stated_hz) if numbers_rows else request.rate(stated_hz, why)
        return _Clock(fs_hz, placement)
    fs_hz = axis.rate_hz(SECONDS[unit])
    if stated_hz and abs(stated_hz / fs_hz - 1) <= max(RATE_TOLERANCE, axis.uncertainty):
        fs_hz = stated_hz
    elif stated_hz:
        why = f"its header says {stated_hz:g} Hz but its times give {fs_hz:g} Hz"
        fs_hz = request.rate(None, why)
    elif axis.uncertainty > RATE_TOLERANCE and request.fs_hz is None:
        request.warn(
            f"The times are so coarse that {fs_hz:g} Hz may be {axis.uncertainty:.1%} off. "
            "Give `fs_hz`."
        )
    return _Clock(
        request.rate(fs_hz), placement, float(axis.first - known[0] * axis.step) * SECONDS[unit]
    )


def _without_holes(times: Floats, known: Indices) -> Floats:
    """The times from the first to the last that is known, with those between filled in."""
    if len(known) == known[-1] - known[0] + 1:
        return times[known[0] : known[-1] + 1]
    return np.interp(np.arange(known[0], known[-1] + 1), known, times[known])


def at_own_rate(signal: Signal) -> Signal:
    """A column with a value in every nth row, and in no other, is a slower signal."""
    if signal.channel.kind == "trigger" or np.isfinite(signal.values(0, 2)).all():
        return signal
    filled = np.flatnonzero(np.isfinite(signal.values()))
    if len(filled) < _SHORTEST_RAMP:
        return signal
    first, stride = int(filled[0]), int(np.gcd.reduce(np.diff(filled)))
    if stride == 1:
        return signal
    source = RowSource(signal.source, np.arange(first, len(signal.source), stride))
    start_s = signal.start_s + first / signal.fs_hz
    return replace(signal, source=source, fs_hz=signal.fs_hz / stride, start_s=start_s)
