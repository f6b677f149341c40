"""Innervation zones: where potentials start, and from which they travel both ways.

Positions count electrode spacings from the first electrode. SD channel k lies at k + 0.5 and DD
channel k at k + 1.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from stimrec.analysis.conduction.lines import Lines, peak
from stimrec.analysis.conduction.pairs import Pairs
from stimrec.analysis.conduction.runs import Run

USUAL_CV_M_S = 4.0
"""Places a zone between its two channels where no run gives the speed."""
MIN_REVERSAL = 0.55
"""Electrode noise alone makes neighbouring SD channels correlate at -0.5."""
MIN_LONE_REVERSAL = 0.7
"""The same where no run of channels bears the zone out."""
MAX_IMBALANCE = 2.2
MIRROR_PAIRS = 3
MIRROR_SIGNIFICANCE = 3.5
SURE_MIRROR = 0.5
"""A mirror image must beat chance by so many deviations, or else correlate this well."""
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


def find_zones(
    sd: Lines | None,
    dd: Lines,
    sound_sd: NDArray[np.bool_],
    runs: Sequence[Run],
    ied_mm: float,
) -> list[float]:
    """Zones between runs that part, at reversals of the SD signals, and under an end's SD."""
    longest = max(runs, key=lambda run: run.channels, default=None)
    delay_ms = abs(longest.delay_ms) if longest else ied_mm / USUAL_CV_M_S
    partings = [
        (before, after)
        for before, after in pairwise(runs)
        if before.delay_ms < 0 < after.delay_ms
        and (after.first - before.last) * ied_mm <= MAX_ZONE_WIDTH_MM
    ]
    found = [zone for pair in partings for zone in _mirror(dd, *pair, delay_ms, ied_mm)]
    if sd is not None and not _all_explained(dd.channels, runs, found):
        found += _reversals(sd, sound_sd, runs, delay_ms) + _end_nulls(sd, sound_sd, runs)
        found += _valleys(sd, sound_sd, ied_mm, delay_ms) if not found else []
    found += [(before.last + after.first) / 2 + 1 for before, after in partings]
    zones: list[float] = []
    for zone in found:  # The surest estimates come first.
        if all(abs(zone - known) * ied_mm > MIN_ZONE_GAP_MM for known in zones):
            zones.append(zone)
    return sorted(zones)


def _mirror(dd: Lines, before: Run, after: Run, delay_ms: float, ied_mm: float) -> list[float]:
    """DD signals mirror each other about a zone, and the nearer one is the earlier."""
    middle, reach = (before.last + after.first) / 2, 1 + MIRROR_CLEARANCE_MM / ied_mm
    left = max(min(math.floor(middle - reach), before.last), before.first)
    right = min(max(math.ceil(middle + reach), after.first), after.last)
    # Pairs further out mirror each other with the same delay, and help against noise.
    count = min(left - before.first, after.last - right, MIRROR_PAIRS - 1) + 1
    rows = [*range(left, left - count, -1), *range(right, right + count)]
    pairs = Pairs.of(dd.pick(rows).blurred(BLUR_MS), (right - left) * delay_ms, count)
    place, likeness = peak(pairs.by_lag.mean(axis=0))
    lag_ms = (place - pairs.by_lag.shape[1] // 2) * dd.axis.lag_ms
    zone = float((left + right) / 2 - lag_ms / (2 * delay_ms))
    clear = likeness > min(
        SURE_MIRROR, MIRROR_SIGNIFICANCE * pairs.chance.mean() / math.sqrt(count)
    )
    found = clear and before.last - 0.5 < zone < after.first + 0.5
    return [zone + 1] if found else []


def _all_explained(channels: int, runs: Sequence[Run], zones: Sequence[float]) -> bool:
    """Whether every DD channel lies in a long run or by a zone, which leaves room for no other."""
    return all(
        any(run.first <= k <= run.last and run.channels > 3 for run in runs)
        or any(abs(k + 1 - zone) <= 2 * SAME_ZONE for zone in zones)
        for k in range(channels)
    )


def _reversals(
    sd: Lines, sound: NDArray[np.bool_], runs: Sequence[Run], delay_ms: float
) -> list[float]:
    """SD signals on the two sides of a zone are each other's inverse. Strongest first."""
    found: list[tuple[float, float]] = []
    for apart in range(1, min(sd.channels, 3)):
        # Far enough to hold the true peak of a travelling pair, which outdoes its side lobes.
        pairs = Pairs.of(sd, 1.5 * apart * delay_ms, apart)
        inverse = pairs.inverse_likeness
        reversed_ = (inverse > np.maximum(pairs.likeness, MIN_REVERSAL)) & (
            inverse > 3 * pairs.chance
        )
        reversed_ &= np.abs(pairs.inverse_delay_ms) < (apart - 0.25) * delay_ms
        if not runs:  # A fibre's end inverts a signal too, but there it fades.
            balance = sd.energy[apart:] / sd.energy[:-apart]
            reversed_ &= np.maximum(balance, 1 / balance) < MAX_IMBALANCE**2
        for k in np.flatnonzero(reversed_ & sound[apart:] & sound[:-apart]):
            zone = k + 0.5 + apart / 2 - pairs.inverse_delay_ms[k] / (2 * delay_ms)
            lone = not runs and inverse[k] > MIN_LONE_REVERSAL
            if (runs and _fits(zone, runs)) or (lone and _leaves(zone, sd, sound, delay_ms)):
                found.append((float(inverse[k]), float(zone)))
    return [
        fmean(other for _, other in found if abs(other - zone) <= SAME_ZONE)
        for _, zone in sorted(found, reverse=True)
    ]


def _fits(zone: float, runs: Sequence[Run]) -> bool:
    """Whether the nearest run leads away from the zone. One that leads to it ends at a tendon."""
    nearest = min(runs, key=lambda run: max(run.first + 1 - zone, zone - run.last - 1))
    if nearest.channels == 2:
        return True  # Too short to contradict anything, and perhaps itself astride the zone.
    source = nearest.first if nearest.delay_ms > 0 else nearest.last
    return (zone - source - 1) * np.sign(nearest.delay_ms) < 1.5


def _leaves(zone: float, sd: Lines, sound: NDArray[np.bool_], delay_ms: float) -> bool:
    """Whether the SD signals beside a zone travel away from it, where the array can show that.

    A standing signal is inverted too, wherever its strength passes a peak along the array.
    """
    away = np.arange(1, sd.channels) - zone  # Of the electrode that each pair shares.
    beside = (np.abs(away) >= 1) & (np.abs(away) <= 3) & sound[1:] & sound[:-1]
    if not beside.any():
        return sd.channels <= 4
    pairs = Pairs.of(sd, 1.5 * delay_ms)
    travels = (pairs.delay_ms * np.sign(away) > MIN_TRAVEL * delay_ms) & (
        pairs.likeness > pairs.inverse_likeness
    )
    return bool(travels[beside].mean() > 0.5)


def _valleys(sd: Lines, sound: NDArray[np.bool_], ied_mm: float, delay_ms: float) -> list[float]:
    """A deep or wide zone shows no clear reversal, only weak SD channels from which delays part."""
    energy, reach = sd.energy.tolist(), max(round(VALLEY_MM / ied_mm), 2)
    bottoms = [
        k
        for k in range(2, sd.channels - 2)
        if energy[k] == min(energy[k - 1 : k + 2])
        and energy[k]
        < VALLEY_SHARE**2 * min(max(energy[max(k - reach, 0) : k]), max(energy[k : k + reach + 1]))
        and sound[k - 2 : k + 3].all()
    ]
    if not bottoms:
        return []
    pairs = Pairs.of(sd, 1.5 * delay_ms)
    ways = np.where(pairs.likeness > pairs.inverse_likeness, pairs.delay_ms / delay_ms, 0)
    return [
        k - 0.5 + float(peak(-np.array(energy[k - 1 : k + 2]))[0])
        for k in bottoms
        if min(-ways[max(k - reach, 0) : k - 1].mean(), ways[k + 1 : k + reach].mean())
        > MIN_PARTING
    ]


def _end_nulls(sd: Lines, sound: NDArray[np.bool_], runs: Sequence[Run]) -> list[float]:
    """A zone between the two electrodes at either end, which leaves no pair to be reversed."""
    amplitude, last = np.sqrt(sd.energy), sd.channels - 1
    ends = []
    if runs and runs[0].first <= 1 and runs[0].delay_ms > 0:
        ends.append((0, [1, 2]))
    if runs and runs[-1].last >= last - 2 and runs[-1].delay_ms < 0:
        ends.append((last, [last - 1, last - 2]))
    return [
        end + 0.5
        for end, inner in ends
        if sound[[end, *inner]].all() and amplitude[end] < NULL_SHARE * amplitude[inner].min()
    ]
