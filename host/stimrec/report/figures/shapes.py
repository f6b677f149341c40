"""M-waves, spectra and recruitment."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from stimrec.analysis.fatigue.contraction import column
from stimrec.analysis.results import Contraction
from stimrec.recording import Floats
from stimrec.report import wording
from stimrec.report.figures.canvas import MUTED, OVER_TIME, SERIES, Canvas, Picture
from stimrec.report.figures.course import TIME, elapsed_s
from stimrec.report.summary import M_WAVE, m_wave_column

MOST_WAVES = 12
MOST_EVOKED_SPECTRA = 6
NOISY_SPECTRA = 3
"""Spectra of ongoing activity are too rough to show singly, so they are pooled into thirds."""
SMOOTHING_HZ = 10
SHOWN_POWER = 0.995


def m_waves(c: Contraction, height_px: int = 250) -> Picture | None:
    shapes = c.shapes
    if shapes is None or shapes.m_waves_uv is None or shapes.m_wave_ms is None:
        return None
    if not np.isfinite(shapes.m_waves_uv).any():
        return None
    row = usual_row(c)
    canvas = Canvas("Time from pulse (ms)", wording.amplitude_unit(c), height_px=height_px)
    chosen = np.unique(np.linspace(0, len(shapes.t_s) - 1, MOST_WAVES).round().astype(int))
    lines = [(shapes.t_s[i], shapes.m_waves_uv[i, row]) for i in chosen]
    _over_time(canvas, shapes.m_wave_ms, lines, c.start_s, 1.1)
    if c.recruitment and c.recruitment.window_ms:
        canvas.ax.axvspan(*c.recruitment.window_ms, color=MUTED, alpha=0.08, lw=0)
    name = f", {wording.shorten(c.sd_names[row], 30)}" if c.sd_names else ""
    return canvas.picture(f"M-waves{name}")


def usual_row(c: Contraction) -> int:
    """The single differential that most often gave amplitude and spectrum."""
    uses = np.array([sum(n in e.spectrum_channels for e in c.epochs) for n in c.channels])
    if len(c.sd_names) < len(uses):  # Monopolar: a differential needs both of its electrodes.
        uses = np.minimum(uses[1:], uses[:-1])
    best = np.flatnonzero(uses == uses.max()) if len(uses) else [0]
    return int(best[len(best) // 2])


def spectra(c: Contraction, height_px: int = 250) -> Picture | None:
    shapes = c.shapes
    if shapes is None or len(shapes.frequency_hz) < 2:
        return None
    kept = np.flatnonzero(np.isfinite(shapes.spectra).all(axis=1) & shapes.spectra.any(axis=1))
    if not len(kept):
        return None
    f, t_s, power = shapes.frequency_hz, shapes.t_s[kept], shapes.spectra[kept]
    if c.mode == "evoked":
        chosen = np.unique(np.linspace(0, len(kept) - 1, MOST_EVOKED_SPECTRA).round().astype(int))
        t_s, power, caption = t_s[chosen], power[chosen], ""
    else:
        parts = np.array_split(np.arange(len(kept)), min(NOISY_SPECTRA, len(kept)))
        t_s = np.array([t_s[part].mean() for part in parts])
        power = np.array([power[part].mean(axis=0) for part in parts])
        power = uniform_filter1d(power, max(round(SMOOTHING_HZ / (f[1] - f[0])), 1), axis=1)
        caption = f"Neighbouring epochs pooled, and smoothed over {SMOOTHING_HZ} Hz."
    canvas = Canvas("Frequency (Hz)", "Power (% of peak)", height_px=height_px)
    total = np.cumsum(power.sum(axis=0))
    shown = slice(max(int(np.searchsorted(total, SHOWN_POWER * total[-1])), 2))
    lines = list(zip(t_s, 100 * power[:, shown] / power.max(), strict=True))
    _over_time(canvas, f[shown], lines, c.start_s, 1.4)
    canvas.ax.set(xlim=(0, None), ylim=(0, 105))
    return canvas.picture("Power spectra", caption)


def m_wave_features(c: Contraction, names: tuple[str, ...]) -> Picture | None:
    """Features that share a unit."""
    series = {n: y for n in names if np.isfinite(y := m_wave_column(c, n)).any()}
    if not series:
        return None
    canvas = Canvas(TIME, M_WAVE[names[0]][1].format(wording.amplitude_unit(c)))
    for (name, values), colour in zip(series.items(), SERIES, strict=False):
        canvas.points(
            elapsed_s(c), values, colour, label=M_WAVE[name][0] if len(series) > 1 else None
        )
    canvas.ax.set_ylim(0, 1.1 * max(np.nanmax(values) for values in series.values()) or 1)
    canvas.legend()
    return canvas.picture(f"M-wave {wording.listed(M_WAVE[name][0] for name in series)}")


def recruitment(c: Contraction, *, large: bool) -> Picture | None:
    curve = c.recruitment
    if curve is None or not curve.points:
        return None
    x_label = f"Stimulus ({wording.shorten(curve.unit, 12) or 'file units'})"
    y_label = f"Peak-to-peak ({wording.amplitude_unit(c)})"
    canvas = Canvas(x_label, y_label, *(("two-thirds", 470) if large else ("third", 250)))
    current, size, sd, late = (
        column(curve.points, name)
        for name in ("current", "peak_to_peak", "sd", "late_peak_to_peak")
    )
    canvas.ax.vlines(current, size - sd, size + sd, SERIES[0], lw=1)
    canvas.points(current, size, SERIES[0], ls="-", label="M-wave")
    if np.isfinite(late).any():
        canvas.points(current, late, SERIES[1], "s", ls="-", label="late response")
    marks = {"threshold": curve.threshold, "half": curve.half, "maximal": curve.maximal}
    for label, value in marks.items():
        if value is not None:
            canvas.ax.axvline(value, color=MUTED, lw=0.8, ls="--")
            place = {"transform": canvas.ax.get_xaxis_transform(), "ha": "right", "va": "top"}
            canvas.ax.text(
                value, 0.99, f"{label} {wording.number(value)} ", color=MUTED, rotation=90, **place
            )
    canvas.ax.set_ylim(bottom=0)
    canvas.legend()
    return canvas.picture("Recruitment curve", "Mean and standard deviation at each intensity.")


def _over_time(
    canvas: Canvas, x: Floats, lines: list[tuple[float, Floats]], start_s: float, width: float
) -> None:
    """Lines that go from blue to orange with time; the legend names the first, middle and last."""
    named = {0, len(lines) // 2, len(lines) - 1}
    for index, (t_s, y) in enumerate(lines):
        colour = OVER_TIME(index / max(len(lines) - 1, 1))
        label = f"{t_s - start_s:.1f} s" if index in named else None
        canvas.ax.plot(x, y, color=colour, lw=width, label=label)
    canvas.ax.margins(x=0)
    canvas.legend()
