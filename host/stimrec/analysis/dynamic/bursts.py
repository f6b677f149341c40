"""The bursts of a dynamic contraction: where each begins and ends."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from stimrec.analysis.dynamic.matched import Likeness, likeness
from stimrec.analysis.setup import Setup
from stimrec.analysis.spans import true_spans
from stimrec.recording import Recording

_SMOOTHING_S = 0.04
_ACTIVE = 5.0  # Times the power between bursts, for the body of a burst,
_ACTIVE_SHARE = 0.15**2  # and this share of the strong bursts' power.
_EDGE = 2.5  # The same two, for its edges.
_EDGE_SHARE = 0.04**2
_CONTRAST = 12.0  # With less power than this over the quietest part, a span is steady.
_PAUSE_S = 0.08  # A shorter silence lies between two discharges of one burst.
_SHORTEST_S = 0.06
_PAUSE_SHARE, _SHORTEST_SHARE = 0.08, 0.2  # The same two, as shares of the usual burst's length.
_SPREAD_S, _TRIM_S = 0.012, 0.001  # The filters' reach; and what they add for each e-fold of power.
_SURE = 1.5  # No single moment counts for more than this, in log(power), when an edge is placed.


class Burst(NamedTuple):
    start_s: float
    stop_s: float
    whole: bool
    """False where a gap or an end of the span hides one of its edges."""


def find_bursts(recording: Recording, setup: Setup, start_s: float, stop_s: float) -> list[Burst]:
    """A high threshold finds each burst's body, and a low one then places its edges."""
    start = round(start_s * setup.fs_hz)
    power, rate_hz = likeness(recording, setup, start, round(stop_s * setup.fs_hz))
    known = np.isfinite(power)
    width = max(round(_SMOOTHING_S * rate_hz), 1)
    if known.sum() < 4 * width:
        return []
    _fill_gaps(power, known, width)
    level = np.maximum(uniform_filter1d(power, width), 1)  # Signals without any noise reach zero.
    coarse = level[width // 2 :: width]
    rest, strong = _levels(coarse)
    if strong < _CONTRAST * rest:
        return []
    bodies = _bodies(level > max(_ACTIVE * rest, _ACTIVE_SHARE * strong), level, rate_hz)
    edge = max(_EDGE * rest, _EDGE_SHARE * strong)
    spans = _place_edges(bodies, power, edge, rate_hz)
    origin_s = start / setup.fs_hz
    return [
        Burst(
            origin_s + first / rate_hz,
            origin_s + last / rate_hz,
            _is_whole(known, first, last, width // 2),
        )
        for first, last in spans
    ]


def usual_length(lengths: np.ndarray) -> float:
    """The length of the burst in which the middle of all the active time lies."""
    ordered = np.sort(lengths)
    return float(ordered[np.searchsorted(np.cumsum(ordered), ordered.sum() / 2)])


def _fill_gaps(power: Likeness, known: np.ndarray, width: int) -> None:
    """A gap takes the lower of the levels beside it, so it neither splits nor makes a burst."""
    for first, last in true_spans(~known):
        sides = (slice(max(first - width, 0), first), slice(last, last + width))
        power[first:last] = min(power[s][known[s]].mean() for s in sides if known[s].any())


def _levels(level: np.ndarray) -> tuple[float, float]:
    """The power between the bursts, which may exceed that at full rest, and in strong ones."""
    loudest = np.sort(level)[-min(3, len(level))]
    rest = np.quantile(level, 0.15)
    strong = np.mean(level[level >= min(np.sqrt(rest * loudest), loudest)])
    active = np.flatnonzero(level >= strong / 2)
    between = np.quantile(level[active[0] : active[-1] + 1], 0.15)
    return float(between if _CONTRAST * between < strong and between > rest else rest), float(
        strong
    )


def _bodies(active: np.ndarray, level: np.ndarray, rate_hz: float) -> list[tuple[int, int]]:
    spans = _joined(true_spans(active), _PAUSE_S * rate_hz)
    if not spans:
        return []
    usual = usual_length(np.diff(spans)[:, 0])
    spans = [(a, b) for a, b in spans if b - a >= (_SHORTEST_S + _SMOOTHING_S / 2) * rate_hz]
    spans = _joined(spans, _PAUSE_SHARE * min(usual, 4 * rate_hz))
    typical = np.median([level[a:b].mean() for a, b in spans if b - a >= usual / 2] or [0])
    return [
        (a, b)
        for a, b in spans
        if b - a >= _SHORTEST_SHARE * usual or level[a:b].mean() > typical / 4
    ]


def _joined(spans: list[tuple[int, int]], pause: float) -> list[tuple[int, int]]:
    joined: list[tuple[int, int]] = []
    for first, last in spans:
        joined.append(
            (joined.pop()[0] if joined and first - joined[-1][1] < pause else first, last)
        )
    return joined


def _place_edges(
    bodies: list[tuple[int, int]], power: Likeness, edge: float, rate_hz: float
) -> list[tuple[int, int]]:
    """Each edge goes where the evidence for activity, summed outwards from the body, peaks."""

    def reach(outwards: Likeness) -> int:
        evidence = np.clip(np.log(outwards / edge + 1e-9), -_SURE, _SURE)
        end = int(np.cumsum(evidence).argmax()) + 1
        # The filters spread an edge outwards, and the further the more abrupt it is.
        jump = outwards[max(end - round(_SPREAD_S * rate_hz), 0) : end].mean() / edge
        return max(end - round(_TRIM_S * rate_hz * np.log(max(jump, 1))), 1)

    spans = []
    for number, (first, last) in enumerate(bodies):
        earliest = (bodies[number - 1][1] + first) // 2 + 1 if number else 0
        latest = (last + bodies[number + 1][0]) // 2 if number + 1 < len(bodies) else len(power)
        step = min(round(_SMOOTHING_S * rate_hz), (last - first) // 3)
        first, last = first + step, last - step
        spans.append((first - reach(power[earliest:first][::-1]), last + reach(power[last:latest])))
    return spans


def _is_whole(known: np.ndarray, first: int, last: int, beyond: int) -> bool:
    sides = (known[max(first - beyond, 0) : first], known[last : last + beyond])
    return all(side.sum() == beyond for side in sides)
