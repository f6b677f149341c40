"""XDF from Lab Streaming Layer, through pyxdf. Every stream is put on the EMG stream's clock."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from stimrec.formats import labels
from stimrec.formats.binary.xdf_chunks import sound_chunks
from stimrec.formats.lsl_senders import (
    Describe,
    declared_delay_s,
    declared_scale,
    marker_text,
    marks_each_change,
)
from stimrec.formats.lsl_timing import (
    LEAST_UNCOUNTED_LOSS_S,
    RATE_TOLERANCE,
    RATE_WINDOW_S,
    SampleCounter,
    counted_advances,
    steady_period_s,
    uncounted_loss,
)
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine
from stimrec.formats.request import Request, library_log, refusing_damage
from stimrec.formats.sample_sources import MatrixSource, ScaledSource
from stimrec.formats.timeaxis import Placement, UnevenError, after_losses, fit_times
from stimrec.recording import Channel, Floats, Note, Recording, SampleSource

SHORTEST_VISIBLE_LOSS_S = 0.25
"""Where time stamps jitter, a shorter pause cannot be told from a late packet."""
SLOWEST_SIGNAL_HZ = 50
"""A stream without a rate holds samples if they come this fast, and else events."""
_CATCH_UP_S = 2.0
"""After a stall, late packets have all arrived within this time and the stall's own length."""
_MOST_MARKERS = 1000
"""Of a stream of numbers that states a rate."""
_SPARSEST = 100
"""A stream that holds less than one in so many of the samples that its rate promises is events."""


@dataclass(frozen=True)
class _Stream:
    """A regular stream whose sample `k`, losses counted, was taken at `first_s + k * step_s`."""

    info: dict[str, Any]
    source: SampleSource
    fs_hz: float
    first_s: float
    step_s: float


def read(request: Request) -> Recording:
    pyxdf = request.library("pyxdf", "XDF")
    with library_log("pyxdf.pyxdf") as errors, refusing_damage(request.path, "pyxdf"):
        loaded, _ = pyxdf.load_xdf(sound_chunks(request), dejitter_timestamps=False)
    if errors:
        request.lost("A damaged stretch of the file is left out.")
    for each in loaded:
        each["time_stamps"] -= declared_delay_s(_described(each["info"]), request.warn)
    sampled = [each for each in loaded if _holds_samples(each)]
    if not sampled:
        raise request.refusal("it has no stream of samples. Record the amplifier's stream too.")
    main = _stream(request, sampled.pop(_choose(request, sampled)))
    others = [_stream(request, each) for each in sampled if _nominal_hz(each)]
    if left_out := [_field(each["info"], "name") for each in sampled if not _nominal_hz(each)]:
        request.warn(f"Left out, as it states no rate: {labels.listing(left_out)}.")
    if abs(main.fs_hz * main.step_s - 1) > RATE_TOLERANCE:
        request.warn(
            f"The stream declares {main.fs_hz:g} Hz, but its time stamps give "
            f"{1 / main.step_s:.6g} Hz. If they are right, give `fs_hz`."
        )
    signals = [Signal(c, main.source, row, main.fs_hz) for row, c in enumerate(_channels(main))]
    speed = 1 / (main.step_s * main.fs_hz)  # of the EMG's clock against the computer's
    for other in others:
        timing = 1 / (other.step_s * speed), (other.first_s - main.first_s) * speed
        signals += [
            Signal(replace(c, kind="other") if c.kind == "emg" else c, other.source, row, *timing)
            for row, c in enumerate(_channels(other))
        ]
    notes = [
        replace(note, t_s=round((note.t_s - main.first_s) * speed, 9))
        for each in loaded
        if not _holds_samples(each)
        for note in _markers(request, each)
        if np.isfinite(note.t_s)
    ]
    notes.sort(key=lambda note: (note.t_s, note.text))
    return with_gaps(request, combine(request, signals, notes=tuple(notes), format="xdf"))


def _field(node: Any, *path: str) -> Any:
    """pyxdf turns XML into dictionaries of lists. An absent field is empty."""
    for key in path:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node or ""


def _described(info: dict[str, Any]) -> Describe:
    return partial(_text, _field(info, "desc"))


def _described_channels(info: dict[str, Any]) -> list[Describe]:
    count = int(_field(info, "channel_count"))
    nodes = (_field(info, "desc", "channels") or {}).get("channel", [])
    return [partial(_text, node) for node in [*nodes, *[None] * count][:count]]


def _text(node: Any, *path: str) -> str:
    return text if isinstance(text := _field(node, *path), str) else ""


def _nominal_hz(stream: dict[str, Any]) -> float:
    return float(_field(stream["info"], "nominal_srate"))


def _holds_samples(stream: dict[str, Any]) -> bool:
    """Programs give streams of markers a rate, and streams of samples none. The stamps tell."""
    stamps, fs_hz = stream["time_stamps"], _nominal_hz(stream)
    if not isinstance(stream["time_series"], np.ndarray) or len(stamps) < 2:
        return False
    step_s = (stamps[-1] - stamps[0]) / (len(stamps) - 1)
    if not fs_hz:
        return bool(0 < step_s < 1 / SLOWEST_SIGNAL_HZ and len(stamps) > SLOWEST_SIGNAL_HZ)
    sparsest = 2 if "marker" in _field(stream["info"], "type").casefold() else _SPARSEST
    return bool(0 < step_s < sparsest / fs_hz and np.ptp(stamps) < 2 * step_s * len(stamps))


def _choose(request: Request, streams: list[dict[str, Any]]) -> int:
    """By default the only stream that says EMG, or else the only one that states a rate."""
    names = [_field(each["info"], "name") for each in streams]
    kinds = [f"{name} {_field(e['info'], 'type')}" for name, e in zip(names, streams, strict=True)]
    likely = [index for index, kind in enumerate(kinds) if "emg" in kind.casefold()] or [
        index for index, each in enumerate(streams) if _nominal_hz(each)
    ]
    return request.choose(names, "stream", likely[0] if len(likely) == 1 else None)


def _markers(request: Request, stream: dict[str, Any]) -> Iterator[Note]:
    """A stream's markers, at their time stamps."""
    name, is_numeric = _field(stream["info"], "name"), isinstance(stream["time_series"], np.ndarray)
    if is_numeric and _nominal_hz(stream) and len(stream["time_stamps"]) > _MOST_MARKERS:
        request.warn(f"The stream {name!r} is left out: its time stamps do not fit its rate.")
        return
    prefix = f"{name} " if is_numeric else ""
    has_ends = marks_each_change(name, _described(stream["info"]))
    for stamp, values in zip(stream["time_stamps"], stream["time_series"], strict=True):
        text = prefix + marker_text(" ".join(map(str, values)))
        # The end of a trigger is kept as a note, which analysis does not take for a stimulus.
        yield Note(float(stamp), text, "note" if has_ends and text == "0" else "marker")


def _stream(request: Request, loaded: dict[str, Any]) -> _Stream:
    stamps, info = loaded["time_stamps"], loaded["info"]
    name, stated_hz = _field(info, "name"), _nominal_hz(loaded) or None
    try:
        axis = fit_times(stamps)
    except UnevenError:
        axis = None
    if axis and not (stated_hz or request.fs_hz):
        stated_hz = axis.rate_hz(1)
        request.warn(f"The stream states no rate; its time stamps give {stated_hz:g} Hz.")
    fs_hz = request.rate(stated_hz, f"the stream {name!r} states no sampling rate")
    steps = _counter_steps(loaded, fs_hz)
    is_counted = bool((steps[1:] > 0).all())
    slow_hz = _slower_rate_hz(stamps, steps, stated_hz or fs_hz)
    # A slow sender's stamps jump after each packet, which looks like a loss on an even axis.
    has_false_losses = axis and slow_hz and axis.step * slow_hz < 1 - RATE_TOLERANCE
    if axis and not (axis.placement.blocks or is_counted or has_false_losses):
        placement = axis.placement
    else:
        placement = _despite_jitter(stamps, steps, slow_hz or fs_hz)
        if not is_counted:
            request.warn(
                f"The time stamps of {name!r} jitter, so a loss of under "
                f"{SHORTEST_VISIBLE_LOSS_S} s would not show."
            )
    shifts = np.repeat(placement.starts - placement.rows[:-1], np.diff(placement.rows))
    step_s, first_s = _line(np.arange(len(stamps)) + shifts, stamps - stamps[0])
    source: SampleSource = MatrixSource(loaded["time_series"])
    if loaded["time_series"].dtype.kind == "i":
        scales = [declared_scale(each, request.warn) for each in _described_channels(info)]
        source = ScaledSource(source, scales)
    return _Stream(info, placement.spread(source), fs_hz, first_s + float(stamps[0]), step_s)


def _counter_steps(loaded: dict[str, Any], fs_hz: float) -> Floats:
    """The steps of the stream's sample counter. They are all NaN if it has none."""
    described = _described_channels(loaded["info"])
    column = labels.counter_column([(each("label"), each("type")) for each in described])
    if column is None:
        return np.full(len(loaded["time_stamps"]), np.nan)
    return SampleCounter(fs_hz).steps(loaded["time_series"][:, column])


def _slower_rate_hz(stamps: Floats, steps: Floats, fs_hz: float) -> float | None:
    """The rate of a sender that is steadily slower than `fs_hz`, and so seems to lose samples."""
    count = round(RATE_WINDOW_S * fs_hz)
    places = np.cumsum(counted_advances(steps[:count]))
    period_s = steady_period_s(places, stamps[:count], 1 / fs_hz, 1 / fs_hz)
    return 1 / period_s if period_s and period_s * fs_hz > 1 + RATE_TOLERANCE else None


def _despite_jitter(stamps: Floats, counter_steps: Floats, fs_hz: float) -> Placement:
    """After a late packet the stamps catch up with the count of samples. After a loss, never."""
    lost = counted_advances(counter_steps)[1:] - 1
    places = np.arange(len(stamps)) + np.append(0, np.cumsum(lost))
    lateness_s = stamps - places / fs_hz
    rises_s = np.diff(lateness_s)
    least_s = np.where(counter_steps[1:] == 1, LEAST_UNCOUNTED_LOSS_S, SHORTEST_VISIBLE_LOSS_S)
    after, losses_s, run = [], [], 0
    for row in np.flatnonzero(rises_s > least_s + 1 / fs_hz).tolist():
        before = lateness_s[max(run, row - round(_CATCH_UP_S * fs_hz)) : row + 1]
        later = lateness_s[row + 1 :][: 2 + round((_CATCH_UP_S + rises_s[row]) * fs_hz)]
        if (loss_s := later.min() - before.min()) > least_s[row]:
            after.append(row)
            losses_s.append(loss_s)
            run = row + 1
    # The amplifier's true rate, not its nominal one, says how many samples a pause held.
    rows = max(np.split(np.arange(len(stamps)), np.add(after, 1).astype(int)), key=len)
    step_s = _line(places[rows], stamps[rows] - stamps[rows[0]])[0] if len(rows) > 1 else 0
    for row, loss_s in zip(after, losses_s, strict=True):
        by_stamps = loss_s / (step_s if step_s > 0 else 1 / fs_hz)
        lost[row] += uncounted_loss(by_stamps, counter_steps.item(row + 1), fs_hz)
    return after_losses(len(stamps), np.flatnonzero(lost), lost[lost != 0])


def _line(samples: np.ndarray, times_s: Floats) -> tuple[float, float]:
    """The slope and intercept of time stamps, without those of late packets."""
    half = len(samples) // 2
    slope = np.median((times_s[-half:] - times_s[:half]) / (samples[-half:] - samples[:half]))
    errors_s = times_s - slope * samples
    errors_s = np.abs(errors_s - np.median(errors_s))
    usual = errors_s <= 5 * np.median(errors_s) + 1e-9
    step_s, first_s = np.polyfit(samples[usual], times_s[usual], 1)
    return float(step_s), float(first_s)


def _channels(stream: _Stream) -> list[Channel]:
    name = _field(stream.info, "name")
    return [
        labels.lsl_channel(each("label") or f"{name} {number}", each("unit"), each("type"))
        for number, each in enumerate(_described_channels(stream.info), 1)
    ]
