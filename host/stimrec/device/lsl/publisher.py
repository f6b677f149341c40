"""A board's samples, pulses and steps, offered as LSL streams."""

import math
import socket
import threading
import time
from bisect import bisect_right
from collections import deque
from typing import Any, Self

import numpy as np

from stimrec.device.lsl.library import load_pylsl
from stimrec.device.recorder import Recorder
from stimrec.errors import InputError
from stimrec.recording import Recording

NAP_S = 0.02
LEARN_S = 0.5
"""Samples wait this long at first, so that their stamps begin at the link's shortest delay."""
WINDOW_S = 2.0
SLEW = 200e-6
"""The fastest that the stamps are bent towards this computer's clock. Crystals differ by less."""
DRAIN_S = 0.3
"""For readers to fetch the last samples, as an outlet that ends drops what they have not."""
_LSL_UNITS = {"uV": "microvolts"}


class Publisher:
    """Offers what a device records to the local network, for a `with` block.

    The streams are NAME with the samples, NAME-pulses and NAME-steps. They hold no note and no
    subject id. Nothing that a reader does reaches the device.

    Parameters
    ----------
    device
        An open board. It may begin to record before or within the block.
    name
        For the streams.
    fs_hz
        The rate at which it will record, by default its present one.
    """

    def __init__(self, device: Recorder, name: str, fs_hz: int | None = None) -> None:
        if not (name.strip() and name.isprintable()):
            raise InputError(f"A stream's name must be printable and not empty, unlike {name!r}.")
        self._pylsl = load_pylsl()
        self._device, self._name, self._fs_hz = device, name, fs_hz or device.fs_hz
        self._outlets: list[Any] = []
        self._ending = threading.Event()
        self._thread = threading.Thread(target=self._run, name="stimrec-publisher", daemon=True)

    @property
    def notice(self) -> str:
        """What the operator should know."""
        name = self._name
        return (
            f"Publishing {name}, {name}-pulses and {name}-steps over LSL. Anyone on the local "
            "network can see and record them."
        )

    def __enter__(self) -> Self:
        channels = [(c.name, c.unit, c.kind) for c in self._device.board.channels]
        pulse = [("current", "mA", "monitor"), ("phase", "us", "other")]
        self._outlets = [
            self._outlet("", "EMG", self._fs_hz, "float32", channels),
            self._outlet("-pulses", "Markers", 0, "float32", pulse),
            self._outlet("-steps", "Markers", 0, "string", [("step", "", "other")]),
        ]
        self._thread.start()
        return self

    def __exit__(self, kind: object, error: object, traceback: object) -> None:
        self._ending.set()
        self._thread.join()
        if any(outlet.have_consumers() for outlet in self._outlets):
            time.sleep(DRAIN_S)
        self._outlets.clear()

    def _outlet(
        self, suffix: str, kind: str, fs_hz: float, form: str, channels: list[tuple[str, str, str]]
    ) -> Any:
        name = self._name + suffix
        source_id = f"stimrec {name} on {socket.gethostname()}"  # by which readers find it again
        info = self._pylsl.StreamInfo(name, kind, len(channels), fs_hz, form, source_id)
        listed = info.desc().append_child("channels")
        for label, unit, role in channels:
            entry = listed.append_child("channel")
            entry.append_child_value("label", label)
            entry.append_child_value("unit", _LSL_UNITS.get(unit, unit))
            entry.append_child_value("type", "EMG" if role == "emg" else role)
        acquisition = info.desc().append_child("acquisition")
        acquisition.append_child_value("manufacturer", "stimrec")
        acquisition.append_child_value("model", self._device.board.name)
        acquisition.append_child_value("emulated", str(self._device.emulated).lower())
        return self._pylsl.StreamOutlet(info)

    def _run(self) -> None:
        relay, last = None, False
        while not last:
            last = self._ending.wait(NAP_S)
            recording = self._device.latest_snapshot()
            if recording is None or round(recording.fs_hz) != self._fs_hz:
                continue
            if relay is None or relay.started != recording.started:
                relay = _Relay(recording, *self._outlets)
            relay.clock.observe(recording.duration_s, self._pylsl.local_clock())
            if last or recording.duration_s >= LEARN_S:
                relay.send(recording)


class BoardClock:
    """From file time to this computer's clock, by the samples that came soonest."""

    def __init__(self) -> None:
        self._lags: deque[tuple[float, float]] = deque()
        self._origin_s: float | None = None
        self._bent_s = 0.0

    def observe(self, file_s: float, clock_s: float) -> None:
        """The stream had reached `file_s` by `clock_s`."""
        if not self._lags or file_s > self._lags[-1][0]:
            self._lags.append((file_s, clock_s - file_s))
        while self._lags[0][0] < file_s - WINDOW_S:
            self._lags.popleft()

    def stamps_s(self, file_s: Any) -> Any:
        """For a time or an array of times, none of them far from the newest."""
        newest_s, lag_s = self._lags[-1][0], min(lag_s for _, lag_s in self._lags)
        origin_s = lag_s if self._origin_s is None else self._origin_s
        most_s = SLEW * min(newest_s - self._bent_s, 10 * NAP_S)
        self._origin_s = origin_s + min(max(lag_s - origin_s, -most_s), most_s)
        self._bent_s = newest_s
        return self._origin_s + file_s


class _Relay:
    """Sends each part of one recording once."""

    def __init__(self, recording: Recording, samples: Any, pulses: Any, steps: Any) -> None:
        self.started = recording.started
        self.clock = BoardClock()
        self._samples, self._pulses, self._steps = samples, pulses, steps
        self._sent = 0
        self._pulse_s = -math.inf
        self._edges: set[tuple[float, str]] = set()

    def send(self, recording: Recording) -> None:
        values = recording.read(self._sent).T
        kept = np.flatnonzero(~np.isnan(values).all(axis=1))  # A gap shows in the stamps.
        if len(kept):
            stamps_s = self.clock.stamps_s((self._sent + kept) / recording.fs_hz)
            self._samples.push_chunk(values[kept], stamps_s.tolist())
        self._sent = recording.samples
        pulses = recording.pulses
        for pulse in pulses[bisect_right(pulses, self._pulse_s, key=lambda each: each.t_s) :]:
            sample = [math.nan if v is None else v for v in (pulse.current_ma, pulse.phase_us)]
            self._pulses.push_sample(sample, self.clock.stamps_s(pulse.t_s))
            self._pulse_s = pulse.t_s
        edges = [
            (t_s, f"{word}: {step.name}")
            for step in recording.steps
            for word, t_s in (("start", step.start_s), ("end", step.stop_s))
            if t_s < math.inf
        ]
        for t_s, text in sorted((e for e in edges if e not in self._edges), key=lambda e: e[0]):
            self._steps.push_sample([text], self.clock.stamps_s(t_s))
        self._edges = set(edges)
