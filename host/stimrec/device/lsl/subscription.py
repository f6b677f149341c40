"""A subscription to a stream that outlives a restart of the stream's sender."""

import contextlib
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stimrec.device.lsl.library import ANSWER_S, Stream
from stimrec.recording import Floats

RETRY_S = 0.05


@dataclass
class _Connection:
    stream: Stream
    inlet: Any
    correction_s: float


class Subscription:
    """One thread pulls from it. Another searches for a lost stream, which can take seconds.

    Making one raises `RuntimeError` if the stream does not answer.

    Parameters
    ----------
    recover
        As for `Stream.inlet`. With it, samples that have come are kept when their sender ends.
        Without it, `is_lost` tells at once that the sender has ended.
    needs_clock
        Whether `correction_s` will be asked for. The first comparison of clocks takes a while.
    """

    def __init__(self, stream: Stream, *, recover: bool, needs_clock: bool) -> None:
        self.is_lost = False
        """Whether the connection has broken, and no new one has been made."""
        self._recover, self._needs_clock = recover, needs_clock
        self._connection = self._connect(stream)
        self._searcher = ThreadPoolExecutor(1, "stimrec-lsl-search")
        self._search: Future[_Connection | None] | None = None

    @property
    def stream(self) -> Stream:
        return self._connection.stream

    def pull(self, most: int) -> tuple[NDArray[Any], Floats]:
        """Return the (samples, channels) that have come, and their stamps, without waiting."""
        if not self.is_lost:
            try:
                data, stamps_s = self._connection.inlet.pull_chunk(max_samples=most, as_numpy=True)
            except RuntimeError:
                self.is_lost = True
            else:
                if len(stamps_s):
                    self._search = None  # A second connection would bring these samples again.
                return data, stamps_s
        return np.empty((0, 0)), np.empty(0)

    def correction_s(self) -> float:
        """What must be added to the stream's stamps to put them on this computer's clock."""
        with contextlib.suppress(RuntimeError):  # If there is no answer, the last one serves.
            self._connection.correction_s = self._connection.inlet.time_correction(0.0)
        return self._connection.correction_s

    def keep_searching(self) -> None:
        """Call it while the stream is silent or lost, to move on to a restarted sender.

        Raises `InputError` if that sender has other channels or another rate.
        """
        if self._search is None:
            self._search = self._searcher.submit(self._search_once, self.is_lost)
        elif self._search.done():
            search, self._search = self._search, None
            if connection := search.result():
                self._connection, self.is_lost = connection, False

    def close(self) -> None:
        """Wait for a search that is under way."""
        self._searcher.shutdown(cancel_futures=True)

    def _search_once(self, is_lost: bool) -> _Connection | None:
        time.sleep(RETRY_S)
        try:
            successor = self.stream.successor(is_lost)
            return successor and self._connect(successor)
        except RuntimeError:  # It was found, but does not answer yet. The next search tries again.
            return None

    def _connect(self, stream: Stream) -> _Connection:
        inlet = stream.inlet(self._recover)
        inlet.open_stream(ANSWER_S)
        correction_s = inlet.time_correction(ANSWER_S) if self._needs_clock else 0.0
        return _Connection(stream, inlet, correction_s)
