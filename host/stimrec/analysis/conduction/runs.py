"""Runs: neighbouring DD channels along which one potential travels at one speed."""

from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stimrec.analysis.conduction.pairs import Pairs
from stimrec.analysis.options import Options
from stimrec.analysis.spans import true_spans

MIN_LIKENESS = 0.45
"""A pair that correlates less breaks a run. Real pairs dip to 0.5 in a run that is sound."""
PAIR_SLACK = 1.2
"""Single pairs may stray this far outside the range that their run's CV must keep."""
END_TOLERANCE = 0.16
INNER_TOLERANCE = 0.35
"""How far a pair's delay may be from its run's median. Real pairs scatter by 12 %; those that
a zone or a tendon distorts lie at the run's ends, so the ends are judged harder."""
END_MISFIT = 5
LEAST_MISFIT = 0.025
"""An end pair also goes if it falls this many times further short of 1 than the median pair."""
BEST_LIKENESS = 0.9
"""Above this a pair counts no more, as a standing signal can be very alike too."""

Vote = tuple[float, float]
"""A pair's delay, and one minus its correlation, which grows with the delay's variance."""


class Run(NamedTuple):
    """DD channels `first` to `last`, both included, with their median delay."""

    first: int
    last: int
    delay_ms: float

    @property
    def channels(self) -> int:
        return self.last - self.first + 1

    @property
    def pairs(self) -> slice:
        return slice(self.first, self.last)


def find_runs(
    pairs: Pairs, usable: NDArray[np.bool_], ied_mm: float, options: Options
) -> list[Run]:
    """The runs among the usable DD channels, in order along the array."""
    slowest, fastest = options.cv_range_m_s
    size = np.abs(pairs.delay_ms)
    travels = usable[1:] & usable[:-1] & (pairs.likeness >= MIN_LIKENESS)
    travels &= (size >= ied_mm / fastest / PAIR_SLACK) & (size <= ied_mm / slowest * PAIR_SLACK)
    votes = list(zip(pairs.delay_ms.tolist(), (1 - pairs.likeness).tolist(), strict=True))
    return sorted(
        run
        for way in (pairs.delay_ms > 0, pairs.delay_ms < 0)
        for first, last in true_spans(travels & way)
        for run in _agreeing(votes, first, last)
    )


def _agreeing(votes: list[Vote], first: int, last: int) -> Iterator[Run]:
    """Cut pairs `first` to `last` (excluded) at their worst outlier until the rest agree."""
    if last <= first:
        return
    here, median = [delay for delay, _ in votes[first:last]], _median(votes[first:last])
    errors = [abs(delay / median - 1) for delay in here]
    tolerance = [END_TOLERANCE, *[INNER_TOLERANCE] * (len(here) - 2), END_TOLERANCE]
    excess = [error / allowed for error, allowed in zip(errors, tolerance, strict=False)]
    if len(here) > 2:
        usual = max(sorted(misfit for _, misfit in votes[first:last])[len(here) // 2], LEAST_MISFIT)
        for end, (_, misfit) in ((0, votes[first]), (-1, votes[last - 1])):
            excess[end] = max(excess[end], misfit / usual / END_MISFIT)
    if max(excess) <= 1:
        yield Run(first, last, median)
    elif len(here) > 2:  # Of two pairs that disagree, nothing tells which is right.
        worst = first + excess.index(max(excess))
        yield from _agreeing(votes, first, worst)
        yield from _agreeing(votes, worst + 1, last)


def _median(votes: list[Vote]) -> float:
    """The weighted median, interpolated between the two delays about it."""
    delays, misfits = zip(*sorted(votes), strict=True)
    weights = [1 / max(misfit, 1 - BEST_LIKENESS) for misfit in misfits]
    middles = [
        total - weight / 2 for total, weight in zip(accumulate(weights), weights, strict=True)
    ]
    return float(np.interp(sum(weights) / 2, middles, delays))
