"""LabChart's MAT export: one vector holds every block of every channel, one after another.

`datastart`, `dataend`, `samplerate` and the rest have a row for each channel and a column for each
block. Places count from 1, and are -1 where a channel was off.
"""

from datetime import datetime, timedelta

import numpy as np

from stimrec.formats import labels
from stimrec.formats.columns import block_steps, like_blocks
from stimrec.formats.matlab.variables import Variables
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine, prefer_named_emg
from stimrec.formats.request import Request
from stimrec.formats.sample_sources import JoinedSource, ScaledSource, SpreadSource, sliced
from stimrec.formats.scope import with_scope_sweeps
from stimrec.recording import MICROVOLTS, Note, Recording

_MATLAB_DAY_OF_1970 = 719529


def read(request: Request, variables: Variables) -> Recording:
    at = request.structure(variables.structures("data", "datastart", "dataend", "samplerate"))
    data = variables.source(f"{at}data")
    firsts = variables.numbers(f"{at}datastart").astype(np.int64)
    if firsts.ndim != 2 or not firsts.size:
        raise request.damage("datastart is not a table of channels and blocks")

    def table(key: str, default: float) -> np.ndarray:
        values = variables.numbers(at + key).astype(np.float64)
        if values.size not in (0, firsts.size):
            raise request.damage(f"{key} does not have a value for each channel and block")
        return values.reshape(firsts.shape) if values.size else np.full(firsts.shape, default)

    counts = np.where(firsts > 0, table("dataend", 0).astype(np.int64) - firsts + 1, 0)
    if counts.min() < 0 or (firsts + counts - 1).max() > len(data):
        raise request.damage("datastart and dataend point outside data")
    rates_hz = np.where(counts > 0, table("samplerate", 0), 0)
    unit_names = ["", *variables.texts.get(f"{at}unittext", ())]
    units = np.array([labels.known_unit(unit) or unit for unit in unit_names])
    unit_lines = np.maximum(table("unittextmap", 0), 0)
    if not (unit_lines < len(units)).all():
        raise request.damage("unittextmap points outside unittext")
    units = units[unit_lines.astype(int)]
    # Where a channel was off, it is like its own first block.
    own_first = np.arange(len(counts)), np.argmax(counts > 0, axis=1)
    rates_hz = np.where(counts > 0, rates_hz, rates_hz[own_first][:, None])
    units = np.where(counts > 0, units, units[own_first][:, None])
    keys = [
        (list(rates), ["V" if unit in MICROVOLTS else unit for unit in each])
        for rates, each in zip(rates_hz.T, units.T, strict=True)
    ]
    blocks = like_blocks(request, keys)
    # Only an export of 16-bit counts has a scale.
    gains, offsets = table("scaleunits", 1), table("scaleoffset", 0)
    lengths_s = (counts / np.where(rates_hz > 0, rates_hz, np.inf)).max(axis=0)
    edges_s = np.append(0, np.cumsum(lengths_s[blocks]))
    titles = [*variables.texts.get(f"{at}titles", ()), *[""] * len(firsts)]
    signals, filled = [], counts[:, blocks].any(axis=1)
    for row in np.flatnonzero(filled):
        unit, fs_hz, parts = str(units[row, blocks[0]]), request.rate(rates_hz[row, blocks[0]]), []
        for block in blocks:
            first = firsts[row, block] - 1
            gain = (
                gains[row, block] * MICROVOLTS.get(units[row, block], 1) / MICROVOLTS.get(unit, 1)
            )
            part = sliced(data, first, first + counts[row, block])
            parts.append(ScaledSource(part, [gain], offsets[row, block] * gain))
        joined = JoinedSource(parts)
        source = SpreadSource(joined, joined.edges, np.rint(edges_s[:-1] * fs_hz))
        signals.append(Signal(labels.channel_of(titles[row], unit), source, 0, fs_hz))
    request.check_size(len(signals))
    if empty := [titles[row] for row in np.flatnonzero(~filled)]:
        request.warn(f"Left out, as they hold no samples: {labels.listing(empty)}.")
    signals = prefer_named_emg(request, signals)
    fs_hz = max(signal.fs_hz for signal in signals)
    recording = combine(
        request,
        signals,
        steps=block_steps(request, np.rint(edges_s * fs_hz).tolist(), fs_hz),
        notes=_comments(variables, at, dict(zip(blocks, edges_s.tolist(), strict=False))),
        started=_started(variables.numbers(f"{at}blocktimes").ravel()[blocks[0] :]),
        format="labchart",
    )
    return with_gaps(request, with_scope_sweeps(request, recording))


def _comments(variables: Variables, at: str, starts_s: dict[int, float]) -> tuple[Note, ...]:
    """A row of `com` is a channel, a block, a tick within it, a type and a line of `comtext`."""
    ticks_hz, texts = (
        variables.numbers(f"{at}tickrate").ravel(),
        variables.texts.get(f"{at}comtext"),
    )
    comments = variables.numbers(f"{at}com").astype(np.int64)
    has_ticks = len(ticks_hz) > max(starts_s) and (ticks_hz[list(starts_s)] > 0).all()
    if texts and comments.size and not (has_ticks and comments.shape[1:] == (5,)):
        raise variables.request.damage("com and tickrate do not give the times of its comments")
    notes = [
        Note(starts_s[block - 1] + tick / float(ticks_hz[block - 1]), texts[line - 1], "marker")
        for _, block, tick, _, line in (comments.tolist() if texts else ())
        if texts and block - 1 in starts_s and 0 < line <= len(texts)
    ]
    return tuple(sorted(notes, key=lambda note: note.t_s))


def _started(matlab_days: np.ndarray) -> datetime | None:
    days = float(matlab_days[0]) - _MATLAB_DAY_OF_1970 if len(matlab_days) else 0
    return datetime(1970, 1, 1) + timedelta(days=days) if 0 < days < 1e5 else None
