"""Second opinions on a CV. A potential that only travels has one delay, whichever channels,
spatial filter or frequencies measure it. Where they disagree, the standard error says too little.
"""

import numpy as np

from stimrec.analysis.conduction.likelihood import Delay, band_delays, most_likely_delay
from stimrec.analysis.conduction.lines import Lines
from stimrec.recording import Floats

TRIPLE_EXCESS = 0.05
TRIPLE_ERRORS = 2.0
"""On the muscle model, CV is too high by about the share by which the triples' delay is longer."""
BAND_EXCESS = 0.1
BAND_ERRORS = 3.0
MAX_SPREAD = 0.33
SPREAD_ERRORS = 4.0
"""From the shortest of a run's delays to the longest. A sound real run reaches 0.26."""


def second_opinions(
    lines: Lines, delay: Delay, pair_delays_ms: Floats, limit_ms: float
) -> tuple[str, ...]:
    """The flags for `delay`, which a run's DD `lines` gave. Each needs more than chance."""
    standing = _has_standing_part(lines, float(delay.ms), limit_ms)
    return ("standing_part",) * standing + ("uneven_delays",) * _is_uneven(pair_delays_ms, delay)


def _has_standing_part(lines: Lines, delay_ms: float, limit_ms: float) -> bool:
    """What does not travel shortens the delay.

    It is much alike in neighbouring channels, so one more difference removes most of it. Two
    channels have none to spare; but it comes from the fibres' abrupt ends, and so weighs more at
    high frequencies.
    """
    if lines.channels > 2:
        triples = most_likely_delay(lines.differences(), limit_ms)
        excess_ms = np.sign(delay_ms) * (triples.ms - delay_ms)
        return bool(
            excess_ms > np.maximum(TRIPLE_EXCESS * abs(delay_ms), TRIPLE_ERRORS * triples.sd_ms)
        )
    bands = band_delays(lines, delay_ms)
    excess_ms = np.sign(delay_ms) * (bands.ms[0] - bands.ms[1])
    return bool(
        excess_ms > np.maximum(BAND_EXCESS * abs(delay_ms), BAND_ERRORS * np.hypot(*bands.sd_ms))
    )


def _is_uneven(pair_delays_ms: Floats, delay: Delay) -> bool:
    channels = len(pair_delays_ms) + 1
    pair_sd_ms = delay.sd_ms * np.sqrt(channels * (channels**2 - 1) / 6)  # By the Cramér-Rao bound.
    return bool(
        np.ptp(pair_delays_ms) > max(MAX_SPREAD * abs(delay.ms), SPREAD_ERRORS * pair_sd_ms)
    )
