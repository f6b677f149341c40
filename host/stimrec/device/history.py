"""The last minute of a stream, for live views and controllers."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stimrec.formats.session import Header
from stimrec.recording import Floats

HISTORY_S = 60


class History:
    """A ring of raw frames. One thread adds, and any may read."""

    def __init__(self, header: Header) -> None:
        self._header = header
        self._size = round(HISTORY_S * header.fs_hz)
        self._frames = np.zeros((self._size, header.frame_bytes), np.uint8)
        self._indices = np.full(self._size, -1, np.int64)  # which sample each slot holds
        self._lock = threading.Lock()

    def add(self, index: int, data: bytes) -> None:
        frames = np.frombuffer(data, np.uint8).reshape(-1, self._header.frame_bytes)
        slot = index % self._size
        count = min(len(frames), self._size - slot)
        with self._lock:
            self._frames[slot : slot + count] = frames[:count]
            self._indices[slot : slot + count] = np.arange(index, index + count)
        if count < len(frames):
            self.add(index + count, frames[count:].tobytes())

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        indices = np.arange(start, stop)
        slots = indices % self._size
        with self._lock:
            frames, missing = self._frames[slots], self._indices[slots] != indices
        values = self._header.to_units(frames, channels)
        values[:, missing] = np.nan
        return values


@dataclass(frozen=True)
class HistorySource:
    """A `SampleSource` that ends where the stream had got to when it was made."""

    history: History
    samples: int

    def __len__(self) -> int:
        return self.samples

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        return self.history.read(start, stop, channels)
