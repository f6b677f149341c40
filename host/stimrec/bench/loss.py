"""Notices that the recording is being lost, and works out why."""

import threading
from collections import deque

from stimrec.board import IMPULSE_LENGTH_US
from stimrec.device import Device, Traffic
from stimrec_protocol.frames import SAMPLE_BYTES

_WINDOW_S = 1.0
_MOST_LOST_SHARE = 0.05
"""Of a window. One damaged frame costs 3 % at most, and is let pass."""
_BACKLOG_S = 2.0
"""After a pause of the host, the gap that it left shows within this time."""


class LossWatch:
    def __init__(self, device: Device) -> None:
        self.cause = ""
        """Why samples were last being lost, and the remedy."""
        self._device = device
        self._lock = threading.Lock()
        self._seen: deque[Traffic] = deque()
        self._excused_samples = 0
        self._excused_until_s = 0.0

    def is_losing(self) -> bool:
        """Whether too much was lost in the last second, and since it last said so."""
        with self._lock:
            now, seen = self._device.traffic(), self._seen
            if seen and now.samples < seen[-1].samples:  # a new stream
                seen.clear()
                self._excused_samples = 0
            if seen and now.paused_s > seen[-1].paused_s:
                self._excused_until_s = now.clock_s + _BACKLOG_S
            seen.append(now)
            while len(seen) > 1 and seen[1].clock_s <= now.clock_s - _WINDOW_S:
                seen.popleft()
            if now.clock_s < self._excused_until_s:
                self._excused_samples = now.lost_samples
            lost = now.lost_samples - max(seen[0].lost_samples, self._excused_samples)
            span_s = now.clock_s - seen[0].clock_s
            if not span_s or lost <= _MOST_LOST_SHARE * max(span_s, _WINDOW_S) * self._device.fs_hz:
                return False
            self._excused_samples = now.lost_samples
            self.cause = self._explain(seen[0], now)
            return True

    def _explain(self, then: Traffic, now: Traffic) -> str:
        if now.converter_crc_errors > then.converter_crc_errors:
            return "The converter's frames fail their CRC: check its wiring."
        carried_bytes_s = (now.received_bytes - then.received_bytes) / (now.clock_s - then.clock_s)
        channels, fs_hz = len(self._device.board.channels), self._device.fs_hz
        most_hz = carried_bytes_s / (SAMPLE_BYTES * channels)
        if most_hz >= fs_hz or now.damaged_bytes > then.damaged_bytes:
            return "They were damaged or held up: check the cable, and close other programs."
        fitting_hz = max((rate for rate in IMPULSE_LENGTH_US if rate <= most_hz), default=None)
        remedy = f"{fitting_hz} Hz would fit: give `fs_hz={fitting_hz}`"
        return (
            f"The link carried {carried_bytes_s / 1000:.0f} kB/s, and {channels} channels at "
            f"{fs_hz} Hz need {SAMPLE_BYTES * channels * fs_hz / 1000:.0f}. "
            f"{remedy if fitting_hz else 'No rate would fit: use another port, or fewer channels'}."
        )
