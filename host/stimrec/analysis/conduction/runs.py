"""Runs: neighbouring DD channels along which one potential travels at one speed."""

from collections.abc import Sequence
from itertools import groupby
from statistics import median
from typing import NamedTuple

from stimrec.analysis.conduction.pairs import Pairs

MIN_PAIR_CORRELATION = 0.45
"""A pair that correlates less breaks a run. On the real vastus, pairs dip to 0.5 inside a run."""
END_TOLERANCE = 0.16
INNER_TOLERANCE = 0.4
"""The share by which a pair's delay may differ from its run's median. On the real vastus, pairs
scatter by 12 %, and inside a run they may stray by three times that. A zone or a tendon distorts
the pairs at a run's ends, which are therefore judged harder."""
MAX_END_DROP = 0.2
"""Of correlation, from the run's median to an end pair. A real run's pairs span 0.73 to 0.87; an
end electrode over another source takes off 0.3 or more."""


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


def find_runs(pairs: Pairs, usable: Sequence[bool], delays_ms: tuple[float, float]) -> list[Run]:
    """The runs among the usable DD channels, in order along the array.

    `delays_ms` are the shortest and longest delay of a travelling potential.
    """
    shortest, longest = delays_ms[0] * (1 - END_TOLERANCE), delays_ms[1] * (1 + END_TOLERANCE)

    def direction(k: int) -> int:
        delay_ms = pairs.delay_ms[k]
        alike = usable[k] and usable[k + 1] and pairs.correlation[k] >= MIN_PAIR_CORRELATION
        return (1 if delay_ms > 0 else -1) if alike and shortest <= abs(delay_ms) <= longest else 0

    stretches = (list(ks) for way, ks in groupby(range(len(usable) - 1), direction) if way)
    return [run for ks in stretches for run in _agreeing(pairs, ks[0], ks[-1] + 1)]


def _agreeing(pairs: Pairs, first: int, last: int) -> list[Run]:
    """The longest stretch that agrees among pairs `first` to `last` (excluded), and then those
    on either side of it. Of two pairs that disagree, nothing tells which is right."""
    for count in range(last - first, int(last - first > 1), -1):
        tried = (_run(pairs, start, start + count) for start in range(first, last - count + 1))
        if found := [run for run in tried if run]:
            best = max(found, key=lambda run: sum(pairs.correlation[run.pairs]))
            before, after = (first, best.first - 1), (best.last + 1, last)
            return [*_agreeing(pairs, *before), best, *_agreeing(pairs, *after)]
    return []


def _run(pairs: Pairs, first: int, last: int) -> Run | None:
    delays_ms, correlations = pairs.delay_ms[first:last], pairs.correlation[first:last]
    middle = median(delays_ms)
    errors = [abs(ms / middle - 1) for ms in delays_ms]
    agrees = max(errors[0], errors[-1]) <= END_TOLERANCE and max(errors) <= INNER_TOLERANCE
    alike = min(correlations[0], correlations[-1]) >= median(correlations) - MAX_END_DROP
    return Run(first, last, middle) if agrees and alike else None
