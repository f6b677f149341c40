"""M-wave size against stimulus intensity, with the threshold and the maximal current."""

from bisect import bisect_right
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.optimize import isotonic_regression

from stimrec.analysis.evoked.counting import Graded, count_motor_units
from stimrec.analysis.evoked.features import extent_of, m_wave_window, refine, stands_out
from stimrec.analysis.evoked.responses import Responses, gather, noise_of
from stimrec.analysis.evoked.results import Recruitment, RecruitmentPoint
from stimrec.analysis.evoked.sweeps import UnusableError, fault_flags, sound_rows
from stimrec.analysis.setup import Setup
from stimrec.recording import Floats, Pulse, Recording

THRESHOLD, HALF, MAXIMAL = 0.05, 0.5, 0.95
"""Shares of the largest M-wave."""

_FEWEST_LEVELS = 4
_MOST_RESPONSES = 8  # At one level. The later ones of a train are tired.
_WIDE = 0.7  # A train's current must start below this share of its top to be a sweep.
_TOP = 0.1  # The curve has levelled off if, over this last share of the current,
_FLAT = 0.3  # its slope is under this share of the mean slope of its rise.
_GUARD_MS = 1.0  # Around the largest wave's extent, as weaker ones differ a little.


@dataclass(frozen=True)
class _Level:
    current: float
    responses: Responses


def intensities(recording: Recording, pulses: Sequence[Pulse]) -> tuple[list[float | None], str]:
    """Each pulse's intensity and their unit: the current, or else the level of its sweep."""
    sweeps = [step for step in recording.steps if step.kind == "sweep" and "level" in step.settings]
    if not sweeps or pulses[0].current_ma is not None:
        return [pulse.current_ma for pulse in pulses], "mA"
    starts = [step.start_s - 1e-9 for step in sweeps]
    own = [sweeps[max(bisect_right(starts, pulse.t_s) - 1, 0)].settings for pulse in pulses]
    return [settings["level"] for settings in own], own[0].get("level_unit", "")


def recruitment_curve(
    recording: Recording,
    setup: Setup,
    runs: Sequence[Sequence[Pulse]],
    currents: Sequence[float | None],
    unit: str,
) -> Recruitment | None:
    """The curve of a current sweep, or `None` if these pulses are none."""
    by_current, in_train = _sweep(runs, currents)
    if len(by_current) < _FEWEST_LEVELS:
        return None
    levels, flags = _gather_levels(recording, setup, by_current)
    if len(levels) < _FEWEST_LEVELS:
        return Recruitment(unit=unit, flags=flags)
    sound = sound_rows(levels[0].responses.sweeps.faults, setup)
    window_ms, late_ms = _windows(levels, setup, sound)
    if window_ms is None:
        return Recruitment(unit=unit, flags=(*flags, "no_m_wave"))
    measured = [_measure(level, setup, sound, window_ms, late_ms) for level in levels]
    points = tuple(point for point, _ in measured)
    marks, limits = _landmarks(points, measured[0][1])
    return Recruitment(
        unit=unit,
        points=points,
        window_ms=window_ms,
        motor_units=count_motor_units(
            [graded for _, graded in measured], "no_plateau" not in limits
        ),
        flags=(*flags, *limits, *["recruited_in_train"] * in_train),
        **marks,
    )


def _sweep(
    runs: Sequence[Sequence[Pulse]], currents: Sequence[float | None]
) -> tuple[dict[float, list[Pulse]], bool]:
    """The pulses at each current, and whether they come from a ramp within a train.

    Of a train, only the first rise counts: after it, fatigue is mixed in.
    """
    pulses = [pulse for run in runs for pulse in run]
    known = np.array(currents, dtype=float)
    if np.isnan(known).any():
        return {}, False
    first = known[: len(runs[0])]
    in_train = bool(np.ptp(first) > 0 and (runs[0][-1].t_s - runs[0][0].t_s) / len(first) < 0.2)
    if in_train:
        falls = np.flatnonzero(np.diff(first) < 0)
        known = first[: falls[0] + 1 if len(falls) else None]
        if known[0] > _WIDE * known[-1]:
            return {}, False
    by_current: dict[float, list[Pulse]] = {}
    for current, pulse in zip(known.tolist(), pulses, strict=False):
        by_current.setdefault(current, []).append(pulse)
    return by_current, in_train


def _gather_levels(
    recording: Recording, setup: Setup, by_current: dict[float, list[Pulse]]
) -> tuple[list[_Level], tuple[str, ...]]:
    """The responses by rising current, all with the same sound channels, and what was amiss."""
    levels, flags = [], []
    for current in sorted(by_current):
        try:
            responses = gather(recording, setup, by_current[current][:_MOST_RESPONSES])
        except UnusableError as error:
            flags += [*error.args, "levels_lost"]
        else:
            levels.append(_Level(current, responses))
    faults = [tuple(map(bool, level.responses.sweeps.faults)) for level in levels]
    usual = max(faults, key=faults.count, default=())
    for level, own in zip(levels, faults, strict=True):
        flags += fault_flags(level.responses.sweeps.faults) + ["levels_lost"] * (own != usual)
    kept = [level for level, own in zip(levels, faults, strict=True) if own == usual]
    return kept, tuple(dict.fromkeys(flags))


def _windows(
    levels: Sequence[_Level], setup: Setup, sound: np.ndarray
) -> tuple[tuple[float, float] | None, float | None]:
    """One M-wave window for all levels, from the largest wave; and where any reflex begins."""
    spans, sizes = [], []
    for level in levels:
        responses, size = level.responses, 0.0
        span = (0.0, np.inf)
        with suppress(UnusableError):
            span = m_wave_window(responses, setup)
            inside = (responses.t_ms >= span[0]) & (responses.t_ms <= span[1])
            size = np.median(np.ptp(setup.single(responses.average)[sound][:, inside], axis=1))
        spans.append(span)
        sizes.append(size)
    lulls = [
        s[1] for s, level in zip(spans, levels, strict=True) if s[1] < level.responses.t_ms[-1]
    ]
    late_ms = float(np.median(lulls)) if 4 * len(lulls) >= len(levels) else None
    top = int(np.argmax(sizes))
    largest, (start_ms, stop_ms) = levels[top].responses, spans[top]
    stop_ms = min(stop_ms, late_ms or np.inf)
    waves, t_ms = refine(setup.single(largest.average)[sound], largest.t_ms)
    inside = (t_ms >= start_ms) & (t_ms <= stop_ms)
    noise = noise_of(largest, setup)[sound] / np.sqrt(len(largest.sweeps.pulses))
    present = stands_out(np.ptp(waves[:, inside], axis=1), noise)
    if not max(sizes) or not present.any():
        return None, None
    if setup.options.m_wave_ms:
        return (start_ms, stop_ms), late_ms
    extent = extent_of(waves[present][:, inside], t_ms[inside], noise[present])
    guard_ms = min(_GUARD_MS, 0.1 * float(np.median(extent.offset_ms - extent.onset_ms)))
    start_ms = max(start_ms, float(extent.onset_ms.min()) - guard_ms)
    return (start_ms, min(stop_ms, float(extent.offset_ms.max()) + guard_ms)), late_ms


def _measure(
    level: _Level,
    setup: Setup,
    sound: np.ndarray,
    window_ms: tuple[float, float],
    late_ms: float | None,
) -> tuple[RecruitmentPoint, Graded]:
    responses = level.responses
    each, t_ms = refine(setup.single(responses.levelled().swapaxes(0, 1))[:, sound], responses.t_ms)
    step_ms = t_ms[1] - t_ms[0]
    first = int(np.searchsorted(t_ms, window_ms[0]))
    count = round((window_ms[1] - window_ms[0]) / step_ms)
    waves = each.take(np.arange(first, first + count), axis=-1, mode="clip")
    sizes = np.median(np.ptp(waves, axis=-1), axis=1)
    areas = np.median(np.abs(waves).sum(axis=-1), axis=1) * step_ms
    late = each[..., t_ms > (late_ms or np.inf)]
    point = RecruitmentPoint(
        current=level.current,
        peak_to_peak=float(sizes.mean()),
        sd=float(sizes.std(ddof=1)) if len(sizes) > 1 else None,
        area=float(areas.mean()),
        late_peak_to_peak=float(np.median(np.ptp(late, axis=-1), axis=1).mean())
        if late.size
        else None,
        responses=len(sizes),
    )
    return point, Graded(waves, step_ms, float(np.median(noise_of(responses, setup)[sound])))


def _landmarks(
    points: Sequence[RecruitmentPoint], weakest: Graded
) -> tuple[dict[str, float], list[str]]:
    """Read the currents off the rising curve that fits the points best; no shape is assumed."""
    currents = np.array([point.current for point in points])
    weights = [point.responses for point in points]
    curve = isotonic_regression([point.peak_to_peak for point in points], weights=weights).x
    silent = weakest.is_silent() or curve[0] <= THRESHOLD * curve[-1]
    floor = curve[0] if weakest.is_silent() else 0.0
    if curve[-1] <= curve[0]:
        return {"max_peak_to_peak": float(curve[-1])}, ["no_threshold", "no_plateau"]
    share = (curve - floor) / (curve[-1] - floor)
    low, high = _crossing(currents, share, THRESHOLD), _crossing(currents, share, MAXIMAL)
    near_top = (1 - _TOP) * currents[-1]
    top_slope = (1 - np.interp(near_top, currents, share)) / (currents[-1] - near_top)
    levelled = top_slope * (high - low) < _FLAT * (MAXIMAL - max(THRESHOLD, share[0]))
    marks = {"threshold": low} if silent else {}
    if levelled:
        marks["max_peak_to_peak"] = float(curve[-1])
        marks |= {"maximal": high} if share[0] < MAXIMAL else {}
        marks |= {"half": _crossing(currents, share, HALF)} if share[0] < HALF else {}
    return marks, ["no_threshold"] * (not silent) + ["no_plateau"] * (not levelled)


def _crossing(currents: Floats, share: Floats, level: float) -> float:
    above = int(np.searchsorted(share, level))
    pair = slice(max(above - 1, 0), above + 1)
    return float(np.interp(level, share[pair], currents[pair]))
