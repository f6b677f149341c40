"""Where the electrodes of a high-density grid lie, and which channel each one is.

A column of a grid runs along the muscle fibres, so each column is a linear array. A layout comes
from a size (`13x5`), from a maker's code (`GR08MM1305`) or from a layout file. A `T` after a size
or a code swaps rows and columns, for a grid that was put on the other way round.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from os import PathLike
from pathlib import Path

from stimrec.errors import InputError

Column = tuple[int | None, ...]

MAKERS_CODE = re.compile(r"(?:GR|HD)(?:0[48]MM1305|10MM080[48])", re.IGNORECASE)
"""OT Bioelettronica's grids: the series, the spacing in mm, the rows and the columns."""
_SIZE = re.compile(r"([1-9]\d{0,2}) ?[x×] ?([1-9]\d{0,2})", re.IGNORECASE)
_SPACING = re.compile(r"(ied_mm|across_mm)[\s=:,;]+(\d+(?:[.,]\d+)?)[\s,;]*", re.IGNORECASE)
_NO_ELECTRODE = ("", "-", "0", "nan", "n/a")
_LARGEST_FILE_BYTES = 1 << 20
_MOST_EMPTY_PLACES = 1024
"""An empty place costs the analysis as much as an electrode, so their number is limited."""


@dataclass(frozen=True)
class Grid:
    """The layout of one electrode grid.

    Attributes
    ----------
    columns
        `columns[c][r]` is the channel in row `r` of column `c`, as an index from 0, or `None`
        where there is no electrode. All columns have one length and one direction.
    ied_mm
        The distance between rows, along the fibres, in mm. `None` if it is not stated.
    across_mm
        The distance between columns in mm. `None` if it is not stated apart from `ied_mm`.
    name
        Its size, its maker's code, or what its file calls it.
    bad
        The channels that the file marks as bad.
    """

    columns: tuple[Column, ...]
    ied_mm: float | None = None
    across_mm: float | None = None
    name: str = ""
    bad: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        if len({len(column) for column in self.columns}) != 1 or not self.channels:
            raise InputError("A grid needs columns of one length, with electrodes in them.")
        if len(set(self.channels)) < len(self.channels) or min(self.channels) < 0:
            raise InputError("Each electrode of a grid needs a channel of its own.")
        (rows, columns), electrodes = self.shape, len(self.channels)
        if rows * columns - electrodes > max(electrodes, _MOST_EMPTY_PLACES):
            raise InputError(
                f"The grid has {rows} rows and {columns} columns for only {electrodes} "
                "electrodes. Remove its empty rows and columns."
            )
        if not all(mm is None or 0 < mm < math.inf for mm in (self.ied_mm, self.across_mm)):
            raise InputError("The spacing of a grid must be a positive number of millimetres.")

    @classmethod
    def from_places(cls, places: Mapping[tuple[int, int], int]) -> "Grid | None":
        """Make a grid, named by its size, from the channel at each (column, row).

        Returns `None` unless there are two columns and two rows, and most places are filled.
        """
        if not places:
            return None
        across, along = (range(min(each), max(each) + 1) for each in zip(*places, strict=True))
        if min(len(across), len(along)) < 2 or 2 * len(places) <= len(across) * len(along):
            return None
        columns = tuple(tuple(places.get((column, row)) for row in along) for column in across)
        return cls(columns, name=f"{len(along)}x{len(across)}")

    @property
    def places(self) -> dict[int, tuple[int, int]]:
        """The (column, row) of each channel."""
        return {
            channel: (column, row)
            for column, channels in enumerate(self.columns)
            for row, channel in enumerate(channels)
            if channel is not None
        }

    def step(self, channels: Sequence[int]) -> tuple[int, int] | None:
        """Return the (columns, rows) from each of `channels` to the next.

        Returns `None` unless they are two or more evenly spaced electrodes in a straight line.
        """
        places = self.places
        if not set(channels) <= places.keys():
            return None
        steps = {(b[0] - a[0], b[1] - a[1]) for a, b in pairwise(places[c] for c in channels)}
        return steps.pop() if len(steps) == 1 else None

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and of columns."""
        return len(self.columns[0]), len(self.columns)

    @property
    def channels(self) -> tuple[int, ...]:
        """The channels of its electrodes, column by column."""
        return tuple(each for column in self.columns for each in column if each is not None)

    def transposed(self) -> "Grid":
        """Return the grid with its rows as columns, for fibres that run along the other axis."""
        return replace(
            self,
            columns=tuple(zip(*self.columns, strict=True)),
            ied_mm=self.across_mm or self.ied_mm,
            across_mm=self.across_mm and self.ied_mm,
            name=self.name.removesuffix("T") if self.name.endswith("T") else f"{self.name}T",
        )

    def on(self, channels: Sequence[int | None]) -> "Grid":
        """Return the grid with each channel `k` replaced by `channels[k]`."""
        columns = tuple(
            tuple(None if each is None else channels[each] for each in column)
            for column in self.columns
        )
        bad = (channels[each] for each in self.bad)
        return replace(self, columns=columns, bad=tuple(each for each in bad if each is not None))


GridSpec = str | PathLike[str] | Grid


def find_grids(spec: GridSpec, channels: Sequence[int]) -> tuple[Grid, ...]:
    """Lay a layout over the channels of a recording.

    Parameters
    ----------
    spec
        A layout, or what `parse_grid` takes.
    channels
        The indices of the EMG channels, in order. The layout counts among these.

    Returns
    -------
    tuple of Grid
        One grid, or several in a row where the channels fill the layout several times. They hold
        the recording's own indices.
    """
    grid = spec if isinstance(spec, Grid) else parse_grid(spec)
    size = max(grid.channels) + 1
    if channels and len(channels) % size == 0:
        return tuple(grid.on(channels[at : at + size]) for at in range(0, len(channels), size))
    if size < len(channels) and not _is_size_or_code(grid.name):
        return (grid.on(channels),)  # a layout of the user's own may leave channels out
    lacks_one = len(channels) == size - 1
    raise InputError(
        f"The grid {grid.name} has {size} channels, but {len(channels)} are EMG or chosen. "
        + (
            "If it lacks an electrode, give `grid` its maker's code, such as GR08MM1305, or a "
            "layout file."
            if lacks_one
            else "Choose the grid's channels with `channels`, or give another `grid`."
        )
    )


def parse_grid(spec: str | PathLike[str]) -> Grid:
    """Make a layout from a size, a maker's code or a layout file.

    Parameters
    ----------
    spec
        `13x5` is 13 rows along the fibres by 5 columns, with the channels listed column by
        column. A layout file is a table of channel numbers, counted from 1, with the fibres
        running down the page and `-` for no electrode. It may hold lines such as `ied_mm = 8`
        and `across_mm = 10`, and comments after `#`.

    Returns
    -------
    Grid
        Its channels count from 0.
    """
    if not (isinstance(spec, str) and _is_size_or_code(spec.strip())):
        return _from_file(Path(spec))
    name = spec.strip().upper().removesuffix("T")
    if size := _SIZE.fullmatch(name):
        grid = Grid(_by_column(int(size[1]), int(size[2])), name=f"{size[1]}x{size[2]}")
    else:
        grid = _from_code(name)
    return grid.transposed() if spec.strip().upper().endswith("T") else grid


def _is_size_or_code(text: str) -> bool:
    name = text.upper().removesuffix("T")
    return bool(_SIZE.fullmatch(name) or MAKERS_CODE.fullmatch(name))


def _by_column(rows: int, columns: int, first: int = 0) -> tuple[Column, ...]:
    """Channels from `first` on, down each column in turn. Below 0 there is no electrode."""
    starts = range(first, first + rows * columns, rows)
    return tuple(tuple(n if n >= 0 else None for n in range(at, at + rows)) for at in starts)


def _from_code(code: str) -> Grid:
    """The orders are those of MUedit; openhdemg gives the same for the GR series.

    The 13 x 5 grids lack the corner before channel 1. In the GR series their channels snake.
    """
    ied_mm, rows, count = int(code[2:4]), int(code[6:8]), int(code[8:10])
    columns = _by_column(rows, count, first=-1 if rows == 13 else 0)
    if rows == 13 and code.startswith("GR"):
        columns = tuple(column[:: -1 if n % 2 else 1] for n, column in enumerate(columns))
    return Grid(columns, float(ied_mm), name=code)


def _from_file(path: Path) -> Grid:
    if not path.is_file() or path.stat().st_size > _LARGEST_FILE_BYTES:
        raise InputError(
            f"`grid` {str(path)!r} is neither a size such as 13x5, nor a known code such as "
            "GR08MM1305, nor a layout file."
        )
    raw = path.read_bytes()
    text = raw.decode("utf-16" if b"\0" in raw else "utf-8-sig", errors="replace")
    spacings: dict[str, float] = {}
    rows: list[list[int | None]] = []
    for number, whole_line in enumerate(text.splitlines(), 1):
        line = whole_line.partition("#")[0].replace('"', "")
        if spacing := _SPACING.fullmatch(line.strip()):
            spacings[spacing[1].lower()] = float(spacing[2].replace(",", "."))
        elif line.strip():
            cells = re.split("[,;\t]", line) if re.search("[,;\t]", line) else line.split()
            rows.append([_channel(path, number, cell.strip()) for cell in cells])
            if len(rows[-1]) != len(rows[0]):
                raise InputError(
                    f"{path}: line {number} has {len(rows[-1])} places, and the first row has "
                    f"{len(rows[0])}. Write - where there is no electrode."
                )
    columns = tuple(zip(*rows, strict=True))
    try:
        return Grid(columns, spacings.get("ied_mm"), spacings.get("across_mm"), path.name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _channel(path: Path, line: int, cell: str) -> int | None:
    if cell.casefold() in _NO_ELECTRODE:
        return None
    if not re.fullmatch("[1-9][0-9]{0,3}", cell):
        raise InputError(f"{path}: line {line} has {cell[:20]!r}, which is no channel number.")
    return int(cell) - 1
