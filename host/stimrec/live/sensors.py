"""The traces of force, joint angle and skin temperature."""

import numpy as np

from stimrec.analysis import auxiliary_rows
from stimrec.live import theme
from stimrec.live.feed import Feed
from stimrec.live.plots import MISSING, Plot, pg, unit_text
from stimrec.live.sweep import Sweep
from stimrec.live.widgets import Card, Label, column, row
from stimrec.recording import Channel, Floats

SPAN_S = 10.0
RENEW_S = 0.1
COLOURS = {"force": theme.GREEN, "angle": theme.VIOLET, "temperature": theme.RED}
LEAST_RANGE = {"N": 10.0, "deg": 10.0, "degC": 2.0}
"""By unit. An axis that zoomed further would make a sensor's noise look like a movement."""


class SensorTrace:
    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self.value = Label(MISSING, "strong")
        self.plot = Plot()
        self.plot.setMinimumHeight(36)
        self.curve = pg.PlotCurveItem(pen=pg.mkPen(COLOURS[channel.kind], width=1))
        self.plot.item.addItem(self.curve, ignoreBounds=True)
        self.plot.item.hideAxis("bottom")
        self.plot.item.getAxis("left").setWidth(40)
        self.plot.box.setXRange(-SPAN_S, 0, padding=0)
        heading = row(Label(channel.kind.capitalize(), "heading"), None, self.value)
        self.layout = column(heading, (self.plot, 1))
        self.layout.setSpacing(0)

    def show(self, t_s: Floats, values: Floats) -> None:
        self.curve.setData(t_s, values, connect="finite")
        newest, unit = values[-2:].mean(), self._channel.unit
        if self._channel.kind == "force":  # Its number stands beside its gauge.
            self.value.say(unit, "stale")
        else:
            self.value.say(f"{newest:.1f} {unit_text(unit)}" if np.isfinite(newest) else MISSING)
        in_view = np.append(values[np.isfinite(values)], [0.0] * (self._channel.kind == "force"))
        if len(in_view):
            self.plot.fit_y(in_view, LEAST_RANGE.get(unit, 0))


class Sensors(Card):
    """`traces` is empty where the recording has no such channel."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._drawn: object = None
        rows = auxiliary_rows(feed.recording)
        self._rows = [rows[kind] for kind in COLOURS if kind in rows]
        channels = [feed.recording.channels[row] for row in self._rows]
        self.traces = {channel.kind: SensorTrace(channel) for channel in channels}
        self._sweep = Sweep(feed.recording.fs_hz, self._read)
        caption = Label(f"The last {SPAN_S:g} s.", "dim")
        super().__init__(*((trace.layout, 1) for trace in self.traces.values()), caption)

    def refresh(self) -> None:
        view = (self._feed.now_s // RENEW_S, self.width())
        if self.traces and view != self._drawn:
            self._drawn = view
            t_s, rows = self._sweep.at(self._feed.now_s, SPAN_S, self.width())
            for trace, values in zip(self.traces.values(), rows, strict=True):
                trace.show(t_s, values)

    def _read(self, start: int, stop: int) -> Floats:
        block = self._feed.recording.read(start, stop, self._rows)
        return np.pad(block, ((0, 0), (stop - start - block.shape[1], 0)), constant_values=np.nan)
