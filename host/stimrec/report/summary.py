"""The tables and key figures that both the page and the terminal show."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stimrec.analysis.fatigue.contraction import column
from stimrec.analysis.fatigue.results import Fit
from stimrec.analysis.results import Contraction, Epoch
from stimrec.recording import Floats
from stimrec.report import wording
from stimrec.report.wording import SLOWING, VARIABLES, fixed, number, slope, slope_interval

M_WAVE = {
    "peak_to_peak": ("peak-to-peak", "{}"),
    "area": ("area", "{}·ms"),
    "latency_ms": ("latency", "ms"),
    "duration_ms": ("duration", "ms"),
}
"""Each feature's name and unit; `{}` is the unit of amplitude."""


@dataclass(frozen=True)
class Cell:
    text: str
    note: str = ""
    """A unit or an interval, set smaller."""
    anchor: str = ""


@dataclass(frozen=True)
class Table:
    header: list[Cell]
    rows: list[list[Cell]]
    text_columns: int = 1
    """So many columns on the left hold words; the rest hold numbers."""


def mean(contraction: Contraction, name: str) -> float | None:
    return _mean(column(contraction.epochs, name))


def m_wave_column(contraction: Contraction, name: str) -> Floats:
    return np.array([getattr(e.m_wave, name, None) for e in contraction.epochs], dtype=np.float64)


def fit_table(contraction: Contraction) -> Table:
    """Every index of every variable, with intervals."""
    header = [
        *(Cell("Variable"), Cell("Model", "epochs, r"), Cell("Mean"), Cell("Initial value")),
        *(Cell("Initial slope", "%/s"), Cell("5 s slope", "%/s"), Cell("Whole line", "%/s")),
        *(Cell("Time constant", "s"), Cell("Area ratio")),
    ]
    rows = []
    for name in wording.shown_variables(contraction):
        label, unit = VARIABLES[name].label, wording.unit(contraction, name)
        for key, fit in contraction.fatigue.items():
            variable, _, position = key.partition("@")
            if variable == name:
                heading = Cell(f"{label} at {position} %" if position else label, unit)
                average = "" if position else number(mean(contraction, name))
                model = Cell(fit.model or wording.MISSING, _support(fit))
                rows.append([heading, model, Cell(average), *_indices(fit)])
    return Table(header, rows, 2)


def brief_fits(contraction: Contraction) -> Table:
    """What fits into 80 columns."""
    header = [
        *(Cell(""), Cell("Model"), Cell("Mean"), Cell("Initial"), Cell("Slope", "%/s")),
        *(Cell("95 % interval", "%/s"), Cell("5 s", "%/s"), Cell("Area", "ratio")),
    ]
    rows = []
    for name in wording.shown_variables(contraction):
        fit = contraction.fatigue[name]
        texts = (
            f"{VARIABLES[name].label.replace('Zero crossing', 'Zero')} {wording.unit(contraction, name)}",
            fit.model or wording.MISSING,
            *(number(mean(contraction, name)), number(fit.initial), slope(fit.slope_pct_s)),
            slope_interval(fit.slope_pct_s, fit.slope_pct_s_ci),
            *(slope(fit.slope_5s_pct_s), fixed(fit.area_ratio, 2)),
        )
        rows.append([Cell(text) for text in texts])
    return Table(header, rows, 2)


def overview(contractions: Sequence[Contraction], *, brief: bool = False) -> Table:
    """One row for each contraction."""
    header = [
        Cell("Contraction"),
        Cell("Conditions"),
        Cell("Start", "s"),
        Cell("Epochs", "with CV"),
    ]
    header += [Cell(f"Mean {VARIABLES[name].label}", VARIABLES[name].unit) for name in SLOWING[:2]]
    header += [Cell(f"{VARIABLES[name].label} slope", "%/s") for name in SLOWING]
    rows = []
    for position, c in enumerate(contractions, 1):
        settings = [wording.setting(k, v) for k, v in c.settings.items() if k in wording.SETTINGS]
        with_cv = sum(epoch.cv_m_s is not None for epoch in c.epochs)
        fits = [c.fatigue.get(name, Fit()) for name in SLOWING]
        rows.append(
            [
                Cell(wording.title(c, position), anchor=f"contraction-{position}"),
                Cell(", ".join(settings) or c.mode),
                Cell(fixed(c.start_s, 1)),
                Cell(f"{with_cv}/{len(c.epochs)}"),
                *(Cell(number(mean(c, name))) for name in SLOWING[:2]),
                *(_slope(fit.slope_pct_s, fit.slope_pct_s_ci) for fit in fits),
            ]
        )
    if brief:
        header, *rows = ([row[0], *row[3:]] for row in (header, *rows))
    return Table(header, rows, 1 if brief else 2)


def epoch_table(contraction: Contraction, epochs: Sequence[Epoch]) -> Table:
    names = [name for name in wording.shown_variables(contraction) if name != "cv_m_s"]
    header = [Cell("Time", "s"), Cell("CV", "m/s ± SE"), Cell("Correlation"), Cell("Zone", "mm")]
    header += [Cell(VARIABLES[name].label, wording.unit(contraction, name)) for name in names]
    header += [Cell("k"), Cell("h"), Cell("Channels", "for CV"), Cell("Flags")]
    rows = []
    for e in epochs:
        texts = (
            fixed(e.t_s, 2),
            fixed(e.cv_m_s, 2) + (f" ± {e.cv_sd_m_s:.3f}" if e.cv_sd_m_s else ""),
            *(fixed(e.correlation, 2), fixed(e.iz_mm, 1)),
            *(number(getattr(e, name)) for name in names),
            *(fixed(e.scale_k, 2), fixed(e.scale_h, 2)),
            *(wording.ranges(e.cv_channels), ", ".join(e.flags)),
        )
        rows.append([Cell(text) for text in texts])
    return Table(header, rows, 0)


def facts(contraction: Contraction) -> list[tuple[str, str]]:
    """The results that are one line each."""
    found = _placement(contraction) | _evoked(contraction) | _scaling(contraction)
    for name, label, unit in (
        ("angle_deg", "Joint angle", "°"),
        ("temperature_degc", "Skin", " °C"),
    ):
        found[label] = _span(column(contraction.epochs, name), 1, unit)
    if contraction.bursts:
        lengths = np.diff(contraction.bursts)[:, 0]
        found["Bursts"] = f"{len(lengths)}, lasting {_span(lengths, 2, ' s')}"
    return [(label, text) for label, text in found.items() if text]


def _placement(c: Contraction) -> dict[str, str]:
    valid = [epoch for epoch in c.epochs if epoch.cv_m_s is not None]
    ways = {1: "towards the later channels", -1: "towards the earlier channels"}
    directions = Counter(ways[epoch.direction] for epoch in valid if epoch.direction)
    zone = _span(column(c.epochs, "iz_mm"), 0, " mm from the first electrode")
    quality = (
        f"correlation {fixed(_mean(column(valid, 'correlation')), 2)}, "
        f"standard error {number(_mean(column(valid, 'cv_sd_m_s')), 2)} m/s"
    )
    return {
        "CV channels": _usual([wording.ranges(epoch.cv_channels) for epoch in valid]),
        "CV quality": quality if valid else "",
        "Travel": _usual(list(directions.elements())),
        "Innervation zone": zone,
        "Spectrum channels": _usual([wording.ranges(e.spectrum_channels) for e in c.epochs]),
    }


def _evoked(c: Contraction) -> dict[str, str]:
    unit = wording.amplitude_unit(c)
    found = {}
    for name, (label, pattern) in M_WAVE.items():
        values = m_wave_column(c, name)
        if len(values := values[np.isfinite(values)]):
            first, last = values[[0, -1]] if not c.recruitment else (values.min(), values.max())
            ends = dict.fromkeys((number(first), number(last)))
            found[f"M-wave {label}"] = f"{' to '.join(ends)} {pattern.format(unit)}"
    if curve := c.recruitment:
        currents = {"Threshold": curve.threshold, "Half": curve.half, "Maximal": curve.maximal}
        for label, current in currents.items():
            known = f"{number(current)} {wording.plain(curve.unit)}".strip()
            found[f"{label} stimulus"] = "not found" if current is None else known
        if curve.max_peak_to_peak is not None:
            found["Largest M-wave"] = f"{number(curve.max_peak_to_peak)} {unit}"
        if curve.window_ms:
            found["M-wave window"] = _span(np.array(curve.window_ms), 1, " ms")
        if (units := curve.motor_units) and units.count is not None:
            found["Motor units"] = (
                f"about {units.count:.0f}, from {wording.count(units.increments, 'increment')} "
                f"of {number(units.mean_increment)} {unit}·ms"
            )
    for other in c.crosstalk:
        found[f"Crosstalk, {wording.plain(other.name)}"] = (
            f"{number(other.index_pct, 2)} % of peak-to-peak, {number(other.arv_index_pct, 2)} % "
            f"of ARV; DD/SD {fixed(other.dd_to_sd, 2)}"
        )
    if c.rms_ratio is not None:
        found["Evoked/voluntary RMS"] = number(c.rms_ratio)
    return found


def _scaling(c: Contraction) -> dict[str, str]:
    found = {}
    for name, line in c.relations.items():
        found[f"{VARIABLES[name].label} against MDF"] = (
            f"slope {fixed(line.slope, 2)} ({' to '.join(fixed(end, 2) for end in line.slope_ci)}), "
            f"r = {fixed(line.r, 2)}"
        )
    per_pulse = [
        f"{VARIABLES[name].label} {slope(100 * value)} %"
        for name in SLOWING
        if (value := c.fatigue.get(name, Fit()).slope_pct_pulse) is not None
    ]
    found["Slope per 100 pulses"] = ", ".join(per_pulse)
    if scaled := [epoch for epoch in c.epochs if epoch.scale_k is not None]:
        k, h = scaled[-1].scale_k, scaled[-1].scale_h
        found["Last epoch's scale"] = f"time k = {fixed(k, 2)}, amplitude h = {fixed(h, 2)}"
    return found


def _indices(fit: Fit) -> list[Cell]:
    asymptote = "" if fit.asymptote is None else f"; towards {number(fit.asymptote)}"
    return [
        Cell(number(fit.initial), wording.interval(fit.initial, fit.initial_ci)),
        _slope(fit.slope_pct_s, fit.slope_pct_s_ci),
        _slope(fit.slope_5s_pct_s, fit.slope_5s_pct_s_ci),
        _slope(fit.slope_line_pct_s, fit.slope_line_pct_s_ci),
        Cell(number(fit.tau_s, 2), wording.interval(fit.tau_s, fit.tau_s_ci, 2) + asymptote),
        Cell(fixed(fit.area_ratio, 2)),
    ]


def _slope(value: float | None, interval: tuple[float, float] | None) -> Cell:
    return Cell(slope(value), slope_interval(value, interval))


def _support(fit: Fit) -> str:
    return f"{fit.points}, {fixed(fit.r, 3)}" if fit.model else ""


def _mean(values: Floats) -> float | None:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else None


def _span(values: Floats, decimals: int, unit: str) -> str:
    known = values[np.isfinite(values)]
    if not len(known):
        return ""
    return " to ".join(dict.fromkeys(fixed(v, decimals) for v in (known.min(), known.max()))) + unit


def _usual(values: list[str]) -> str:
    """The commonest, and how common if there are others."""
    counts = Counter(filter(None, values))
    if len(counts) < 2:
        return "".join(counts)
    value, times = counts.most_common(1)[0]
    return f"{value} ({times} of {counts.total()} epochs)"
