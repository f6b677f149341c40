"""The epochs' values: the newest as numbers, the last minute as plots, and the M-wave."""

from collections.abc import Sequence

import numpy as np

from stimrec.analysis import Epoch, explain
from stimrec.live import theme
from stimrec.live.feed import Feed
from stimrec.live.plots import Plot, Stack, pg, round_up, unit_text
from stimrec.live.theme import Card, Label, column, row

SPAN_S = 60
LEAD_S = 10
"""The time axis moves in steps of this."""
STALE_S = 3.0
LEAST_RANGE = 0.2
"""Of the values' middle. An axis that zoomed further would make noise look like a trend."""
MISSING = "–"


class Trend:
    """One variable."""

    def __init__(self, name: str, field: str, form: str, unit: str, colour: str) -> None:
        self._field, self._form, self._unit = field, form, unit
        self._brushes = {True: pg.mkBrush(colour), False: pg.mkBrush(theme.LINE)}
        self.value = Label(MISSING, "value", flows=True)
        self.plot = Plot()
        self.points = pg.ScatterPlotItem(size=6, pen=None)
        self.plot.item.addItem(self.points)
        self.plot.item.showGrid(y=True, alpha=0.4)
        self.layout = column(row(Label(name, "heading"), (self.value, 1)), (self.plot, 1))

    def show(self, epochs: Sequence[Epoch], span_s: tuple[float, float], stale: bool) -> None:
        newest = getattr(epochs[-1], self._field) if epochs else None
        text = MISSING if newest is None else f"{newest:{self._form}} {self._unit}"
        self.value.say(text, "stale" if stale or not _is_active(epochs[-1]) else "")
        shown = [e for e in epochs if e.t_s >= span_s[0] and getattr(e, self._field) is not None]
        values = np.array([getattr(epoch, self._field) for epoch in shown])
        active = np.array([_is_active(epoch) for epoch in shown], bool)
        brushes = [self._brushes[each] for each in active.tolist()]
        self.points.setData(x=[epoch.t_s for epoch in shown], y=values, brush=brushes or None)
        self.plot.box.setXRange(*span_s, padding=0.02)
        self.plot.item.getAxis("left").setStyle(showValues=bool(shown))
        if shown:  # The noise of a resting muscle does not set the axis.
            ranged = values[active] if active.any() else values
            middle = (ranged.max() + ranged.min()) / 2
            half = max(np.ptp(ranged), LEAST_RANGE * middle) / 2
            self.plot.box.setYRange(middle - half, middle + half, padding=0.12)


class Trends(Card):
    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._drawn: object = None
        unit = feed.setups[0].unit
        amplitude = ("arv_uv", ".0f") if unit == "uV" else ("arv_raw", ".3g")
        self.cv = Trend("CV", "cv_m_s", ".2f", "m/s", theme.TEAL)
        self.mdf = Trend("MDF", "mdf_hz", ".1f", "Hz", theme.BLUE)
        self.arv = Trend("ARV", *amplitude, unit_text(unit), theme.AMBER)
        self.caption = Label(role="dim", flows=True)
        self.flags = Label(flows=True)
        plots = row(*((trend.layout, 1) for trend in (self.cv, self.mdf, self.arv)))
        super().__init__((plots, 1), self.caption, self.flags)

    def refresh(self, array: int) -> None:
        feed = self._feed
        epochs = feed.epochs(array)
        newest = epochs[-1] if epochs else None
        end_s = max((feed.now_s // LEAD_S + 1) * LEAD_S, SPAN_S / 2)
        stale = newest is None or feed.now_s - newest.t_s > STALE_S
        if (view := (array, id(newest), end_s, stale)) == self._drawn:
            return
        self._drawn = view
        for trend in (self.cv, self.mdf, self.arv):
            trend.show(epochs, (max(end_s - SPAN_S, 0), end_s), stale)
        self.caption.say(_caption(newest) if newest else "No epoch yet.")
        sentences = " ".join(map(explain, newest.flags if newest else ()))
        self.flags.say(sentences, "notice" if not stale and _is_active(epochs[-1]) else "stale")
        self.flags.setToolTip(sentences)


def _is_active(epoch: Epoch) -> bool:
    """Whether the values are a muscle's, and not those of the noise at rest."""
    return "low_correlation" not in epoch.flags


def _caption(epoch: Epoch) -> str:
    parts = [f"{'Evoked epoch' if epoch.m_wave else 'Epoch'} at {epoch.t_s:.1f} s"]
    for form, value in (
        ("CV's standard error {:.2f} m/s", epoch.cv_sd_m_s),
        ("correlation {:.2f}", epoch.correlation),
        ("MNF {:.1f} Hz", epoch.mnf_hz),
        ("RMS {:.0f} µV", epoch.rms_uv),
    ):
        if value is not None:
            parts.append(form.format(value))
    return "   ·   ".join(parts)


class MWave(Card):
    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._drawn: object = None
        self.size_label = Label(role="strong")
        self.stack = Stack(theme.AMBER)
        self.stack.curve.opts["antialias"] = True
        self.caption = Label(role="dim", flows=True)
        heading = row(Label("Averaged M-wave", "heading"), None, self.size_label)
        super().__init__(heading, (self.stack, 1), self.caption)

    def refresh(self, array: int) -> None:
        feed = self._feed
        wave, setup = feed.wave(array), feed.setups[array]
        stale = wave is None or feed.now_s - wave.t_s > STALE_S
        if (view := (array, wave and wave.t_s, stale)) == self._drawn:
            return
        self._drawn = view
        self.stack.name_rows(feed.row_names(setup))
        self.stack.curve.setVisible(wave is not None)
        self.stack.item.getAxis("bottom").setStyle(showValues=wave is not None)
        if wave is None:
            self.size_label.say(MISSING, "stale")
            self.caption.say("No M-wave.")
            return
        unit = unit_text(setup.unit)
        scale = round_up(0.8 * float(np.ptp(np.nan_to_num(wave.samples), axis=1).max()))
        self.stack.show_rows(wave.t_ms, wave.samples, scale)
        self.stack.curve.setOpacity(0.4 if stale else 1)
        self.stack.box.setXRange(0, wave.t_ms[-1], padding=0.02)
        found = next((e.m_wave for e in reversed(feed.epochs(array)) if e.t_s == wave.t_s), None)
        size = found.peak_to_peak if found else None
        form = ".0f" if setup.unit == "uV" else ".3g"
        text = MISSING if size is None else f"{size:{form}} {unit} p-p"
        self.size_label.say(text, "stale" if stale else "")
        self.caption.say(f"At {wave.t_s:.1f} s. Axis in ms, {scale:g} {unit} a row.")
