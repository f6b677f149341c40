"""The H-reflex's maximum, from the late responses of a recruitment curve."""

from dataclasses import replace

import numpy as np

from stimrec.analysis.protocols.results import Reflex
from stimrec.analysis.results import Contraction
from stimrec.recording import Recording

RECOVERY_S = 4.0
"""Laboratories leave 5 to 10 s between reflexes. Well under that, each depresses the next."""
LEAST_RISE = 3.0
"""Over the smallest late response. What is as large at every current is noise."""


def add_reflex(recording: Recording, contraction: Contraction) -> Contraction:
    """Give a contraction Hmax and Hmax/Mmax, if its recruitment curve has a late response.

    A search for the maximal current gets none: it is too quick and too coarse.
    """
    curve = None if "maximal_ma" in contraction.settings else contraction.recruitment
    points = [point for point in curve.points if point.late_peak_to_peak] if curve else []
    sizes = np.array([point.late_peak_to_peak for point in points], dtype=float)
    if not (curve and points) or sizes.max() < LEAST_RISE * sizes.min():
        return contraction
    top = int(sizes.argmax())
    times_s = [p.t_s for p in recording.pulses if contraction.start_s <= p.t_s < contraction.stop_s]
    # The sweeps of a file lie end to end, and their true intervals are unknown.
    timed = not any(step.kind == "sweep" and not step.mode for step in recording.steps)
    depressed = timed and np.median(np.diff(times_s)) < RECOVERY_S
    m_max = None if "no_plateau" in curve.flags else curve.max_peak_to_peak
    reflex = Reflex(m_max=m_max, flags=("reflex_depressed",) * bool(depressed))
    if 0 < top < len(points) - 1:
        h_max, current = float(sizes[top]), points[top].current
        reflex = replace(
            reflex, h_max=h_max, h_max_current=current, h_max_to_m_max=m_max and h_max / m_max
        )
    else:
        reflex = replace(reflex, flags=("no_reflex_peak", *reflex.flags))
    return replace(contraction, reflex=reflex)
