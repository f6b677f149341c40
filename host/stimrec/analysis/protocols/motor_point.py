"""The motor point: the site at which one current gives the largest response (Merletti 1990)."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np
from numpy.typing import ArrayLike

from stimrec.analysis.protocols.results import MotorPoint
from stimrec.analysis.results import Contraction
from stimrec.errors import InputError

PEAK_SHARE = 0.7
"""The peak is where the response is above this share of the largest. Its centre, unlike its
highest site, is not moved by a flat top or by the 10 % that a submaximal M-wave varies."""


def locate_motor_point(sites_mm: ArrayLike, sizes: ArrayLike) -> MotorPoint:
    """Find the motor point from the responses to one current at several sites.

    Parameters
    ----------
    sites_mm
        Places along the muscle, in any order. A site that was tried twice gets its mean.
    sizes
        The M-wave or the twitch at each, in any one unit: 0 where there was none, and NaN where
        it could not be measured.

    Returns
    -------
    MotorPoint
        It has a `position_mm` only if the response falls on both sides of the best site.
    """
    tried, found = np.asarray(sites_mm, dtype=float), np.asarray(sizes, dtype=float)
    if tried.ndim != 1 or tried.shape != found.shape or not np.isfinite(tried).all():
        raise InputError("`sites_mm` must be a list of numbers, with one of `sizes` for each.")
    sites, which = np.unique(tried, return_inverse=True)
    known = np.isfinite(found)
    with np.errstate(invalid="ignore"):
        means = np.bincount(which, np.where(known, found, 0)) / np.bincount(which, known)
    point = MotorPoint(sites_mm=tuple(sites.tolist()), sizes=tuple(means.tolist()))
    if not (means > 0).any():
        return replace(point, flags=("no_response_at_sites",))
    best = int(np.nanargmax(means))
    point = replace(point, best_site_mm=float(sites[best]))
    excess = np.pad(means / means[best] - PEAK_SHARE, 1, constant_values=np.nan)
    outside = np.flatnonzero(~(excess > 0))
    first, last = outside[outside <= best].max(), outside[outside > best + 1].min()
    if np.isnan(excess[[first, last]]).any():
        at_edge = np.isnan(excess[[best, best + 2]]).any()
        return replace(point, flags=("motor_point_at_edge" if at_edge else "motor_point_unclear",))
    fine_mm = np.linspace(sites[first - 1], sites[last - 1], 1001)
    weights = np.interp(fine_mm, sites[first - 1 : last], excess[first : last + 1]).clip(0)
    return replace(point, position_mm=float(np.average(fine_mm, weights=weights)))


def add_motor_points(contractions: Sequence[Contraction]) -> tuple[Contraction, ...]:
    """Give the best site of each scan, or else its last, the motor point that the scan found.

    A scan is one array's run of contractions with a `stimulator_mm`, at one current.
    """
    found = list(contractions)
    by_array = sorted(range(len(found)), key=lambda index: found[index].array)
    for (_, is_scan, *_), indices in groupby(by_array, lambda index: _scan_of(found[index])):
        if is_scan:
            scan = list(indices)
            sites_mm = [found[index].settings["stimulator_mm"] for index in scan]
            point = locate_motor_point(sites_mm, [_size(found[index]) for index in scan])
            best = scan[-1 if point.best_site_mm is None else sites_mm.index(point.best_site_mm)]
            found[best] = replace(found[best], motor_point=point)
    return tuple(found)


def _scan_of(contraction: Contraction) -> tuple[object, ...]:
    settings = contraction.settings
    same = (settings.get(name) for name in ("current_ma", "visit_part"))
    return contraction.array, "stimulator_mm" in settings, *same


def _size(contraction: Contraction) -> float:
    waves = [epoch.m_wave for epoch in contraction.epochs if epoch.m_wave and epoch.m_wave.trusted]
    sizes = [(wave.peak_to_peak or 0) * wave.present for wave in waves]
    return float(np.mean(sizes)) if sizes else np.nan
