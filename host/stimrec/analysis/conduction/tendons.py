"""Where the fibres end. There a potential stops travelling and fades, but its far field stays
alike from channel to channel, and gives a CV that is plausible and far too high."""

from collections.abc import Sequence

FADE_FACTOR = 2.0
FADE_MM = 20.0
"""Above fibres the amplitude changes by less over this distance, on the real vastus too."""
MIN_STEP_RATIO = 1.08
"""Of amplitude. A fade is steady: each channel exceeds the last by about half of the 19 % that
such a fade has in 5 mm. One odd gain is no fade."""
MAX_FLOOR_RATIO = 1.3
"""Of amplitude. Beyond the fibres' end, channels differ by no more than gains and noise make them.
A weak channel with stronger ones outside it lies at a zone."""


def faded(amplitude: Sequence[float], good: Sequence[bool], ied_mm: float) -> tuple[int, ...]:
    """The channels at either end of the array over which the signal dies away."""
    rows = [row for row, is_good in enumerate(good) if is_good]
    reach = max(round(FADE_MM / ied_mm), 2)
    ends = (
        inwards[: _faded_count([amplitude[row] for row in inwards], reach)]
        for inwards in (rows, rows[::-1])
    )
    return tuple(sorted({row for end in ends for row in end}))


def _faded_count(amplitude: list[float], reach: int) -> int:
    count, highest = 0, 0.0
    for k, here in enumerate(amplitude):
        highest = max(highest, here)
        top = k
        while top + 1 < len(amplitude) and amplitude[top + 1] > MIN_STEP_RATIO * amplitude[top]:
            top += 1
        fades = top - k >= 2 and amplitude[min(top, k + reach)] > FADE_FACTOR * here
        if fades and highest < MAX_FLOOR_RATIO * here:
            count = k + 1
    return count
