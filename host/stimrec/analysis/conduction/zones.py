"""Innervation zones: where potentials start, and from which they travel both ways.

Positions count electrode spacings from the first electrode. SD channel k lies at k + 0.5 and DD
channel k at k + 1.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

import numpy as np

from stimrec.analysis.conduction.channel_spectra import ChannelSpectra, correlate, peak
from stimrec.analysis.conduction.pairs import Pairs, correlate_pairs
from stimrec.analysis.conduction.runs import INNER_TOLERANCE, Run

USUAL_CV_M_S = 4.0
"""The middle of the 3 to 5 m/s of most muscles. It places a zone where no run gives the speed."""
MIN_INVERSE_CORRELATION = 0.55
"""Of SD channels across a zone. Electrode noise alone gives neighbours 0.5."""
MAX_AMPLITUDE_RATIO = 2.2
"""Between those channels, where no run bears the zone out. A fibre's end inverts a signal too, but
there it fades by more than `tendons.FADE_FACTOR`."""
MIN_DELAY_SHARE = 0.25
"""Of the usual delay. SD channels with a shorter one hold a standing signal. Beside a deep zone,
standing parts leave about half."""
MAX_NULL_SHARE = 0.45
"""Of its neighbours' amplitude. An SD channel centred on a zone sees equal potentials on both its
electrodes; one whose zone lies a quarter of a spacing off centre keeps about half."""
MAX_VALLEY_SHARE = 0.6
"""Of the amplitude on either side. A deep or wide zone leaves its channel more than a null does;
above fibres, real neighbours differ by less."""
BLUR_MS = 1.2
"""What a potential takes for 5 mm. Smoothing over it merges the correlation peaks of scattered end
plates, so that the zone is their centre and not one of them."""
MIN_ZONE_GAP_MM = 18.0
"""Signs of a zone that lie nearer are of one zone, whose end plates may spread over so much."""


class _Evidence(NamedTuple):
    """What the SD channels of one block show."""

    neighbours: Pairs
    next_but_one: Pairs
    amplitude: list[float]
    good: Sequence[bool]
    runs: Sequence[Run]
    delay_ms: float


class _Parting(NamedTuple):
    """Two runs of one block that lead away from each other."""

    block: int
    before: Run
    after: Run


def find_zones(
    sd: ChannelSpectra | None,
    dd: ChannelSpectra,
    good_sd: Sequence[Sequence[bool]],
    runs: Sequence[Sequence[Run]],
    ied_mm: float,
    max_delay_ms: float,
) -> list[list[float]]:
    """Each block's zones: between runs that part, or where SD signals reverse or are weak."""
    delays_ms = [
        abs(max(its, key=lambda run: run.channels).delay_ms) if its else ied_mm / USUAL_CV_M_S
        for its in runs
    ]
    partings = [
        _Parting(block, before, after)
        for block, its in enumerate(runs)
        for before, after in pairwise(its)
        if before.delay_ms < 0 < after.delay_ms
    ]
    found: list[list[float]] = [[] for _ in runs]  # The surest estimates come first.
    for block, zone in _mirrors(dd, partings, delays_ms):
        found[block].append(zone)
    if sd is not None:
        # Far enough to hold the true peak of a travelling pair, which outdoes its side lobes.
        reach_ms = (1 + INNER_TOLERANCE) * np.array(delays_ms)
        pairs = (correlate_pairs(sd, n * max_delay_ms, n, n * reach_ms) for n in (1, 2))
        every = zip(*pairs, np.sqrt(sd.energy).tolist(), good_sd, runs, delays_ms, strict=True)
        for zones, seen in zip(found, map(_Evidence._make, every), strict=True):
            zones += _reversals(seen, MIN_ZONE_GAP_MM / ied_mm / 2) + _end_nulls(seen)
            zones += [] if zones else _valleys(seen)
    for block, before, after in partings:
        found[block].append((before.last + after.first) / 2 + 1)
    return [_distinct(zones, MIN_ZONE_GAP_MM / ied_mm) for zones in found]


def _distinct(found: list[float], gap: float) -> list[float]:
    zones: list[float] = []
    for zone in found:
        if all(abs(zone - known) > gap for known in zones):
            zones.append(zone)
    return sorted(zones)


def _mirrors(
    dd: ChannelSpectra, partings: list[_Parting], delays_ms: list[float]
) -> Iterator[tuple[int, float]]:
    """DD signals mirror each other about a zone, and the nearer one is the earlier."""
    if not partings:
        return
    # The last channel of a run may still reach into the zone, so take the one before it.
    rows = [(block, before.last - 1, after.first + 1) for block, before, after in partings]
    blocks, left, right = np.transpose(rows)
    axis, delay_ms = dd.axis, np.array(delays_ms)[blocks]
    cross = dd.values[blocks, right] * dd.values[blocks, left].conj()
    cross *= np.exp(-np.square(BLUR_MS * axis.omega))
    by_lag = np.fft.fftshift(correlate(cross, axis), axes=-1)
    lags_ms = (np.arange(axis.lag_size) - axis.lag_size // 2) * axis.lag_ms
    by_lag *= np.abs(lags_ms) <= ((right - left) * delay_ms)[:, None]
    zones = (left + right) / 2 - (lags_ms[0] + peak(by_lag)[0] * axis.lag_ms) / (2 * delay_ms)
    for (block, before, after), zone in zip(partings, zones.tolist(), strict=True):
        if before.last - 0.5 < zone < after.first + 0.5:
            yield block, zone + 1


def _reversals(seen: _Evidence, half_width: float) -> list[float]:
    """SD signals on the two sides of a zone are each other's inverse. Strongest first."""
    found: list[tuple[float, float]] = []
    for apart, pairs in enumerate((seen.neighbours, seen.next_but_one), 1):
        for k, inverse in enumerate(pairs.inverse_correlation):
            if inverse <= max(pairs.correlation[k], MIN_INVERSE_CORRELATION, 3 * pairs.chance[k]):
                continue
            lag = pairs.inverse_delay_ms[k] / seen.delay_ms
            if abs(lag) >= apart - MIN_DELAY_SHARE or not (seen.good[k] and seen.good[k + apart]):
                continue
            zone = k + 0.5 + (apart - lag) / 2
            weak, strong = sorted((seen.amplitude[k], seen.amplitude[k + apart]))
            alone = not seen.runs and strong < MAX_AMPLITUDE_RATIO * weak and _leaves(zone, seen)
            if alone or (seen.runs and _fits(zone, seen.runs)):
                found.append((inverse, zone))
    return [
        fmean(other for _, other in found if abs(other - zone) <= half_width)
        for _, zone in sorted(found, reverse=True)
    ]


def _fits(zone: float, runs: Sequence[Run]) -> bool:
    """Whether the nearest run leads away from the zone. One that leads to it ends at a tendon."""
    nearest = min(runs, key=lambda run: max(run.first + 1 - zone, zone - run.last - 1))
    if nearest.channels == 2:
        return True  # Too short to contradict anything, and perhaps itself astride the zone.
    inside = zone - nearest.first - 1 if nearest.delay_ms > 0 else nearest.last + 1 - zone
    return inside < 1.5  # The run's first pair of DD channels reaches so far into it.


def _leaves(zone: float, seen: _Evidence) -> bool:
    """Whether the SD signals beside a zone travel away from it, where the array can show that.

    A standing signal is inverted too, wherever its strength passes a peak along the array.
    """
    pairs = seen.neighbours
    travels = [
        delay_ms * np.sign(k + 1 - zone) > MIN_DELAY_SHARE * seen.delay_ms
        and pairs.correlation[k] > pairs.inverse_correlation[k]
        for k, delay_ms in enumerate(pairs.delay_ms)
        if 1 <= abs(k + 1 - zone) <= 3 and seen.good[k] and seen.good[k + 1]
    ]
    return fmean(travels) > 0.5 if travels else len(seen.good) <= 4


def _valleys(seen: _Evidence) -> list[float]:
    """A deep or wide zone shows no clear reversal, only weak SD channels from which delays part."""
    amplitude = seen.amplitude
    return [
        k - 0.5 + float(peak(-np.square(amplitude[k - 1 : k + 2]))[0])
        for k in range(2, len(amplitude) - 2)
        if amplitude[k] == min(amplitude[k - 1 : k + 2])
        and amplitude[k] < MAX_VALLEY_SHARE * min(max(amplitude[:k]), max(amplitude[k:]))
        and all(seen.good[k - 2 : k + 3])
        and _leaves(k + 0.5, seen)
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
        and amplitude[end] < MAX_NULL_SHARE * min(amplitude[k] for k in inner)
    ]
