"""Innervation zones: where potentials start, and from which they travel both ways.

Positions count electrode spacings from the first electrode. SD channel k lies at k + 0.5 and DD
channel k at k + 1.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

import numpy as np

from stimrec.analysis.conduction.channel_spectra import ChannelSpectra, correlate, peak
from stimrec.analysis.conduction.pairs import Pairs, correlate_pairs
from stimrec.analysis.conduction.runs import Run

USUAL_CV_M_S = 4.0
"""Places a zone between its two channels where no run gives the speed."""
MIN_REVERSAL = 0.55
"""Electrode noise alone makes neighbouring SD channels correlate at -0.5."""
MIN_LONE_REVERSAL = 0.7
"""The same where no run of channels bears the zone out."""
MAX_IMBALANCE = 2.2
MIRROR_PAIRS = 3
BLUR_MS = 1.2
"""Merges the peaks of end plates that are a few mm apart, so that the zone is their centre."""
MIN_TRAVEL = 0.25
"""An SD delay under this share of the usual one is a standing signal."""
MAX_ZONE_WIDTH_MM = 32.0
MIN_ZONE_GAP_MM = 18.0
MIRROR_CLEARANCE_MM = 6.0
"""Channels nearer to a zone than this hold potentials that travel both ways."""
SAME_ZONE = 1.6
"""Reversals within so many spacings of each other are views of one zone."""
VALLEY_SHARE = 0.6
VALLEY_MM = 15.0
"""A valley is under that share of the amplitude within this distance, on both sides."""
MIN_PARTING = 0.1
"""Of the usual delay. Beside a deep zone, SD signals are mostly standing ones."""
NULL_SHARE = 0.45
"""An SD channel centred on a zone sees equal potentials on both electrodes, so next to nothing."""


class _Evidence(NamedTuple):
    """What the SD channels of one block show."""

    neighbours: Pairs
    next_but_one: Pairs
    amplitude: list[float]
    good: Sequence[bool]
    runs: Sequence[Run]
    delay_ms: float


def find_zones(
    sd: ChannelSpectra | None,
    dd: ChannelSpectra,
    good_sd: Sequence[Sequence[bool]],
    runs: Sequence[Sequence[Run]],
    ied_mm: float,
    max_delay_ms: float,
) -> list[list[float]]:
    """Each block's zones: between runs that part, at reversals of the SD signals, in a valley of
    their amplitude, and under an end's SD channel."""
    delays_ms = [
        abs(max(its, key=lambda run: run.channels).delay_ms) if its else ied_mm / USUAL_CV_M_S
        for its in runs
    ]
    partings = [
        (block, before, after)
        for block, its in enumerate(runs)
        for before, after in pairwise(its)
        if before.delay_ms < 0 < after.delay_ms
        and (after.first - before.last) * ied_mm <= MAX_ZONE_WIDTH_MM
    ]
    found: list[list[float]] = [[] for _ in runs]
    for block, zone in _mirrors(dd, partings, delays_ms, ied_mm):
        found[block].append(zone)
    open_ = [n for n, its in enumerate(runs) if not _all_explained(dd.channels, its, found[n])]
    if sd is not None and open_:
        # Far enough to hold the true peak of a travelling pair, which outdoes its side lobes.
        some, reach_ms = sd.take(open_), 1.5 * np.array(delays_ms)[open_]
        pairs = (correlate_pairs(some, n * max_delay_ms, n, n * reach_ms) for n in (1, 2))
        for n, near, far, amplitude in zip(open_, *pairs, np.sqrt(some.energy), strict=True):
            seen = _Evidence(near, far, amplitude.tolist(), good_sd[n], runs[n], delays_ms[n])
            found[n] += _reversals(seen) + _end_nulls(seen)
            found[n] = found[n] or _valleys(seen, ied_mm)
    for block, before, after in partings:
        found[block].append((before.last + after.first) / 2 + 1)
    return [_distinct(zones, ied_mm) for zones in found]


def _distinct(found: list[float], ied_mm: float) -> list[float]:
    zones: list[float] = []
    for zone in found:  # The surest estimates come first.
        if all(abs(zone - known) * ied_mm > MIN_ZONE_GAP_MM for known in zones):
            zones.append(zone)
    return sorted(zones)


def _mirrors(
    dd: ChannelSpectra, partings: list[tuple[int, Run, Run]], delays_ms: list[float], ied_mm: float
) -> Iterator[tuple[int, float]]:
    """DD signals mirror each other about a zone, and the nearer one is the earlier."""
    if not partings:
        return
    axis, clearance = dd.axis, 1 + MIRROR_CLEARANCE_MM / ied_mm
    blur = np.exp(-((BLUR_MS * axis.omega) ** 2) / 2)
    blocks, lefts, rights, starts = [], [], [], []
    for block, before, after in partings:
        middle = (before.last + after.first) / 2
        left = max(min(math.floor(middle - clearance), before.last), before.first)
        right = min(max(math.ceil(middle + clearance), after.first), after.last)
        # Pairs further out mirror each other with the same delay, and help against noise.
        count = min(left - before.first, after.last - right, MIRROR_PAIRS - 1) + 1
        starts.append(len(blocks))
        blocks += [block] * count
        lefts += range(left, left - count, -1)
        rights += range(right, right + count)
    sides = ChannelSpectra(dd.values[np.c_[blocks], np.c_[lefts, rights]] * blur, axis)
    cross = np.add.reduceat(sides.cross()[:, 0] / sides.norms(), starts)
    by_lag = np.fft.fftshift(correlate(cross, axis), axes=-1)
    lags_ms = (np.arange(axis.lag_size) - axis.lag_size // 2) * axis.lag_ms
    left, right = np.array(lefts)[starts], np.array(rights)[starts]
    delay_ms = np.array(delays_ms)[np.array(blocks)[starts]]
    by_lag *= np.abs(lags_ms) <= ((right - left) * delay_ms)[:, None]
    place = peak(by_lag)[0]
    zones = (left + right) / 2 - (lags_ms[0] + place * axis.lag_ms) / (2 * delay_ms)
    for (block, before, after), zone in zip(partings, zones.tolist(), strict=True):
        if before.last - 0.5 < zone < after.first + 0.5:
            yield block, zone + 1


def _all_explained(channels: int, runs: Sequence[Run], zones: Sequence[float]) -> bool:
    """Whether every DD channel lies in a long run or by a zone, which leaves room for no other."""
    in_runs = {k for run in runs if run.channels > 3 for k in range(run.first, run.last + 1)}
    return all(
        any(abs(k + 1 - zone) <= 2 * SAME_ZONE for zone in zones)
        for k in range(channels)
        if k not in in_runs
    )


def _reversals(seen: _Evidence) -> list[float]:
    """SD signals on the two sides of a zone are each other's inverse. Strongest first."""
    found: list[tuple[float, float]] = []
    for apart, pairs in enumerate((seen.neighbours, seen.next_but_one), 1):
        for k, inverse in enumerate(pairs.inverse_correlation):
            if inverse <= max(pairs.correlation[k], MIN_REVERSAL, 3 * pairs.chance[k]):
                continue
            lag = pairs.inverse_delay_ms[k] / seen.delay_ms
            if abs(lag) >= apart - 0.25 or not (seen.good[k] and seen.good[k + apart]):
                continue
            zone = k + 0.5 + (apart - lag) / 2
            weak, strong = sorted((seen.amplitude[k], seen.amplitude[k + apart]))
            # A fibre's end inverts a signal too, but there it fades.
            lone = inverse > MIN_LONE_REVERSAL and strong < MAX_IMBALANCE * weak
            if _fits(zone, seen.runs) if seen.runs else lone and _leaves(zone, seen):
                found.append((inverse, zone))
    return [
        fmean(other for _, other in found if abs(other - zone) <= SAME_ZONE)
        for _, zone in sorted(found, reverse=True)
    ]


def _fits(zone: float, runs: Sequence[Run]) -> bool:
    """Whether the nearest run leads away from the zone. One that leads to it ends at a tendon."""
    nearest = min(runs, key=lambda run: max(run.first + 1 - zone, zone - run.last - 1))
    if nearest.channels == 2:
        return True  # Too short to contradict anything, and perhaps itself astride the zone.
    inside = zone - nearest.first - 1 if nearest.delay_ms > 0 else nearest.last + 1 - zone
    return inside < 1.5


def _outwards(seen: _Evidence, zone: float, reach: float) -> tuple[list[float], list[float]]:
    """The SD pairs before and after a zone: their delays away from it, over the usual delay."""
    pairs, sides = seen.neighbours, ([], [])
    for k, delay_ms in enumerate(pairs.delay_ms):
        away = k + 1 - zone  # Of the electrode that the pair shares.
        if 1 <= abs(away) <= reach and seen.good[k] and seen.good[k + 1]:
            upright = pairs.correlation[k] > pairs.inverse_correlation[k]
            sides[away > 0].append(upright * delay_ms / math.copysign(seen.delay_ms, away))
    return sides


def _leaves(zone: float, seen: _Evidence) -> bool:
    """Whether the SD signals beside a zone travel away from it, where the array can show that.

    A standing signal is inverted too, wherever its strength passes a peak along the array.
    """
    before, after = _outwards(seen, zone, 3)
    if not before + after:
        return len(seen.good) <= 4
    return fmean(delay > MIN_TRAVEL for delay in before + after) > 0.5


def _valleys(seen: _Evidence, ied_mm: float) -> list[float]:
    """A deep or wide zone shows no clear reversal, only weak SD channels from which delays part."""
    amplitude, reach = seen.amplitude, max(round(VALLEY_MM / ied_mm), 2)
    return [
        k - 0.5 + float(peak(-np.square(amplitude[k - 1 : k + 2]))[0])
        for k in range(2, len(amplitude) - 2)
        if amplitude[k] == min(amplitude[k - 1 : k + 2])
        and amplitude[k] < VALLEY_SHARE * max(amplitude[max(k - reach, 0) : k])
        and amplitude[k] < VALLEY_SHARE * max(amplitude[k : k + reach + 1])
        and all(seen.good[k - 2 : k + 3])
        and min(map(fmean, _outwards(seen, k + 0.5, reach))) > MIN_PARTING
    ]


def _end_nulls(seen: _Evidence) -> list[float]:
    """A zone between the two electrodes at either end, which leaves no pair to be reversed."""
    amplitude, runs, last = seen.amplitude, seen.runs, len(seen.good) - 1
    ends = []
    if runs and runs[0].first <= 1 and runs[0].delay_ms > 0:
        ends.append((0, 1, 2))
    if runs and runs[-1].last >= last - 2 and runs[-1].delay_ms < 0:
        ends.append((last, last - 1, last - 2))
    return [
        end + 0.5
        for end, *inner in ends
        if all(seen.good[k] for k in (end, *inner))
        and amplitude[end] < NULL_SHARE * min(amplitude[k] for k in inner)
    ]
