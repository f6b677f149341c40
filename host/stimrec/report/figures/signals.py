"""The recorded signals: an outline of a long span, and short excerpts of every channel."""

import numpy as np
from matplotlib.axes import Axes

from stimrec.analysis import Analysis, Contraction
from stimrec.recording import Floats, Recording
from stimrec.report import wording
from stimrec.report.figures.canvas import ALARM, INK, MUTED, SERIES, Canvas, Picture
from stimrec.report.figures.shapes import usual_row

COLUMNS, MIN_COLUMNS = 1000, 200
MIN_COLUMN_S = 0.06
READ_SAMPLES = 1 << 18
"""The outline reads this much at a time, so that an hour needs no more memory than a minute."""
EXCERPT_S = {"evoked": 0.1, "voluntary": 0.2, "dynamic": 0.2}
MOST_TRACES = 16
MOST_SHAPES = 40


def timeline(recording: Recording, analysis: Analysis) -> Picture | None:
    """One channel over the whole recording, with contractions, bursts, gaps, faults and notes."""
    if not recording.samples:
        return None
    rows, name, unit = _representative(recording, analysis)
    t, low, high = _outline(recording, rows)
    canvas = Canvas("File time (s)", unit, "full", 220)
    ax = canvas.ax
    ax.fill_between(t, low, high, color="#33475e", lw=0.4, zorder=2, rasterized=True)
    spans = sorted({(c.start_s, c.stop_s) for c in analysis.contractions})
    bursts = sorted({burst for c in analysis.contractions for burst in c.bursts})
    _shade(ax, spans, SERIES[0], 0.1, "analysed")
    _shade(ax, bursts, SERIES[4], 0.3, "burst")
    fs_hz, least_s = recording.fs_hz, recording.duration_s / COLUMNS
    gaps = {
        round(g.start / fs_hz / least_s): g for g in sorted(recording.gaps, key=lambda g: g.samples)
    }
    lost = [
        (g.start / fs_hz, g.start / fs_hz + max(g.samples / fs_hz, least_s)) for g in gaps.values()
    ]
    _shade(ax, lost, ALARM, 0.5, "gap")
    for kinds, colour, marker in ((("note", "marker"), MUTED, "v"), (("fault",), ALARM, "X")):
        if times := [note.t_s for note in recording.notes if note.kind in kinds]:
            top = {"transform": ax.get_xaxis_transform(), "label": kinds[0], "ms": 7}
            canvas.points(np.array(times), np.full(len(times), 0.96), colour, marker, **top)
    ax.set_xlim(0, recording.duration_s)
    ax.margins(y=0.12)
    canvas.legend()
    return canvas.picture(f"Whole recording, channel {wording.shorten(name, 40)}")


def excerpt(recording: Recording, c: Contraction, which: int) -> Picture | None:
    """The single differentials around the first (0) or last (-1) epoch."""
    if not c.channels or (which and len(c.epochs) < 2):
        return None
    length_s = min(EXCERPT_S[c.mode], c.stop_s - c.start_s)
    centre_s = c.epochs[which].t_s if c.epochs else (c.start_s + c.stop_s) / 2
    start_s = min(max(centre_s - length_s / 2, c.start_s), c.stop_s - length_s)
    first = max(round(start_s * recording.fs_hz), 0)
    stop = first + round(length_s * recording.fs_hz)
    block = recording.read(first, stop, [number - 1 for number in c.channels])
    traces = (np.diff(block, axis=0) if len(c.sd_names) < len(block) else block)[:MOST_TRACES]
    if not np.isfinite(traces).any():
        return None
    traces = traces - np.ma.median(np.ma.masked_invalid(traces), axis=1).filled(0)[:, None]
    spacing = float(f"{2 * np.nanmax(np.abs(traces)) * (0.7 if len(traces) > 3 else 1) or 1:.2g}")
    t = (first + np.arange(traces.shape[1])) / recording.fs_hz
    canvas = Canvas("File time (s)", "", "half", 200 + 12 * len(traces))
    offsets = -spacing * np.arange(len(traces))
    canvas.ax.plot(t, (traces + offsets[:, None]).T, color=INK, lw=0.7, rasterized=len(traces) > 3)
    if len(traces) > 1:
        canvas.ax.set_yticks(offsets, [wording.sd_name(c, row, 9) for row in range(len(traces))])
    else:
        canvas.ax.set_ylabel(wording.amplitude_unit(c))
    pulses = [pulse for pulse in recording.pulses if t[0] <= pulse.t_s <= t[-1]]
    _shade(canvas.ax, [p.blanked_s for p in pulses if p.blanked_s], SERIES[4], 0.25, "blanked")
    if pulses:
        top = {"transform": canvas.ax.get_xaxis_transform(), "label": "pulse", "ms": 6}
        canvas.points(
            np.array([p.t_s for p in pulses]), np.full(len(pulses), 0.98), ALARM, "v", **top
        )
    canvas.ax.margins(x=0)
    canvas.legend()
    apart = f"Traces are {wording.number(spacing, 2)} {wording.amplitude_unit(c)} apart."
    caption = f"As recorded, less the offset. {apart if len(traces) > 1 else ''}"
    return canvas.picture(f"Signals at the {'end' if which else 'start'}", caption)


def _representative(recording: Recording, analysis: Analysis) -> tuple[list[int], str, str]:
    """One channel, or the two electrodes of one differential; its name; its unit."""
    for c in analysis.contractions:
        if c.channels and c.sd_names:
            row, count = usual_row(c), len(c.channels) - len(c.sd_names) + 1
            rows = [number - 1 for number in c.channels[row : row + count]]
            return rows, wording.sd_name(c, row, 40), wording.amplitude_unit(c)
    names = [channel.name for channel in recording.channels]
    row = names.index(analysis.channels[0]) if analysis.channels else 0
    return [row], names[row], wording.plain(recording.channels[row].unit).replace("uV", "µV")


def _outline(recording: Recording, rows: list[int]) -> tuple[Floats, Floats, Floats]:
    """The time, and the least and greatest value, of each column of pixels."""
    # A column narrower than the period of a train would draw beats that are not in the signal.
    least = min(round(MIN_COLUMN_S * recording.fs_hz), recording.samples // MIN_COLUMNS)
    width = max(-(-recording.samples // COLUMNS), least)
    step = max(READ_SAMPLES // width, 1) * width
    lows, highs = [], []
    for start in range(0, recording.samples, step):
        block = recording.read(start, start + step, rows)
        signal = block[1] - block[0] if len(rows) > 1 else block[0]
        edges = np.arange(0, len(signal), width)
        lows.append(np.fmin.reduceat(signal, edges))
        highs.append(np.fmax.reduceat(signal, edges))
    low, high = np.concatenate(lows), np.concatenate(highs)
    return np.arange(0.5, len(low), dtype=np.float64) * (width / recording.fs_hz), low, high


def _shade(
    ax: Axes, spans: list[tuple[float, float]], colour: str, alpha: float, label: str
) -> None:
    if spans:
        bars = [(start, stop - start) for start, stop in spans]
        look = {"color": colour, "alpha": alpha, "lw": 0, "rasterized": len(bars) > MOST_SHAPES}
        ax.broken_barh(bars, (0, 1), transform=ax.get_xaxis_transform(), label=label, **look)
