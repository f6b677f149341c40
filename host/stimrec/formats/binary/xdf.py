"""XDF from Lab Streaming Layer, through pyxdf. Every stream is put on the EMG stream's clock."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stimrec.formats import labels
from stimrec.formats.binary.xdf_chunks import sound_chunks
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine
from stimrec.formats.request import Request, library_log
from stimrec.formats.sample_sources import MatrixSource
from stimrec.formats.timeaxis import Placement, UnevenError, after_losses, fit_times
from stimrec.recording import Channel, Floats, Note, Recording, SampleSource

SHORTEST_VISIBLE_LOSS_S = 0.25
"""Where time stamps jitter, a shorter pause cannot be told from a late packet."""
RATE_TOLERANCE = 0.01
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
    with library_log("pyxdf.pyxdf") as errors:
        loaded, _ = pyxdf.load_xdf(sound_chunks(request), dejitter_timestamps=False)
    if errors:
        request.lost("A damaged stretch of the file is left out.")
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
    notes = sorted(
        ((float(stamp) - main.first_s) * speed, text)
        for each in loaded
        if not _holds_samples(each)
        for stamp, text in _markers(request, each)
    )
    markers = tuple(Note(round(t, 9), text, "marker") for t, text in notes if np.isfinite(t))
    return with_gaps(request, combine(request, signals, notes=markers, format="xdf"))


def _field(node: Any, *path: str) -> Any:
    """pyxdf turns XML into dictionaries of lists. An absent field is empty."""
    for key in path:
        node = (node.get(key) or [None])[0] if isinstance(node, dict) else None
    return node or ""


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


def _markers(request: Request, stream: dict[str, Any]) -> Iterator[tuple[float, str]]:
    name, is_numeric = _field(stream["info"], "name"), isinstance(stream["time_series"], np.ndarray)
    if is_numeric and _nominal_hz(stream) and len(stream["time_stamps"]) > _MOST_MARKERS:
        request.warn(f"The stream {name!r} is left out: its time stamps do not fit its rate.")
        return
    prefix = f"{name} " * is_numeric
    for stamp, values in zip(stream["time_stamps"], stream["time_series"], strict=True):
        yield stamp, prefix + " ".join(map(str, values))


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
    if axis and not axis.placement.blocks:
        placement = axis.placement
    else:
        placement = _despite_jitter(stamps, fs_hz)
        request.warn(
            f"The time stamps of {name!r} jitter, so a loss of under "
            f"{SHORTEST_VISIBLE_LOSS_S} s would not show."
        )
    shifts = np.repeat(placement.starts - placement.rows[:-1], np.diff(placement.rows))
    step_s, first_s = _line(np.arange(len(stamps)) + shifts, stamps - stamps[0])
    source = placement.spread(MatrixSource(loaded["time_series"]))
    return _Stream(info, source, fs_hz, first_s + float(stamps[0]), step_s)


def _despite_jitter(stamps: Floats, fs_hz: float) -> Placement:
    """After a late packet the stamps catch up with the count of samples. After a loss, never."""
    lateness_s, steps_s = stamps - np.arange(len(stamps)) / fs_hz, np.diff(stamps)
    after, losses_s, run = [], [], 0
    for row in np.flatnonzero(steps_s > SHORTEST_VISIBLE_LOSS_S + 2 / fs_hz).tolist():
        before = lateness_s[max(run, row - round(_CATCH_UP_S * fs_hz)) : row + 1]
        later = lateness_s[row + 1 :][: 1 + round((_CATCH_UP_S + steps_s[row]) * fs_hz)]
        if (loss_s := later.min() - before.min()) > SHORTEST_VISIBLE_LOSS_S:
            after.append(row)
            losses_s.append(loss_s)
            run = row + 1
    # The amplifier's true rate, not its nominal one, says how many samples a pause held.
    longest = max(np.split(stamps, np.add(after, 1).astype(int)), key=len)
    step_s = _line(np.arange(len(longest)), longest - longest[0])[0] if len(longest) > 1 else 0
    lost = np.rint(np.divide(losses_s, step_s if step_s > 0 else 1 / fs_hz)).astype(np.int64)
    return after_losses(len(stamps), np.array(after, dtype=np.int64), lost)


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
    count, name = int(_field(stream.info, "channel_count")), _field(stream.info, "name")
    described = (_field(stream.info, "desc", "channels") or {}).get("channel", [])
    return [
        labels.lsl_channel(
            _field(each, "label") or f"{name} {number}", _field(each, "unit"), _field(each, "type")
        )
        for number, each in enumerate([*described, *[None] * count][:count], 1)
    ]
