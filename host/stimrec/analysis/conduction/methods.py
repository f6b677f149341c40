"""The delay between neighbouring channels, by each method that `--cv-method` names."""

from typing import NamedTuple

import numpy as np

from stimrec.analysis.conduction.likelihood import Delay, most_likely_delay
from stimrec.analysis.conduction.lines import Lines
from stimrec.analysis.conduction.windows import Gaussian
from stimrec.analysis.options import CvMethod, Options
from stimrec.recording import Floats

SEARCH_BEYOND = 1.35
"""The search passes the slowest CV allowed, so that a slower one is seen and refused."""


class Signals(NamedTuple):
    """One run of channels."""

    dd: Floats
    """(channels, samples)"""
    lines: Lines
    """Of `dd`."""
    sd: Floats | None = None
    """(channels + 1, samples), unless double differentials were recorded."""


def max_delay_ms(ied_mm: float, options: Options) -> float:
    return SEARCH_BEYOND * ied_mm / options.cv_range_m_s[0]


def estimate_delay(signals: Signals, method: CvMethod, limit_ms: float) -> Delay:
    lines = signals.lines
    windowed = method == "mle-windowed" or isinstance(lines.axis.window, Gaussian)
    if windowed:
        channels = np.arange(lines.channels) - (lines.channels - 1) / 2
        shifts_ms = most_likely_delay(lines, limit_ms).ms[..., None] * channels
        lines = Lines.of(signals.dd, lines.axis, shifts_ms)
    return most_likely_delay(
        lines, limit_ms, max_apart=1 if method == "spectral-matching" else None, moving=windowed
    )
