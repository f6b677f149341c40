"""CV of many epochs at once, for channels that the caller has already chosen."""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from stimrec.analysis.conduction.likelihood import search
from stimrec.analysis.conduction.lines import Axis, Lines, axis_of, turn
from stimrec.analysis.conduction.methods import Signals, estimate_delay, lines_for, max_delay_ms
from stimrec.analysis.conduction.trust import MAX_RELATIVE_SD
from stimrec.analysis.conduction.windows import Gaussian, Tapered, Whole
from stimrec.analysis.options import CvMethod, Options
from stimrec.analysis.setup import STEPS_TO_DD
from stimrec.analysis.spectrum import MIN_SPECTRUM_RATE_HZ
from stimrec.errors import InputError
from stimrec.recording import Floats, Montage

CHUNK_SAMPLES = 800_000
"""Enough to spread the interpreter's cost over many epochs, in a few tens of MB."""
CACHED_EPOCHS = 2
MIN_EPOCH_S = 0.05
ROUGH_S = 0.125


class Velocity(NamedTuple):
    """Arrays with the batch's shape. CV and its standard error are NaN where there is none."""

    cv_m_s: Floats
    cv_sd_m_s: Floats
    correlation: Floats
    direction: Floats
    """+1 towards later channels, -1 back."""


def estimate_cv(
    epochs: ArrayLike,
    fs_hz: float,
    ied_mm: float,
    *,
    montage: Montage,
    method: CvMethod = "mle",
    window_ms: float | None = None,
) -> Velocity:
    """CV from all the channels of each epoch in (..., channels, samples).

    This is the estimator alone: unlike `analyze`, it looks for no zone, fault, drift or mains, so
    judge it by `correlation`. It is NaN for an epoch with missing samples, a CV outside
    1.5-8.5 m/s or a standard error over 10 %. `window_ms` is the deviation of a Gaussian window
    at the centre.
    """
    options = Options.of(montage=montage, ied_mm=ied_mm, cv_method=method, window_ms=window_ms)
    x = np.asarray(epochs)
    if not MIN_SPECTRUM_RATE_HZ <= fs_hz < np.inf:
        raise InputError(f"CV needs a rate of {MIN_SPECTRUM_RATE_HZ} Hz or more, not {fs_hz:g}.")
    fewest = STEPS_TO_DD[montage] + 2
    if x.ndim < 2 or x.shape[-2] < fewest or x.shape[-1] < MIN_EPOCH_S * fs_hz:
        raise InputError(
            f"Epochs must be (..., channels, samples), with at least {fewest} {montage} channels "
            f"and {MIN_EPOCH_S} s; these have the shape {x.shape}."
        )
    channels, samples = x.shape[-2:]
    window = Gaussian(samples, fs_hz, window_ms) if window_ms else Tapered(samples, fs_hz)
    flat = x.reshape(-1, channels, samples)
    found = np.full((len(Velocity._fields), len(flat)), np.nan)
    together = max(CHUNK_SAMPLES // (channels * samples), 1)
    for first in range(0, len(flat), together):
        found[:, first : first + together] = _chunk(flat[first : first + together], window, options)
    return Velocity(*found.reshape(len(found), *x.shape[:-2]))


def _chunk(x: Floats, window: Tapered, options: Options) -> Velocity:
    ied_mm, steps = options.ied_mm, STEPS_TO_DD[options.montage or "dd"]
    assert ied_mm is not None
    with np.errstate(invalid="ignore"):
        x = _centred(np.diff(x.astype(float), axis=-2) if steps == 2 else x)
    whole = np.isfinite(x[..., 0]).all(axis=-1)  # Centring spreads a NaN over its row.
    if not whole.all():
        x[~whole] = 0
    sd, dd = (x, np.diff(x, axis=-2)) if steps else (None, x)
    axis = axis_of(window, options.band_hz)
    limit_ms = max_delay_ms(ied_mm, options, axis)
    lines = lines_for(dd, axis, options.cv_method, _rough_delay_ms(dd, axis, limit_ms))
    delay = estimate_delay(Signals(dd, lines, sd), options.cv_method, limit_ms)
    size_ms = np.abs(delay.ms) + 1e-12
    cv_m_s, relative_sd = ied_mm / size_ms, delay.sd_ms / size_ms
    slowest, fastest = options.cv_range_m_s
    valid = (cv_m_s >= slowest) & (cv_m_s <= fastest) & (relative_sd <= MAX_RELATIVE_SD)
    cv_m_s = np.where(valid, cv_m_s, np.nan)
    aligned = lines.values[:, 1:] * turn(lines.axis, delay.ms)[:, None]
    likeness = np.vecdot(aligned.view(np.float32), lines.values[:, :-1].view(np.float32))
    return Velocity(
        cv_m_s,
        cv_m_s * relative_sd,
        np.where(whole, np.minimum(likeness / lines.norms(), 1).mean(axis=-1), np.nan),
        np.where(valid, np.sign(delay.ms), np.nan),
    )


def _centred(x: Floats) -> Floats:
    """Each row less its mean, in single precision, and a few epochs at a time to stay in cache."""
    centred = np.empty(x.shape, np.float32)
    share = np.full(x.shape[-1], 1 / x.shape[-1])
    for first in range(0, len(x), CACHED_EPOCHS):
        part = x[first : first + CACHED_EPOCHS]
        centred[first : first + CACHED_EPOCHS] = part - (part @ share)[..., None]
    return cast(Floats, centred)


def _rough_delay_ms(dd: Floats, axis: Axis, limit_ms: float) -> Floats:
    """A delay from the middle of each epoch, for the window to travel by.

    If it is wrong, the window's ends add an error near 0.05 %, which shows only in signals so
    clean that it is right.
    """
    fs_hz, samples = axis.window.fs_hz, dd.shape[-1]
    size = min(round(ROUGH_S * fs_hz), samples)
    middle = dd[..., (samples - size) // 2 :][..., :size]
    lines = Lines.of(middle, axis_of(Whole(size, fs_hz), axis.band_hz))
    return search(lines.cross().sum(axis=-2, keepdims=True), lines.axis, limit_ms)
