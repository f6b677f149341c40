"""Puts one recording's samples, pulses and markers into its capture."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from stimrec.device.capture import Capture
from stimrec.device.lsl.markers import Marker
from stimrec.device.lsl.time_stamps import Block, Timeline
from stimrec.device.lsl.trigger_edges import EdgeFinder
from stimrec.recording import Pulse

LONGEST_GAP_S = 600.0
"""LSL keeps six minutes for a reader that is held up. A longer jump is one of the clock."""
MOST_AHEAD_S = 60.0
"""A marker further ahead of the samples was stamped by some other clock, and is dropped."""


class Intake:
    """Its caller holds the recorder's lock for `take`."""

    def __init__(self, capture: Capture, columns: list[int], trigger_column: int | None) -> None:
        self.capture = capture
        self.timeline = Timeline(capture.header.fs_hz)
        self.markers: deque[Marker] = deque()
        """Those whose samples have not come yet."""
        self._columns, self._trigger_column = columns, trigger_column
        self._type = np.dtype(capture.header.sample_type).newbyteorder("<")
        self._edges = EdgeFinder(capture.header.fs_hz)
        self._last_pulse_s = -math.inf

    def take(self, blocks: Sequence[Block]) -> None:
        capture, fs_hz = self.capture, self.timeline.fs_hz
        for start, data in blocks:
            if (gap_s := (start - capture.samples) / fs_hz) > LONGEST_GAP_S:
                return capture.fail(f"The stream's clock jumped by {gap_s:.0f} s.")
            values = data[:, self._columns].astype(self._type)
            values[np.isinf(values)] = np.nan
            capture.add_samples(start, values.tobytes())
            if self._trigger_column is not None:
                for t_s in self._edges.add(start, data[:, self._trigger_column].astype(float)):
                    self._add_pulse(t_s)
        while self.markers and (origin_s := self.timeline.origin_s) is not None:
            t_s = self.markers[0].stamp_s - origin_s
            if 0 < (ahead_s := t_s - capture.samples / fs_hz) < MOST_AHEAD_S:
                break
            marker = self.markers.popleft()
            if not ahead_s <= 0:
                continue
            if marker.is_pulse:
                self._add_pulse(t_s)
            elif t_s >= 0:
                capture.log("note", index=round(t_s * fs_hz), text=marker.text, kind="marker")

    def _add_pulse(self, t_s: float) -> None:
        capture = self.capture
        if (
            0 <= t_s < (capture.limit or math.inf) / self.timeline.fs_hz
            and t_s > self._last_pulse_s
        ):
            self._last_pulse_s = t_s
            capture.log("pulse", number=capture.pulses, t_s=t_s)
            capture.add_pulse(Pulse(t_s))
