"""Follows a stream and its markers for one recording, through their pauses and restarts."""

import threading
import time

import numpy as np

from stimrec.device.lsl.intake import Intake
from stimrec.device.lsl.markers import Markers
from stimrec.device.lsl.subscription import Subscription
from stimrec.errors import InputError
from stimrec.recording import Floats

NAP_S = 0.01
CHUNK_SAMPLES = 4096
SEARCH_AFTER_S = 0.5
"""After so long without samples, a restarted sender is looked for."""
PAUSE_S = 2.0
"""After so long without samples, the operator is told."""
CLOCK_RESET_S = 1.0
"""Stamps that go back by more than this over a pause come from a clock that has started anew."""


class Follower:
    """`run` is the whole work of the thread that reads. It holds `lock` to use the intake."""

    def __init__(
        self,
        name: str,
        samples: Subscription,
        markers: Markers | None,
        intake: Intake,
        lock: threading.Condition,
        max_pause_s: float,
    ) -> None:
        self._name, self._samples, self._markers = name, samples, markers
        self._intake, self._lock, self._max_pause_s = intake, lock, max_pause_s
        self._silent_s = 0.0  # in naps and not by the clock, so that our own suspension is none
        self._is_paused = False
        self._heard_s = time.monotonic()
        self._longest_wait_s = 0.0
        self._newest_stamp_s = -np.inf
        self._clock_shift_s = 0.0
        self._markers_lost_at: str | None = None

    def run(self, ending: threading.Event) -> str:
        """Read until `ending` is set. Return what ended the recording early, if anything did."""
        intake = self._intake
        while not intake.capture.failure:
            data, stamps_s = self._samples.pull(CHUNK_SAMPLES)
            if not np.isfinite(stamps_s).all():
                return f"{self._name} sent a time stamp that is no number."
            blocks = intake.timeline.add(data, self._hear(stamps_s)) if len(stamps_s) else []
            has_caught_up = len(stamps_s) < CHUNK_SAMPLES
            with self._lock:
                self._follow_markers()
                if len(stamps_s) and has_caught_up:
                    intake.judge_marker_clock(self._newest_stamp_s, self._longest_wait_s)
                intake.take(blocks)
                self._lock.notify_all()
            if not has_caught_up:
                continue
            if ending.is_set():
                break
            if not len(stamps_s) and (failure := self._bear_silence()):
                return failure
            time.sleep(NAP_S)
        return ""

    def _hear(self, stamps_s: Floats) -> Floats:
        """Note that samples have come. Return their stamps on one unbroken clock."""
        now_s = time.monotonic()
        waited_s, self._heard_s = now_s - self._heard_s, now_s
        self._longest_wait_s = max(self._longest_wait_s, waited_s)
        if self._is_paused:
            self._warn(
                f"{self._name} sends again after {waited_s:.1f} s. "
                "What it did not send is a gap in the log."
            )
        went_back_s = self._newest_stamp_s - (stamps_s[0] + self._clock_shift_s)
        if self._silent_s > SEARCH_AFTER_S and went_back_s > CLOCK_RESET_S:
            self._clock_shift_s = self._newest_stamp_s + waited_s - stamps_s[-1]
            self._warn(
                f"The clock of {self._name} has started anew, so this computer timed the gap "
                f"after {self._intake.now}."
            )
        self._silent_s, self._is_paused = 0.0, False
        stamps_s = stamps_s + self._clock_shift_s
        self._newest_stamp_s = float(stamps_s[-1])
        return stamps_s

    def _bear_silence(self) -> str:
        """Wait out one nap without samples. Return why the recording must end, if it must."""
        self._silent_s += NAP_S
        if self._silent_s > self._max_pause_s:
            return (
                f"{self._name} has vanished: it sent nothing for {self._max_pause_s:g} s. Check "
                "the amplifier's program and the network. To wait longer, give `max_pause_s`."
            )
        if self._silent_s > PAUSE_S and not self._is_paused:
            self._is_paused = True
            self._warn(
                f"{self._name} has sent nothing since {self._intake.now}. The recording goes on "
                f"if it sends again within {self._max_pause_s:g} s."
            )
        if self._silent_s > SEARCH_AFTER_S or self._samples.is_lost:
            try:
                self._samples.keep_searching()
            except InputError as error:
                return f"{error} Record it into a new log."
        return ""

    def _follow_markers(self) -> None:
        intake, markers = self._intake, self._markers
        if markers is None:
            return
        shifted = [
            marker._replace(
                stamp_s=marker.stamp_s + self._clock_shift_s,
                sent_stamp_s=marker.sent_stamp_s + self._clock_shift_s,
            )
            for marker in markers.pull(self._samples)
        ]
        intake.add_markers(shifted, markers)
        if not markers.subscription.is_lost:
            return
        if self._markers_lost_at is None:
            self._markers_lost_at = intake.now
            intake.warn(
                f"The markers vanished at {intake.now}: no pulse follows until they return."
            )
        try:
            markers.subscription.keep_searching()
        except InputError as error:
            intake.warn(f"{error} No further pulse is logged.")
            self._markers = None
        if not markers.subscription.is_lost:
            intake.warn(
                f"The markers are back. Any pulses between {self._markers_lost_at} and "
                f"{intake.now} are missing from the log."
            )
            self._markers_lost_at = None

    def _warn(self, text: str) -> None:
        with self._lock:
            self._intake.warn(text)
