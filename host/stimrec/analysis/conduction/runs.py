"""Runs: neighbouring DD channels along which one potential travels at one speed."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stimrec.analysis.conduction.pairs import Pairs
from stimrec.analysis.spans import true_spans

MIN_LIKENESS = 0.45
"""A pair that correlates less breaks a run. Real pairs dip to 0.5 in a run that is sound."""
END_TOLERANCE = 0.16
INNER_TOLERANCE = 0.35
"""How far a pair's delay may be from its run's median. Real pairs scatter by 12 %; those that
a zone or a tendon distorts lie at the run's ends, so the ends are judged harder."""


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


def find_runs(pairs: Pairs, usable: NDArray[np.bool_], range_ms: tuple[float, float]) -> list[Run]:
    """The runs among the usable DD channels whose delays lie within `range_ms`, in order."""
    size = np.abs(pairs.delay_ms)
    travels = usable[1:] & usable[:-1] & (pairs.likeness >= MIN_LIKENESS)
    travels &= (size >= range_ms[0]) & (size <= range_ms[1])
    delays = pairs.delay_ms.tolist()
    return sorted(
        run
        for way in (pairs.delay_ms > 0, pairs.delay_ms < 0)
        for first, last in true_spans(travels & way)
        for run in _agreeing(delays, first, last)
    )


def _agreeing(delays: list[float], first: int, last: int) -> Iterator[Run]:
    """Cut pairs `first` to `last` (excluded) at their worst outlier until the rest agree."""
    if last <= first:
        return
    here = delays[first:last]
    ordered = sorted(here)
    median = (ordered[len(here) // 2] + ordered[~(len(here) // 2)]) / 2
    tolerance = [END_TOLERANCE, *[INNER_TOLERANCE] * (len(here) - 2), END_TOLERANCE]
    excess = [
        abs(delay / median - 1) / allowed for delay, allowed in zip(here, tolerance, strict=False)
    ]
    if max(excess) <= 1:
        yield Run(first, last, median)
    elif len(here) > 2:  # Of two pairs that disagree, nothing tells which is right.
        worst = first + excess.index(max(excess))
        yield from _agreeing(delays, first, worst)
        yield from _agreeing(delays, worst + 1, last)
