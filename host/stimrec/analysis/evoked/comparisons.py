"""Ratios between contractions: crosstalk (Merletti 1992, X) and evoked to voluntary RMS (XI)."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stimrec.analysis.evoked.order import with_order
from stimrec.analysis.evoked.results import Crosstalk
from stimrec.analysis.fatigue.results import Fit
from stimrec.analysis.results import Contraction
from stimrec.errors import InputError

MAX_CROSSTALK_PCT = 20.0
"""The largest crosstalk index in the paper is 18 %. Half as much again is not crosstalk alone."""


def crosstalk_index(stimulated: Contraction, other: Contraction) -> Crosstalk:
    """Compare the M-waves over another muscle with those over the stimulated one.

    Parameters
    ----------
    stimulated, other
        Evoked contractions: of two arrays in one recording, or of one array that was moved
        between two equal trains.

    Returns
    -------
    Crosstalk
        The size of `other`'s M-waves in % of `stimulated`'s: the median over pairs of epochs.
    """
    _check(stimulated, other, "evoked")
    pairs = [
        (source.m_wave, heard.m_wave)
        for source, heard in zip(stimulated.epochs, other.epochs, strict=False)
        if source.m_wave and heard.m_wave and source.m_wave.present and heard.m_wave.present
    ]
    name = other.array or other.name
    if not pairs:
        return Crosstalk(name=name, flags=("no_m_wave",))
    index_pct = _median_pct([(a.peak_to_peak, b.peak_to_peak) for a, b in pairs])
    return Crosstalk(
        name=name,
        index_pct=index_pct,
        area_index_pct=_median_pct([(a.area, b.area) for a, b in pairs]),
        dd_to_sd=_dd_to_sd(other),
        flags=("not_only_crosstalk",) if index_pct and index_pct > 1.5 * MAX_CROSSTALK_PCT else (),
    )


def rms_ratio(evoked: Contraction, voluntary: Contraction) -> float | None:
    """Divide the RMS of a train's first epoch at full current by the largest voluntary RMS.

    Parameters
    ----------
    evoked, voluntary
        Two contractions on the same electrodes. With a supramaximal train and a maximal effort,
        this is the ratio of Cioni that Merletti 1992 quotes.

    Returns
    -------
    float or None
        ``None`` if either has no RMS, or the current varies.
    """
    _check(evoked, voluntary, "voluntary")
    steady = [e.rms_uv or e.rms_raw for e in evoked.epochs if "ramp" not in e.flags]
    first, largest = next(filter(None, steady), None), _largest_rms(voluntary)
    return first / largest if first and largest and "current_varies" not in evoked.flags else None


def add_comparisons(contractions: Sequence[Contraction]) -> tuple[Contraction, ...]:
    """Give each evoked contraction the ratios that the others of its recording allow."""
    return tuple(
        _compared(
            one,
            [c for c in contractions if c is not one and _electrodes(c) == _electrodes(one)],
        )
        if one.mode == "evoked"
        else one
        for one in contractions
    )


def _electrodes(contraction: Contraction) -> tuple[str, int]:
    """Amplitudes can be compared only in one unit, and until the electrodes are put on anew."""
    return contraction.amplitude_unit, contraction.settings.get("placement", 1)


def _compared(one: Contraction, others: Sequence[Contraction]) -> Contraction:
    one = with_order(one, others)
    efforts = [c for c in others if c.mode == "voluntary" and c.channels == one.channels]
    if efforts and "rate_hz" in one.settings:
        one = replace(one, rms_ratio=rms_ratio(one, max(efforts, key=_largest_rms)))
    beside = [c for c in others if c.mode == "evoked" and c.start_s == one.start_s]
    if beside and _size(one) > max(map(_size, beside)):
        return replace(one, crosstalk=tuple(crosstalk_index(one, other) for other in beside))
    if beside and _is_crosstalk(one, max(beside, key=_size)):
        return _only_heard(one)
    if (source := _source_of(one, others)) and _is_crosstalk(one, source):
        return _only_heard(one)
    moved = [] if beside else [c for c in others if _source_of(c, [one, *others]) is one]
    return replace(one, crosstalk=tuple(crosstalk_index(one, other) for other in moved))


def _is_crosstalk(heard: Contraction, source: Contraction) -> bool:
    index_pct = crosstalk_index(source, heard).index_pct
    return index_pct is not None and index_pct < MAX_CROSSTALK_PCT


def _only_heard(contraction: Contraction) -> Contraction:
    """Take away a CV that would be the other muscle's, and what the fits gave."""
    epochs = (
        replace(
            epoch.without_cv(), scale_k=None, scale_h=None, flags=(*epoch.flags, "crosstalk_only")
        )
        for epoch in contraction.epochs
    )
    if curve := contraction.recruitment:
        points = tuple(replace(point, cv_m_s=None, cv_ci_m_s=None) for point in curve.points)
        contraction = replace(contraction, recruitment=replace(curve, points=points, order=None))
    return replace(
        contraction,
        epochs=tuple(epochs),
        fatigue=dict.fromkeys(contraction.fatigue, Fit(flags=("crosstalk_only",))),
        relations={},
        flags=(*contraction.flags, "crosstalk_only"),
    )


def _source_of(moved: Contraction, contractions: Sequence[Contraction]) -> Contraction | None:
    """For a train recorded over a neighbouring muscle, the last equal one over the stimulated."""
    if moved.settings.get("site") != "neighbour" or not _is_whole_train(moved):
        return None
    earlier = [
        one
        for one in contractions
        if _is_whole_train(one)
        and one.settings.get("site") != "neighbour"
        and one.start_s < moved.start_s
        and all(
            one.settings.get(key) == moved.settings.get(key) for key in ("rate_hz", "current_ma")
        )
    ]
    return max(earlier, key=lambda one: one.start_s, default=None)


def _is_whole_train(contraction: Contraction) -> bool:
    return contraction.mode == "evoked" and not contraction.settings.get("interrupted")


def _check(evoked: Contraction, other: Contraction, mode: str) -> None:
    if (evoked.mode, other.mode) != ("evoked", mode):
        raise InputError(
            f"Give an evoked contraction and then one that is {mode}, "
            f"not {evoked.mode} and {other.mode}."
        )
    if evoked.amplitude_unit != other.amplitude_unit:
        raise InputError("The two contractions have different units. Read both with `units`.")


def _size(contraction: Contraction) -> float:
    return max((e.m_wave.peak_to_peak or 0 for e in contraction.epochs if e.m_wave), default=0)


def _largest_rms(contraction: Contraction) -> float:
    return max((e.rms_uv or e.rms_raw or 0 for e in contraction.epochs), default=0)


def _median_pct(pairs: Sequence[tuple[float | None, float | None]]) -> float | None:
    shares = [heard / source for source, heard in pairs if source and heard]
    return 100 * float(np.median(shares)) if shares else None


def _dd_to_sd(contraction: Contraction) -> float | None:
    waves = contraction.shapes and contraction.shapes.m_waves_uv
    if waves is None or waves.shape[1] < 2 or np.any(np.ptp(waves, axis=-1) == 0):
        return None
    return float(
        np.median(np.ptp(np.diff(waves, axis=1), axis=-1)) / np.median(np.ptp(waves, axis=-1))
    )
