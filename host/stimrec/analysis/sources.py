"""Views of a recording's samples that the pipeline puts in front of its source."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stimrec.recording import Floats, Recording, SampleSource, Step


class _Seen:
    """A `SampleSource` that shows each block, and where it starts, to a function first."""

    def __init__(self, source: SampleSource, see: Callable[[int, Floats], None]) -> None:
        self._source, self._see = source, see

    def __len__(self) -> int:
        return len(self._source)

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        block = self._source.read(start, stop, channels)
        self._see(start, block)
        return block


def without_infinities(recording: Recording) -> Recording:
    """An infinite sample is a missing one."""

    def see(start: int, block: Floats) -> None:
        if (infinite := np.isinf(block)).any():
            block[infinite] = np.nan

    return replace(recording, source=_Seen(recording.source, see))


def watched(
    recording: Recording, step: Step, report: Callable[[float], object], shares: tuple[float, float]
) -> Recording:
    """Report how far into a step the recording has been read, as a number between `shares`."""
    ends, furthest = (step.start_s * recording.fs_hz, step.stop_s * recording.fs_hz), 0

    def see(start: int, block: Floats) -> None:
        nonlocal furthest
        if start > furthest:
            furthest = start
            report(float(np.interp(start, ends, shares)))

    return replace(recording, source=_Seen(recording.source, see))
