"""`SampleSource`s over tables in memory or on disk. None keeps a file open between reads."""

import math
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from stimrec.formats.request import damage
from stimrec.recording import Floats, SampleSource

CHUNK_VALUES = 1 << 20
"""How many values a pass over a whole recording holds at a time."""
SPOOL_BYTES = 64 << 20
"""Parsed text beyond this size goes to a temporary file."""
_SHRUNK = "it was cut short after it was opened"


class Matrix(Protocol):
    """Two dimensions that can be sliced: an array, or a stand-in for one on disk."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, key: Any, /) -> Any: ...


@dataclass(frozen=True)
class MappedFile:
    """An array in a file, mapped only for the length of one read."""

    path: Path
    dtype: np.dtype[Any]
    offset: int
    shape: tuple[int, ...]

    def mapped(self) -> NDArray[Any]:
        if self.path.stat().st_size < self.offset + math.prod(self.shape) * self.dtype.itemsize:
            raise damage(self.path, _SHRUNK)
        return np.asarray(np.memmap(self.path, self.dtype, "r", self.offset, self.shape))

    def __getitem__(self, key: Any) -> NDArray[Any]:
        return np.array(self.mapped()[key])


@dataclass(frozen=True)
class MatrixSource:
    """The columns of a matrix, or its rows if time runs along axis 1."""

    matrix: Matrix
    time_axis: int = 0

    def __len__(self) -> int:
        return self.matrix.shape[self.time_axis]

    @property
    def width(self) -> int:
        return self.matrix.shape[1 - self.time_axis]

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        if not len(channels) or start >= stop:
            return np.empty((len(channels), stop - start))
        first = min(channels)
        times, span = slice(start, stop), slice(first, max(channels) + 1)
        block = self.matrix[span, times] if self.time_axis else self.matrix[times, span].T
        return np.ascontiguousarray(block[[row - first for row in channels]], dtype=np.float64)


class BlockSource:
    """Blocks of interleaved channels, which lie anywhere in a file, end to end."""

    def __init__(
        self, path: Path, dtype: DTypeLike, width: int, offsets: ArrayLike, samples: ArrayLike
    ) -> None:
        """Block `k` begins at the byte `offsets[k]`, and holds `samples[k]` of each channel."""
        self._path = path.resolve()
        self._dtype = np.dtype(dtype)
        self._width = width
        self._offsets = np.asarray(offsets, dtype=np.int64)
        self.edges = np.append(0, np.cumsum(samples, dtype=np.int64))

    def __len__(self) -> int:
        return int(self.edges[-1])

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        values, edges = np.empty((len(channels), stop - start)), self.edges
        frame_bytes, step = self._width * self._dtype.itemsize, CHUNK_VALUES // self._width
        with self._path.open("rb") as file, np.errstate(invalid="ignore"):
            at = start
            while at < stop:
                block = np.searchsorted(edges, at, side="right") - 1
                end = min(stop, int(edges[block + 1]), at + step)
                file.seek(self._offsets[block] + (at - edges[block]) * frame_bytes)
                size = (end - at) * frame_bytes
                if len(raw := file.read(size)) < size:
                    raise damage(self._path, _SHRUNK)
                frames = np.frombuffer(raw, self._dtype).reshape(end - at, self._width)
                values[:, at - start : end - start] = frames[:, list(channels)].T
                at = end
        return values


class ScaledSource:
    """`value * gain + offset`, with one gain and one offset for each channel."""

    def __init__(self, inner: SampleSource, gains: ArrayLike, offsets: ArrayLike = 0.0) -> None:
        self._inner = inner
        self._gains, self._offsets = np.broadcast_arrays(np.asarray(gains, float), offsets)

    def __len__(self) -> int:
        return len(self._inner)

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        block = self._inner.read(start, stop, channels)
        block *= self._gains[list(channels), None]
        block += self._offsets[list(channels), None]
        return block


class SpreadSource:
    """Runs of stored rows, each at its own place in time, with NaN between them."""

    def __init__(self, inner: SampleSource, rows: ArrayLike, starts: ArrayLike) -> None:
        """Run `k` is rows `rows[k]` to `rows[k + 1]`, and begins at sample `starts[k]`."""
        self._inner = inner
        self._rows = np.asarray(rows, dtype=np.int64)
        self._starts = np.asarray(starts, dtype=np.int64)
        self._stops = self._starts + np.diff(self._rows)

    def __len__(self) -> int:
        return int(self._stops[-1])

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        block = np.full((len(channels), stop - start), np.nan)
        first_run = np.searchsorted(self._stops, start, side="right")
        for run in range(first_run, np.searchsorted(self._starts, stop)):
            low, high = max(start, int(self._starts[run])), min(stop, int(self._stops[run]))
            shift = int(self._rows[run] - self._starts[run])
            block[:, low - start : high - start] = self._inner.read(
                low + shift, high + shift, channels
            )
        return block


def sliced(source: SampleSource, start: int, stop: int) -> SampleSource:
    """The samples of a source from `start` to `stop`."""
    return SpreadSource(source, [start, stop], [0])


@dataclass(frozen=True)
class RowSource:
    """Some of a source's samples, in rising order."""

    inner: SampleSource
    rows: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.rows)

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        if not len(rows := self.rows[start:stop]):
            return np.empty((len(channels), 0))
        return self.inner.read(int(rows[0]), int(rows[-1]) + 1, channels)[:, rows - rows[0]]


class JoinedSource:
    """Sources with the same channels, end to end."""

    def __init__(self, parts: Sequence[SampleSource]) -> None:
        self._parts = parts
        self.edges = [0, *np.cumsum([len(part) for part in parts]).tolist()]

    def __len__(self) -> int:
        return self.edges[-1]

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        block = np.empty((len(channels), stop - start))
        for part, edge in zip(self._parts, self.edges, strict=False):
            low, high = max(start, edge), min(stop, edge + len(part))
            if low < high:
                block[:, low - start : high - start] = part.read(low - edge, high - edge, channels)
        return block


class Spool:
    """Collects rows of floats: in memory while they are few, and then in a temporary file."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.rows = 0
        self._blocks: list[Floats] = []
        self._file: IO[bytes] | None = None

    def append(self, block: Floats) -> None:
        self.rows += len(block)
        self._blocks.append(block)
        if self.rows * self.width * block.itemsize > SPOOL_BYTES:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115 - see `close`
            self._file.writelines(each.tobytes() for each in self._blocks)
            self._blocks.clear()

    def close(self) -> Floats:
        """Return (rows, width). A temporary file lasts as long as the array that maps it."""
        if self._file is None:
            return np.concatenate([np.empty((0, self.width)), *self._blocks])
        with self._file as file:
            file.flush()
            return np.memmap(file, np.float64, "r", 0, (self.rows, self.width))


def integers(raw: NDArray[np.uint8], width: int) -> NDArray[np.int32]:
    """The signed little-endian integers of `width` bytes in `raw`, flattened."""
    if width in (2, 4):
        return np.ascontiguousarray(raw).view(f"<i{width}").ravel().astype(np.int32)
    wide = np.zeros((raw.size // width, 4), dtype=np.uint8)
    wide[:, 4 - width :] = raw.reshape(-1, width)
    return wide.view("<i4")[:, 0] >> 8 * (4 - width)


def chunks(samples: int, channels: int) -> list[tuple[int, int]]:
    """The (start, stop) spans of a pass over a recording in bounded memory."""
    step = max(1, CHUNK_VALUES // channels)
    return [(start, min(start + step, samples)) for start in range(0, samples, step)]
