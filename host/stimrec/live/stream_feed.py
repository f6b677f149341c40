"""The feed of a running board."""

import time
from collections.abc import Callable, Sequence
from typing import Literal

from stimrec.analysis import Epoch, Options, find_arrays
from stimrec.analysis.evoked import measure_epoch
from stimrec.control import EpochStream, Reading
from stimrec.live.feed import Banner, Feed, Wave
from stimrec.live.worker import Worker
from stimrec.plans import Runner, Status, clock_text
from stimrec.recording import Note
from stimrec_protocol.codes import State

KEPT_EPOCHS = 600
SILENT_S = 1.0
"""Without samples for this long, the state that the board last reported is no longer news."""


class StreamFeed(Feed):
    """It only reads what the device has already logged, so it may be as slow as it likes."""

    def __init__(
        self,
        worker: Worker,
        title: str,
        runner: Runner | None = None,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.worker, self.runner, self.clock = worker, runner, clock
        self._bench, self._device = worker.bench, worker.bench.device
        subject = worker.bench.sitting.subject
        self.title = f"{subject}, {title}" if subject else title
        self.options = {}
        self.recording = self._device.snapshot()
        self.now_s = self.recording.duration_s
        self.arrays = find_arrays(self.recording, Options())
        self.notes = []
        self._stream = EpochStream(self._device)
        self._epochs: list[list[Epoch]] = [[] for _ in self.arrays]
        self._waves: list[Wave | None] = [None for _ in self.arrays]
        self._heard_s = self.clock()

    def update(self) -> None:
        readings = self._stream.take()
        self.recording = self._device.snapshot()
        if self.recording.duration_s > self.now_s:
            self._heard_s = self.clock()
        self.now_s = self.recording.duration_s
        status = self.status()
        in_plan = status is not None and status.state == "running"
        for reading in readings:
            if reading.step or reading.mode == "evoked" or not in_plan:
                self._add(reading)

    def note(self, text: str, kind: Literal["note", "marker"]) -> None:
        device = self._device
        self.notes = [*self.notes, Note(device.time_s, text, kind)]
        device.note(text, kind)

    def epochs(self, index: int) -> Sequence[Epoch]:
        return self._epochs[index]

    def wave(self, index: int) -> Wave | None:
        return self._waves[index]

    def banner(self) -> Banner:
        device = self._device
        if self.worker.failure:
            return Banner("fault", "ENDED", "Nothing more is recorded.")
        if device.fault:
            return Banner("fault", "FAULT", "The outputs are off.")
        if self.clock() - self._heard_s > SILENT_S:
            return Banner("fault", "NO SIGNAL", "The board's state is unknown.")
        if not device.can_stimulate:
            return Banner("passive", "RECORDING", "Nothing here can stop a stimulator.")
        if device.state == State.RUNNING:
            return Banner("stimulating", "STIMULATING", self._dose())
        output = "The trigger" if device.board.external else "High voltage"
        if device.state == State.ARMED:
            return Banner("armed", "ARMED", f"{output} is on.")
        if (status := self.status()) and status.state == "running":
            return Banner("armed", "IN A PLAN", "Pulses may follow.")
        return Banner("safe", "SAFE", f"{output} is off.")

    def status(self) -> Status | None:
        return self.runner.status if self.runner else None

    def troubles(self) -> list[str]:
        counts = self._device.health()
        found = {"samples lost": counts.pop("lost_samples"), "errors": sum(counts.values())}
        return [f"{count} {name}" for name, count in found.items() if count]

    def _dose(self) -> str:
        train, current_ma = self._bench.train, self._bench.current_ma
        if train is None or current_ma is None:
            return ""
        left = clock_text(self._bench.remaining_s or 0)
        rest = f" at {train.rate_hz:g} Hz\n{left} to go" if train.count > 1 else ""
        declared = " (declared)" * self._device.board.external
        return f"{round(current_ma, 1):g} mA{declared or rest}"

    def _add(self, reading: Reading) -> None:
        for index, (array, epoch) in enumerate(zip(self.arrays, reading.epochs, strict=True)):
            self._epochs[index] = [*self._epochs[index][1 - KEPT_EPOCHS :], epoch]
            if reading.mode == "evoked":
                found = measure_epoch(self.recording, array, reading.start_s, reading.stop_s)
                self._waves[index] = None
                if found.t_ms is not None and found.waves is not None:
                    self._waves[index] = Wave(epoch.t_s, found.t_ms, found.waves)
