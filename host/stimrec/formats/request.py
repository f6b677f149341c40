"""What a reader is given, the limits that it keeps to, and the ways in which it refuses.

A file is called damaged only on evidence. Either a check of ours has failed, and the reader raises
`Request.damage`, or another program's parser has failed on it, within `refusing_damage`. Any other
exception is a bug in stimrec, and is left to surface as one. So a reader takes the numbers of a
header through `Request.number`, `Request.integer` and `Request.header_bytes`, which check them.
"""

import importlib
import logging
import math
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from types import ModuleType
from typing import BinaryIO

from stimrec._util.channel_list import ChannelList
from stimrec.errors import InputError
from stimrec.formats.labels import listing

MAX_CHANNELS = 4096
"""Ten times the largest high-density systems."""
MAX_VALUES = 1 << 35
"""Channels times samples: 16 channels at 8000 Hz for three days."""
MAX_LOADED_BYTES = 4 << 30
"""For the formats whose libraries load a whole file into memory."""
MAX_RATE_HZ = 1e7
GROSS_LIE = 100
"""A header that declares this many times what its file holds is wrong, not merely cut off."""
_MOST_LISTED = 20


@dataclass
class Request:
    """One file to read, with the caller's options, and what its reader has found out so far."""

    path: Path
    fs_hz: float | None = None
    units: str | None = None
    variable: str | None = None
    emg: ChannelList | None = None
    axes: tuple[int, int, int] | None = None
    """The axes of channels, of sweeps and of time in an array, where the caller has named them."""
    warnings: list[str] = field(default_factory=list)
    complete: bool = True
    has_parts: bool = False
    """Whether the format has parts for `variable` to choose from."""
    has_axes: bool = False
    """Whether what was read is an array to which `axes` applies."""

    def warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)

    def lost(self, sentence: str) -> None:
        """Warn that a part of the recording is not in the file."""
        self.complete = False
        self.warn(sentence)

    def never_closed(self) -> None:
        self.lost("The file was never closed. It holds all that was written until then.")

    def check_count(self, declared: int, found: int, what: str = "samples") -> int:
        """How many can be read. A file that holds too few was cut short, or its header lies."""
        if declared > GROSS_LIE * found:
            raise self.damage(f"its header declares {declared} {what}, but it holds {found}")
        if declared > found:
            self.cut_short(declared, found, what)
        return min(declared, found)

    def beside(self, name: str) -> Path:
        """The file of samples that a header names. Only the header's own folder is looked in."""
        name = PureWindowsPath(name).name
        # People rename the files of a recording, and not the names inside them.
        for path in (self.path.parent / name, self.path.with_suffix(Path(name).suffix)):
            if path.is_file() and path != self.path:
                return path.resolve()
        raise self.refusal(f"its samples are in {name}, which is missing. Put that beside it.")

    def refusal(self, reason: str) -> InputError:
        return InputError(f"{self.path}: {reason}")

    def damage(self, reason: str) -> InputError:
        return damage(self.path, reason)

    def number(self, stated: str | float | None, what: str) -> float:
        """The finite number that the file must state as its `what`."""
        if stated is None or stated == "":
            raise self.damage(f"it does not state its {what}")
        try:
            number = float(stated)
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            raise self.damage(f"it gives {str(stated)[:40]!r} as its {what}")
        return number

    def integer(self, stated: str | float | None, what: str, most: int = MAX_VALUES) -> int:
        """The whole number, from 0 to `most`, that the file must state as its `what`."""
        number = self.number(stated, what)
        if not (number.is_integer() and 0 <= number <= most):
            raise self.damage(
                f"its {what} is {number:.12g}, and must be a whole number from 0 to {most}"
            )
        return int(number)

    def header_bytes(self, file: BinaryIO, size: int) -> bytes:
        """The next `size` bytes, without which the file cannot be understood."""
        if len(raw := file.read(size)) < size:
            raise self.damage("it ends within its header")
        return raw

    def rate(self, stated_hz: float | None, why: str = "it states no sampling rate") -> float:
        """The file's own rate, or else `fs_hz`. As an override, that is applied after reading."""
        if stated_hz is not None and 0 < stated_hz <= MAX_RATE_HZ:
            return float(stated_hz)
        if self.fs_hz is not None:
            return self.fs_hz
        if stated_hz is not None:
            why = f"its sampling rate of {stated_hz:g} Hz cannot be right"
        raise self.refusal(f"{why}. Give the rate in Hz with `fs_hz`.")

    def check_size(self, channels: int, samples: float = 1) -> None:
        if channels > MAX_CHANNELS:
            raise self.refusal(
                f"it has {channels} channels, and the limit is {MAX_CHANNELS}. Export fewer."
            )
        if channels * samples > MAX_VALUES:
            raise self.refusal(
                f"it declares {channels} channels of {samples:.0f} samples, and the limit is "
                f"{MAX_VALUES} values. Export a shorter part."
            )
        if channels < 1 or samples < 1:
            raise self.refusal("it holds no samples.")

    def check_loadable(self, size_bytes: float) -> None:
        if size_bytes > MAX_LOADED_BYTES:
            raise self.refusal(
                f"it declares {size_bytes / 2**30:.1f} GiB of data, and the limit for this format "
                f"is {MAX_LOADED_BYTES >> 30} GiB. Export a shorter part, or as BDF."
            )

    def choose(self, names: Sequence[str], what: str, default: int | None = None) -> int:
        """The index of the part that `variable` names, or else of the only or the default one."""
        self.has_parts = True
        if self.variable is not None:
            return self.find(self.variable, names, what)
        if len(names) == 1:
            return 0
        listed = listing(names, _MOST_LISTED)
        if default is None:
            raise self.refusal(f"it holds several {what}s. Give `variable` one of: {listed}.")
        self.warn(f"Read the {what} {names[default]!r}. For another, give `variable`: {listed}.")
        return default

    def structure(self, prefixes: Sequence[str]) -> str:
        """The one to read among structures of a maker's layout, each with a dot at its end."""
        names = [each.removesuffix(".") for each in prefixes]
        return prefixes[self.choose(names, "variable") if len(names) > 1 else 0]

    def find(self, wanted: str, names: Sequence[str], what: str) -> int:
        """The index of a part, by name or by number from 1."""
        self.has_parts = True
        for keys in (names, [name.casefold() for name in names]):
            for key in (wanted, wanted.casefold()):
                if key in keys:
                    return keys.index(key)
        if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
            return int(wanted) - 1
        listed = listing(names, _MOST_LISTED)
        raise self.refusal(f"it has no {what} {wanted!r}. Give `variable` one of: {listed}.")

    def cut_short(self, declared: int, found: int, what: str = "samples") -> None:
        self.lost(
            f"The header declares {declared} {what}, but the file holds {found}: it was cut short."
        )

    def library(self, module: str, format_name: str) -> ModuleType:
        """Import a library of the `formats` extra."""
        try:
            return importlib.import_module(module)
        except ImportError:
            raise self.refusal(
                f"reading {format_name} needs {module}, which comes with the "
                '`formats` extra: pip install "stimrec[formats]".'
            ) from None


def damage(path: Path, reason: str) -> InputError:
    return InputError(f"{path}: the file is damaged: {reason}. Copy or export it again.")


def rate_of_interval(interval_s: float) -> float:
    """The rate in Hz, without the rounding error of a stored interval. 0 if there is none."""
    return round(1 / interval_s, 6) if interval_s else 0.0


def same_rate(a_hz: float, b_hz: float) -> bool:
    """Equal but for the rounding of a header's digits."""
    return math.isclose(a_hz, b_hz, rel_tol=1e-6)


@contextmanager
def library_log(name: str) -> Iterator[list[str]]:
    """Keep a library's log off the terminal, and collect the errors in it."""
    errors: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record.getMessage())
        return False

    logger = logging.getLogger(name)
    logger.addFilter(collect)
    try:
        yield errors
    finally:
        logger.removeFilter(collect)


@contextmanager
def refusing_unreadable(path: Path) -> Iterator[None]:
    """Refuse a file that the system cannot open, read or hold in memory."""
    try:
        yield
    except MemoryError as error:
        raise InputError(f"{path} needs more memory than there is. Export a part.") from error
    except OSError as error:
        if not error.strerror:
            raise
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


@contextmanager
def refusing_damage(path: Path, *parsers: str) -> Iterator[None]:
    """Refuse a file on which one of the packages named in `parsers` fails.

    A parser meets a damaged file with any exception at all, so the type says nothing. What counts
    is where it arose: an exception of our own code in the same block passes through unchanged.
    """
    try:
        with refusing_unreadable(path):
            yield
    except InputError:
        raise
    except Exception as error:
        if _packages_behind(error).isdisjoint(parsers):
            raise
        detail = f"{type(error).__name__}: {str(error)[:200]}"
        raise InputError(
            f"{path}: the file is damaged or cut short ({detail}). Copy or export it again."
        ) from error


def _packages_behind(error: Exception) -> set[str]:
    """The packages that ran after the last of our own code, and the one that defines the error.

    A compiled parser leaves no frames in the traceback, and is known only by its error's class.
    """
    modules: list[str] = []
    for frame, _ in traceback.walk_tb(error.__traceback__):
        name = frame.f_globals.get("__name__", "")
        modules = [] if name.startswith("stimrec.") else [*modules, name]
    return {name.partition(".")[0].lstrip("_") for name in (*modules, type(error).__module__)}
