"""Puts one recording's samples, pulses and markers into its capture, and says what is amiss."""

import heapq
import math
from collections.abc import Callable, Sequence

import numpy as np

from stimrec.device.capture import Capture
from stimrec.device.lsl.markers import Marker, Markers, quoted
from stimrec.device.lsl.stream_channels import Description
from stimrec.device.lsl.time_stamps import LEAST_JITTERY_LOSS_S, Block, Timeline
from stimrec.device.lsl.trigger_edges import EdgeFinder
from stimrec.formats import LONGEST_GAP_S, RATE_TOLERANCE
from stimrec.recording import Pulse

DOUBTFUL_MARKER_S = 5.0
"""A marker that comes this far from the newest sample may have been stamped by another clock."""
MOST_AHEAD_S = 60.0
"""A marker further ahead of the samples surely was, and gives no pulse."""


class Intake:
    """Its caller holds the recorder's lock, but for the use of `timeline`."""

    def __init__(self, capture: Capture, stream: Description, tell: Callable[[str], None]) -> None:
        self.capture = capture
        self.timeline = Timeline(stream.fs_hz, stream.counter_column, stream.declared_hz)
        self._stream, self._tell = stream, tell
        self._type = np.dtype(capture.header.sample_type).newbyteorder("<")
        self._edges = EdgeFinder(stream.fs_hz)
        self._waiting: list[Marker] = []  # a heap of those whose samples have not come yet
        self._last_pulse_s = -math.inf
        self._first_pulse_text: str | None = None
        self._told: set[str] = set()

    @property
    def now(self) -> str:
        """The present file time, for messages."""
        return f"{self.capture.samples / self.timeline.fs_hz:.1f} s"

    def warn(self, text: str, topic: str | None = None, is_fault: bool = True) -> None:
        """Tell the operator now, and whoever opens the log. Each `topic` is told only once."""
        if topic in self._told:
            return
        if topic:
            self._told.add(topic)
        self._tell(text)
        if is_fault:
            self.capture.log("fault", code="host", text=text)
        else:
            self.capture.log("note", text=text, kind="note")

    def add_markers(self, markers: Sequence[Marker], source: Markers) -> None:
        """Take markers as they come. `take` logs each once its samples are there."""
        for marker in markers:
            self._judge_text(marker, source)
            if math.isfinite(marker.stamp_s):
                heapq.heappush(self._waiting, marker)
            else:
                self._refuse(marker, "its time stamp is no number")

    def judge_marker_clock(self, newest_s: float, slack_s: float) -> None:
        """Compare the waiting markers with the stamp of the newest sample.

        Call it only when no samples are left to fetch. `slack_s` is the longest time for which
        none came, since the markers may be ahead by as much.
        """
        kept = []
        for marker in self._waiting:
            ahead_s = marker.stamp_s - newest_s
            if ahead_s > MOST_AHEAD_S + slack_s:
                self._refuse(marker, "it is stamped by another clock than the samples")
                continue
            kept.append(marker)
            if marker.is_pulse and abs(ahead_s) > DOUBTFUL_MARKER_S + slack_s:
                self.warn(
                    f"At {self.now}, the marker {quoted(marker.text)} is stamped "
                    f"{abs(ahead_s):.0f} s {'after' if ahead_s > 0 else 'before'} the newest "
                    "sample. If its sender uses another clock, the pulses are misplaced.",
                    topic="clock",
                )
        heapq.heapify(kept)
        self._waiting = kept

    def take(self, blocks: Sequence[Block]) -> None:
        capture, fs_hz = self.capture, self.timeline.fs_hz
        for start, data in blocks:
            if (gap_s := (start - capture.samples) / fs_hz) > LONGEST_GAP_S:
                return capture.fail(f"The stream's clock jumped by {gap_s:.0f} s.")
            values = data[:, self._stream.columns].astype(self._type)
            values[np.isinf(values)] = np.nan
            capture.add_samples(start, values.tobytes())
            if (column := self._stream.trigger_column) is not None:
                for t_s in self._edges.add(start, data[:, column].astype(float)):
                    self._add_pulse(t_s)
        if len(codes := sorted(self._edges.codes)) > 1:
            self.warn(
                f"The trigger's codes {codes[0]} and {codes[1]} are both taken as pulses. If only "
                "one marks the stimulus, give `trigger` the stream of markers as lsl://NAME#CODE.",
                topic="several",
                is_fault=False,
            )
        self._place_markers()
        self._judge_rate(self.timeline.present_hz)

    def finish(self) -> None:
        """Take the last samples, and log what only the whole recording shows."""
        self.take(self.timeline.finish())
        self._judge_rate(self.timeline.stamped_hz)
        if self.timeline.jitters and self.timeline.uncounted > 1:
            least = f"{1000 * LEAST_JITTERY_LOSS_S:g} ms"
            text = f"The time stamps are uneven, so a loss of {least} or so would not show."
            self.capture.log("note", text=text, kind="note")

    def _judge_rate(self, stamped_hz: float | None) -> None:
        fs_hz = self.timeline.fs_hz
        if stamped_hz and abs(stamped_hz / fs_hz - 1) > RATE_TOLERANCE:
            self.warn(
                f"The stream is logged as {fs_hz:g} Hz, but its time stamps give "
                f"{stamped_hz:.4g} Hz. If they are right, CV, frequencies and times are wrong: "
                "give `fs_hz`.",
                topic="rate",
            )

    def _judge_text(self, marker: Marker, source: Markers) -> None:
        """Say at once if `trigger` seems to pick too few of the markers, or too many."""
        text = quoted(marker.text)
        if marker.is_pulse and self._first_pulse_text is None:
            self._first_pulse_text = marker.text
        elif source.pulse_text and self._first_pulse_text is None:
            self.warn(
                f"By {self.now}, no marker has given a pulse: one read {text}, and `trigger` asks "
                f"for {quoted(source.pulse_text)}.",
                topic="unmatched",
                is_fault=False,
            )
        elif not source.pulse_text and marker.is_pulse and marker.text != self._first_pulse_text:
            self.warn(
                f"The markers {quoted(self._first_pulse_text or '')} and {text} are both taken as "
                "pulses. If only one marks the stimulus, end `trigger` with # and its text.",
                topic="several",
                is_fault=False,
            )
        elif not (source.pulse_text or marker.is_pulse or source.marks_each_change):
            self.warn(
                "A marker 0 after a code is taken as the end of that trigger, and gives no pulse. "
                f"If it is a stimulus too, end `trigger` with #0|{self._first_pulse_text}.",
                topic="zero",
                is_fault=False,
            )

    def _place_markers(self) -> None:
        timeline = self.timeline
        while self._waiting and timeline.samples:
            marker = self._waiting[0]
            t_s = timeline.file_time_s(marker.stamp_s)
            if t_s > self.capture.samples / timeline.fs_hz:
                return
            heapq.heappop(self._waiting)
            # An amplifier's own program stamps a marker like its sample, however late both are.
            if (exact_s := timeline.time_of_sample_s(marker.sent_stamp_s)) is not None:
                t_s = exact_s
            if t_s < -DOUBTFUL_MARKER_S:
                self._refuse(marker, "it is stamped long before the recording began")
            elif marker.is_pulse and 0 <= t_s < self._last_pulse_s:
                self._refuse(marker, "it is stamped before the pulse that came ahead of it")
            elif marker.is_pulse:
                self._add_pulse(t_s)
            elif t_s >= 0:
                index = round(t_s * timeline.fs_hz)
                self.capture.log("note", index=index, text=marker.text, kind="marker")

    def _refuse(self, marker: Marker, why: str) -> None:
        """Keep the text of a marker that has no place in time, and say why it has none."""
        text = quoted(marker.text)
        self.capture.log("note", text=f"The marker {text} could not be placed.", kind="note")
        if marker.is_pulse:
            self.warn(f"At {self.now}, the marker {text} gave no pulse: {why}.", topic=why)

    def _add_pulse(self, t_s: float) -> None:
        capture = self.capture
        if (
            0 <= t_s < (capture.limit or math.inf) / self.timeline.fs_hz
            and t_s > self._last_pulse_s
        ):
            self._last_pulse_s = t_s
            capture.log("pulse", number=capture.pulses, t_s=t_s)
            capture.add_pulse(Pulse(t_s))
