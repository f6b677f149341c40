"""The fatigue results of a whole contraction, from its epochs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from stimrec.analysis.fatigue.indices import area_ratio, fit_course
from stimrec.analysis.fatigue.models import MIN_POINTS
from stimrec.analysis.fatigue.results import Fit
from stimrec.analysis.fatigue.scaling import relate
from stimrec.analysis.fatigue.temperature import check_reference, correct_temperature
from stimrec.analysis.options import Options
from stimrec.recording import Floats, Mode

if TYPE_CHECKING:
    from stimrec.analysis.results import Contraction, Epoch

ALWAYS = ("cv_m_s", "mdf_hz", "mnf_hz", "arv_uv", "rms_uv")
VARIABLES = (*ALWAYS, "arv_raw", "rms_raw", "zero_crossing_ms", "force")
"""Those beyond `ALWAYS` are fitted only where they were measured."""
AGAINST_MDF = ("mnf_hz", "cv_m_s")
BY_BURST_POSITION = ("cv_m_s", "mdf_hz")
UNSTEADY = frozenset(("warm_up", "ramp"))
STEADY_FORCE = 0.3
"""Merletti 1990 saw force wander by ±5 to 10 % in holds with visual feedback."""
STEADY_RATE = 0.05
"""Pulse count stands in for time only if it stays within this share of a steady rate's count."""


def add_fatigue(contraction: "Contraction", options: Options) -> "Contraction":
    """Correct for temperature if asked; then add the fits, k, h and the relations to MDF."""
    epochs = contraction.epochs
    if (reference_degc := options.reference_degc) is not None:
        check_reference(reference_degc)
        epochs = tuple(correct_temperature(epoch, reference_degc) for epoch in epochs)
    if "current_varies" in contraction.flags:  # Its course is recruitment, not fatigue.
        unfitted = dict.fromkeys(ALWAYS, Fit(flags=("current_varies",)))
        return replace(contraction, epochs=epochs, fatigue=unfitted)
    fits = fit_fatigue(epochs, contraction.start_s, contraction.mode)
    share = {name: normalised(epochs, name, fits[name]) for name in VARIABLES if name in fits}
    k = share["mdf_hz"]
    arv, rms = (share.get(f"{name}_raw", share[f"{name}_uv"]) for name in ("arv", "rms"))
    # Eq. 22 holds for a wave on its own. Overlapping potentials add in power, which is Eq. 23.
    h = arv * k if contraction.mode == "evoked" else rms * np.sqrt(k)
    relations = {name: relate(k, share[name]) for name in AGAINST_MDF}
    return replace(
        contraction,
        epochs=tuple(
            replace(epoch, scale_k=_number(k_now), scale_h=_number(h_now))
            for epoch, k_now, h_now in zip(epochs, k, h, strict=True)
        ),
        flags=contraction.flags + ("force_varies",) * _force_varies(contraction),
        fatigue=fits,
        relations={name: found for name, found in relations.items() if found},
    )


def fit_fatigue(epochs: Sequence["Epoch"], start_s: float, mode: Mode) -> dict[str, Fit]:
    """A fit for each variable, by the name of its field.

    Dynamic contractions get quadratics, and one more for each position in the burst under keys
    such as `cv_m_s@25` (Farina 2004, Fig. 7). Epochs flagged `UNSTEADY` are left out.
    """
    epochs = [epoch for epoch in epochs if not UNSTEADY.intersection(epoch.flags)]
    t = column(epochs, "t_s") - start_s
    values = {name: column(epochs, name) for name in VARIABLES}
    measured = [name for name in values if name in ALWAYS or np.isfinite(values[name]).any()]
    if mode == "dynamic":
        return _fit_bursts(t, {name: values[name] for name in measured}, epochs)
    fits = {name: fit_course(t, values[name]) for name in measured}
    if rate_hz := _steady_rate_hz(t, column(epochs, "pulse_count")):
        for name, fit in fits.items():
            if fit.slope_pct_s is not None:
                fits[name] = replace(fit, slope_pct_pulse=fit.slope_pct_s / rate_hz)
    return fits


def column(results: Sequence[object], name: str) -> Floats:
    """One field of each epoch or other result, NaN where it was not measured."""
    return np.array([getattr(result, name) for result in results], dtype=np.float64)


def normalised(epochs: Sequence["Epoch"], name: str, fit: Fit) -> Floats:
    """(epochs,): one field as a share of its initial value; all NaN if that is not known."""
    trusted = fit.initial if fit.initial and fit.slope_pct_s is not None else np.nan
    return column(epochs, name) / trusted


def _fit_bursts(t: Floats, values: dict[str, Floats], epochs: Sequence["Epoch"]) -> dict[str, Fit]:
    fits = {name: fit_course(t, y, quadratic=True) for name, y in values.items()}
    position = column(epochs, "burst_pct")
    for name, y in values.items():
        fits[name] = replace(fits[name], area_ratio=_area_ratio_of_bursts(t, y, epochs, fits[name]))
    for name in BY_BURST_POSITION:
        for percent in np.unique(position[np.isfinite(position)]):
            here = position == percent
            fits[f"{name}@{percent:g}"] = fit_course(t[here], values[name][here], quadratic=True)
    return fits


def _area_ratio_of_bursts(
    t: Floats, y: Floats, epochs: Sequence["Epoch"], fit: Fit
) -> float | None:
    """Over the bursts' means: the first window alone differs from the rest by its position."""
    burst = column(epochs, "burst")
    if fit.area_ratio is None or np.isnan(burst).any():
        return fit.area_ratio
    kept = np.isfinite(y)
    index = np.unique(burst[kept], return_inverse=True)[1]
    t, y = (np.bincount(index, values[kept]) / np.bincount(index) for values in (t, y))
    return area_ratio(t, y) if len(t) > 1 and y[0] > 0 else None


def _steady_rate_hz(t: Floats, count: Floats) -> float | None:
    if len(t) == 0 or not count[-1] > 0 or t[-1] <= 0:
        return None
    rate_hz = float(count @ t / (t @ t))
    steady = np.abs(count - rate_hz * t).max() <= max(STEADY_RATE * count[-1], 1)
    return rate_hz if steady else None


def _force_varies(contraction: "Contraction") -> bool:
    """Whether a voluntary effort ramps up or falls away; the first epoch may hold its rise."""
    force = np.abs(column(contraction.epochs[1:], "force"))
    force = force[np.isfinite(force)]
    if contraction.mode != "voluntary" or len(force) < MIN_POINTS:
        return False
    low, middle, high = np.percentile(force, [10, 50, 90])
    return bool(high - low > STEADY_FORCE * middle)


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
