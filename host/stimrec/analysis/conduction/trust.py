"""Choose the channels of one block that can give a CV, and refuse it when none can."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from stimrec.analysis.conduction.cautions import second_opinions
from stimrec.analysis.conduction.lines import Axis, Lines
from stimrec.analysis.conduction.methods import Signals, estimate_delay, lines_for, max_delay_ms
from stimrec.analysis.conduction.pairs import Pairs
from stimrec.analysis.conduction.runs import INNER_TOLERANCE, Run, find_runs
from stimrec.analysis.conduction.tendons import faded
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
LOBE_MARGIN = 1.2
"""Standard errors by which a peak must outdo the inverted one; it binds on short windows too."""
MAX_RELATIVE_SD = 0.1
MIN_LINES = 3
ZONE_MARGIN_MM = 3.5
WIDE_MARGIN_MM = 7.0
"""End plates are scattered, so delays are too short this near a zone: badly, and slightly."""
SAFE_RUN_MM = 35.0
"""A run so long is little biased by a tendon at its end."""
NOISE_INVERSE = 0.25
"""Taken off an inverted likeness, so that the -2/3 of electrode noise does not count as one."""
STANDING_MS = 0.3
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
    faded: tuple[int, ...] = ()
    """The SD channels, or the DD channels of DD input, that lie beyond the fibres' end."""
    flags: tuple[str, ...] = ()


def assess(x: Floats, sound: NDArray[np.bool_], setup: Setup, axis: Axis) -> Conduction:
    """Analyse (SD channels, samples), or DD channels if that is what was recorded."""
    options, ied_mm = setup.options, setup.ied_mm
    assert ied_mm is not None
    if len(axis.omega) < MIN_LINES:
        return Conduction(flags=("uncertain_cv",))
    given = Lines.of(x, axis)
    sd, dd = (None, given) if setup.montage == "dd" else (given, given.differences())
    intact = _doubles(sound, sd)
    if not (intact[1:] & intact[:-1]).any():
        return Conduction(flags=("too_few_channels",))
    if dd.energy[intact].max() < MIN_DD_SHARE**2 * given.energy.max():
        return Conduction(flags=("not_propagating",))

    pairs = Pairs.of(dd, max_delay_ms(ied_mm, options, axis))
    fading = faded(np.sqrt(given.energy), sound, ied_mm)
    usable = _doubles(sound & ~fading, sd)
    runs = find_runs(pairs, usable, ied_mm, options)
    credible = [run for run in runs if _is_credible(pairs, run)]
    zones = find_zones(sd, dd, sound & ~fading, credible, ied_mm)
    if zones:
        runs = find_runs(
            pairs, usable & _clear(zones, dd.channels, ied_mm, ZONE_MARGIN_MM), ied_mm, options
        )
    runs.sort(key=lambda run: _information(pairs, run), reverse=True)
    trusted = tuple(run for run in runs if _doubt(pairs, run, options) is None)
    found = Conduction(
        runs=trusted, zones=tuple(zones), faded=tuple(np.flatnonzero(fading).tolist())
    )
    if not runs:
        return _without_run(found, pairs, intact[1:] & intact[:-1])

    run = _away_from(zones, trusted[0], dd.channels, ied_mm) if trusted else runs[0]
    source = 1 + (run.first if run.delay_ms > 0 else run.last)
    found = replace(
        found,
        correlation=_mean(pairs.likeness, run),
        direction=int(np.sign(run.delay_ms)) if _is_credible(pairs, run) else None,
        zones=tuple(sorted(zones, key=lambda zone: abs(zone - source))),
    )
    if not trusted and (doubt := _doubt(pairs, run, options)):
        return replace(found, flags=(doubt,))
    singles = None if sd is None else x[run.first : run.last + 2]
    doubles = x[run.first : run.last + 1] if singles is None else np.diff(singles, axis=0)
    signals = Signals(doubles, lines_for(doubles, axis, options.cv_method, run.delay_ms), singles)
    found = _with_cv(found, run, pairs, signals, ied_mm, options)
    cautions = _cautions(found, run, dd.channels, ied_mm) if found.run else ()
    return replace(found, flags=cautions + found.flags)


def _cautions(found: Conduction, run: Run, channels: int, ied_mm: float) -> tuple[str, ...]:
    """What in the run's place on the array may bias its CV."""
    near_zone = not _clear(found.zones, channels, ied_mm, WIDE_MARGIN_MM)[
        run.first : run.last + 1
    ].all()
    beside_fade = any(run.first - 1 <= row <= run.last + 2 for row in found.faded)
    near_tendon = beside_fade and (run.channels + 1) * ied_mm < SAFE_RUN_MM
    lone_pair = run.channels == 2 < channels
    return ("near_zone",) * near_zone + ("near_tendon",) * near_tendon + ("lone_pair",) * lone_pair


def _doubles(mask: NDArray[np.bool_], sd: Lines | None) -> NDArray[np.bool_]:
    """The DD channels that are made only of the marked channels."""
    return mask if sd is None else mask[1:] & mask[:-1]


def _clear(
    zones: Sequence[float], channels: int, ied_mm: float, margin_mm: float
) -> NDArray[np.bool_]:
    """The DD channels whose three electrodes all lie `margin_mm` to one side of every zone."""
    spacings = np.abs(np.arange(1, channels + 1)[:, None] - np.array(zones))
    return np.asarray(((spacings - 1) * ied_mm >= margin_mm).all(axis=1))


def _away_from(zones: Sequence[float], run: Run, channels: int, ied_mm: float) -> Run:
    """The run without the channels nearest to a zone, if it can spare them."""
    kept = run.first + np.flatnonzero(
        _clear(zones, channels, ied_mm, WIDE_MARGIN_MM)[run.first : run.last + 1]
    )
    return Run(int(kept[0]), int(kept[-1]), run.delay_ms) if len(kept) >= LONG_RUN else run


def _with_cv(
    found: Conduction, run: Run, pairs: Pairs, signals: Signals, ied_mm: float, options: Options
) -> Conduction:
    limit_ms = max_delay_ms(ied_mm, options, signals.lines.axis)
    delay = estimate_delay(signals, options.cv_method, limit_ms)
    delay_ms, relative_sd = float(delay.ms), float(delay.sd_ms / (abs(delay.ms) + 1e-12))
    if np.isnan(delay_ms) and options.cv_method == "dips":
        return replace(found, flags=("no_dip",))
    # The run as a whole must bear out what its pairs said.
    if not (relative_sd <= MAX_RELATIVE_SD and abs(delay_ms / run.delay_ms - 1) < INNER_TOLERANCE):
        return replace(found, flags=("uncertain_cv",))
    cv_m_s = ied_mm / abs(delay_ms)
    if not options.cv_range_m_s[0] <= cv_m_s <= options.cv_range_m_s[1]:
        return replace(found, flags=("cv_out_of_range",))
    flags = second_opinions(signals.lines, delay, pairs.delay_ms[run.pairs], limit_ms)
    return replace(found, cv_m_s=cv_m_s, cv_sd_m_s=cv_m_s * relative_sd, run=run, flags=flags)


def _is_credible(pairs: Pairs, run: Run) -> bool:
    """Whether the run shows a direction of travel, however weakly it correlates."""
    return _significance(pairs, run) > MIN_SIGNIFICANCE and not _stands(pairs, run)


def _significance(pairs: Pairs, run: Run) -> float:
    """Fisher's z of the run's correlations, in standard deviations of chance."""
    z = np.arctanh(np.minimum(pairs.likeness[run.pairs], 0.9999)) / pairs.chance[run.pairs]
    return float(z.sum() / np.sqrt(len(z)))


def _stands(pairs: Pairs, run: Run) -> bool:
    """Whether the peak is only a side lobe of a stronger, inverted likeness.

    Standing signals and electrode noise both do that to DD channels, at a plausible delay.
    """
    mean = pairs.by_lag[run.pairs].sum(axis=0) / (run.channels - 1)
    top = float(mean.max())
    return bool(-mean.min() > top - LOBE_MARGIN * _mean(pairs.chance, run) * (1 - top**2))


def _mean(by_pair: Floats, run: Run) -> float:
    """On so few values, several times as fast as NumPy's."""
    return fmean(by_pair[run.pairs].tolist())


def _doubt(pairs: Pairs, run: Run, options: Options) -> str | None:
    least = options.min_correlation
    if least is None:
        least = MIN_RUN_CORRELATION if run.channels >= LONG_RUN else MIN_CORRELATION
    if _mean(pairs.likeness, run) < least or _significance(pairs, run) < MIN_SIGNIFICANCE:
        return "low_correlation"
    return "not_propagating" if _stands(pairs, run) else None


def _information(pairs: Pairs, run: Run) -> float:
    """Grows as the variance of the run's delay falls (the Cramér-Rao bound for K channels)."""
    likeness = min(_mean(pairs.likeness, run), 0.95)
    return run.channels * (run.channels**2 - 1) * likeness / (1 - likeness)


def _without_run(found: Conduction, pairs: Pairs, intact: NDArray[np.bool_]) -> Conduction:
    """Why nothing travels."""
    alike = np.maximum(pairs.likeness, pairs.inverse_likeness - NOISE_INVERSE)[intact]
    if found.zones:
        reason = "astride_zone"
    elif alike.mean() < MIN_RUN_CORRELATION:
        reason = "low_correlation"
    elif found.faded:
        reason = "over_tendon"
    elif _agree(pairs, intact):
        reason = "cv_out_of_range"
    else:
        reason = "not_propagating"
    return replace(found, correlation=float(pairs.likeness[intact].mean()), flags=(reason,))


def _agree(pairs: Pairs, intact: NDArray[np.bool_]) -> bool:
    """Whether all pairs clearly share a delay that is not zero, as with a wrong spacing."""
    delays_ms, likeness = pairs.delay_ms[intact], pairs.likeness[intact]
    middle = float(np.median(delays_ms))
    clear = (likeness > np.maximum(pairs.inverse_likeness[intact], MIN_CORRELATION)).all()
    return bool(
        clear
        and abs(middle) > STANDING_MS
        and np.abs(delays_ms / middle - 1).max() < INNER_TOLERANCE
    )
