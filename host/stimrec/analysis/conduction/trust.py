"""Choose the channels of one block that can give a CV, and refuse it when none can."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from stimrec.analysis.conduction.lines import Axis, Lines
from stimrec.analysis.conduction.methods import Signals, estimate_delay, lines_for, max_delay_ms
from stimrec.analysis.conduction.pairs import Pairs
from stimrec.analysis.conduction.runs import MIN_LIKENESS, Run, find_runs
from stimrec.analysis.conduction.zones import find_zones
from stimrec.analysis.options import Options
from stimrec.analysis.setup import Setup
from stimrec.recording import Floats

MIN_CORRELATION = 0.7
"""The least that Merletti 1992 (VI.C.2) accepts of one pair."""
MIN_RUN_CORRELATION = 0.6
LONG_RUN = 4
"""So many channels that agree on a delay are evidence in themselves, and may correlate less."""
MIN_SIGNIFICANCE = 3.5
"""Standard deviations by which the correlation must exceed chance; it binds on short windows."""
MAX_RELATIVE_SD = 0.1
MIN_LINES = 3
USUAL_CV_M_S = 4.0
ZONE_CLEARANCE = 1.0
"""A DD channel spans one spacing either way from its centre, and the zone must lie outside."""
PAIR_SLACK = 1.2
"""Single pairs may stray this far outside the range that their run's CV must keep."""
MIN_DD_SHARE = 0.01
"""DD amplitude over SD. Below this the differences are rounding errors of a common signal."""


@dataclass(frozen=True, kw_only=True)
class Conduction:
    """What one block says about propagation. `flags` holds the reason if there is no CV."""

    cv_m_s: float | None = None
    cv_sd_m_s: float | None = None
    correlation: float | None = None
    direction: int | None = None
    run: Run | None = None
    """The DD channels that gave the CV."""
    runs: tuple[Run, ...] = ()
    """Every run that can be trusted."""
    zones: tuple[float, ...] = ()
    """In spacings from the first electrode, the one nearest to the best run first."""
    flags: tuple[str, ...] = ()


def assess(x: Floats, sound: NDArray[np.bool_], setup: Setup, axis: Axis) -> Conduction:
    """Analyse (SD channels, samples), or DD channels if that is what was recorded."""
    options, ied_mm = setup.options, setup.ied_mm
    assert ied_mm is not None
    if len(axis.omega) < MIN_LINES:
        return Conduction(flags=("uncertain_cv",))
    given = Lines.of(x, axis)
    sd, dd = (None, given) if setup.montage == "dd" else (given, given.differences())
    usable = sound if sd is None else sound[1:] & sound[:-1]
    intact = usable[1:] & usable[:-1]
    if not intact.any():
        return Conduction(flags=("too_few_channels",))
    if sd is not None and dd.energy[usable].max() < MIN_DD_SHARE**2 * sd.energy.max():
        return Conduction(flags=("not_propagating",))

    slowest, fastest = options.cv_range_m_s
    range_ms = (ied_mm / fastest / PAIR_SLACK, ied_mm / slowest * PAIR_SLACK)
    pairs = Pairs.of(dd, max_delay_ms(ied_mm, options, axis))
    runs = find_runs(pairs, usable, range_ms)
    credible = [
        run
        for run in runs
        if _significance(pairs, run) > MIN_SIGNIFICANCE and not _stands(pairs, run)
    ]
    zones = find_zones(sd, dd, sound, credible, ied_mm, ied_mm / USUAL_CV_M_S)
    if zones:
        centres = np.arange(1, dd.channels + 1)[:, None]
        usable = usable & (np.abs(centres - zones).min(axis=1) >= ZONE_CLEARANCE)
        runs = find_runs(pairs, usable, range_ms)

    runs.sort(key=lambda run: _information(pairs, run), reverse=True)
    trusted = tuple(run for run in runs if _doubt(pairs, run, options) is None)
    if not trusted:
        return _refusal(pairs, intact, runs, zones, options)
    run = trusted[0]
    found = Conduction(
        correlation=float(pairs.likeness[run.pairs].mean()),
        direction=1 if run.delay_ms > 0 else -1,
        runs=trusted,
        zones=_nearest_first(zones, run),
    )
    singles = None if sd is None else x[run.first : run.last + 2]
    doubles = x[run.first : run.last + 1] if singles is None else np.diff(singles, axis=0)
    signals = Signals(doubles, lines_for(doubles, axis, options.cv_method, run.delay_ms), singles)
    return _with_cv(found, run, signals, ied_mm, options)


def _with_cv(
    found: Conduction, run: Run, signals: Signals, ied_mm: float, options: Options
) -> Conduction:
    delay = estimate_delay(
        signals, options.cv_method, max_delay_ms(ied_mm, options, signals.lines.axis)
    )
    delay_ms, relative_sd = float(delay.ms), float(delay.sd_ms / (abs(delay.ms) + 1e-12))
    if np.isnan(delay_ms) and options.cv_method == "dips":
        return replace(found, flags=("no_dip",))
    if not (relative_sd <= MAX_RELATIVE_SD and delay_ms * run.delay_ms > 0):
        return replace(found, flags=("uncertain_cv",))
    cv_m_s = ied_mm / abs(delay_ms)
    if not options.cv_range_m_s[0] <= cv_m_s <= options.cv_range_m_s[1]:
        return replace(found, flags=("cv_out_of_range",))
    return replace(found, cv_m_s=cv_m_s, cv_sd_m_s=cv_m_s * relative_sd, run=run)


def _significance(pairs: Pairs, run: Run) -> float:
    """Fisher's z of the run's correlations, in standard deviations of chance."""
    z = np.arctanh(np.minimum(pairs.likeness[run.pairs], 0.9999)) / pairs.chance[run.pairs]
    return float(z.sum() / np.sqrt(len(z)))


def _stands(pairs: Pairs, run: Run) -> bool:
    """Whether the peak is only a side lobe of a stronger, inverted likeness.

    Standing signals and electrode noise both do that to DD channels, at a plausible delay.
    """
    mean = pairs.by_lag[run.pairs].mean(axis=0)
    return bool(-mean.min() > mean.max())


def _doubt(pairs: Pairs, run: Run, options: Options) -> str | None:
    least = options.min_correlation
    if least is None:
        least = MIN_RUN_CORRELATION if run.channels >= LONG_RUN else MIN_CORRELATION
    if pairs.likeness[run.pairs].mean() < least or _significance(pairs, run) < MIN_SIGNIFICANCE:
        return "low_correlation"
    return "not_propagating" if _stands(pairs, run) else None


def _information(pairs: Pairs, run: Run) -> float:
    """Grows as the variance of the run's delay falls (the Cramér-Rao bound for K channels)."""
    likeness = min(float(pairs.likeness[run.pairs].mean()), 0.95)
    return run.channels * (run.channels**2 - 1) * likeness / (1 - likeness)


def _nearest_first(zones: Sequence[float], run: Run) -> tuple[float, ...]:
    source = 1 + (run.first if run.delay_ms > 0 else run.last)
    return tuple(sorted(zones, key=lambda zone: abs(zone - source)))


def _refusal(
    pairs: Pairs,
    intact: NDArray[np.bool_],
    runs: Sequence[Run],
    zones: Sequence[float],
    options: Options,
) -> Conduction:
    """Why no run could be trusted, with what is known all the same."""
    if runs:
        run, reason = runs[0], _doubt(pairs, runs[0], options)
        correlation = float(pairs.likeness[run.pairs].mean())
        credible = _significance(pairs, run) > MIN_SIGNIFICANCE and not _stands(pairs, run)
        return Conduction(
            correlation=correlation,
            direction=int(np.sign(run.delay_ms)) if credible else None,
            zones=_nearest_first(zones, run),
            flags=(reason or "low_correlation",),
        )
    correlation = float(pairs.likeness[intact].mean())
    if zones:
        reason = "astride_zone"
    elif (
        np.maximum(pairs.likeness, pairs.inverse_likeness - 0.25)[intact].mean()
        < MIN_LIKENESS + 0.1
    ):
        reason = "low_correlation"
    else:
        reason = "not_propagating"
    return Conduction(correlation=correlation, zones=tuple(zones), flags=(reason,))
