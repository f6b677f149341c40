"""What a reader is given, the limits that it keeps to, and the ways in which it refuses."""

import importlib
import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType

from stimrec._util.channel_list import ChannelList
from stimrec.errors import InputError, StimrecError

MAX_CHANNELS = 4096
"""Ten times the largest high-density systems."""
MAX_VALUES = 1 << 35
"""Channels times samples: 16 channels at 8000 Hz for three days."""
MAX_LOADED_BYTES = 4 << 30
"""For the formats whose libraries load a whole file into memory."""
MAX_RATE_HZ = 1e7


@dataclass(frozen=True)
class Request:
    """One file to read, with the user's flags. Readers add to its warnings."""

    path: Path
    fs_hz: float | None = None
    units: str | None = None
    variable: str | None = None
    emg: ChannelList | None = None
    warnings: list[str] = field(default_factory=list)

    def warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)

    def refusal(self, reason: str) -> InputError:
        return InputError(f"{self.path}: {reason}")

    def damage(self, reason: str) -> InputError:
        return self.refusal(f"the file is damaged: {reason}. Copy or export it again.")

    def rate(self, stated_hz: float | None, why: str = "it states no sampling rate") -> float:
        """The file's own rate, or else `--fs`. A flag that overrides is applied after reading."""
        if stated_hz is not None and 0 < stated_hz <= MAX_RATE_HZ:
            return float(stated_hz)
        if self.fs_hz is not None:
            return self.fs_hz
        if stated_hz is not None:
            why = f"its sampling rate of {stated_hz:g} Hz cannot be right"
        raise self.refusal(f"{why}. Give the rate with --fs HZ.")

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
        """The index of the part that `--variable` names, by name or by number from 1."""
        listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
        if self.variable is not None:
            for keys in (names, [name.casefold() for name in names]):
                for wanted in (self.variable, self.variable.casefold()):
                    if wanted in keys:
                        return keys.index(wanted)
            if self.variable.isdecimal() and 1 <= int(self.variable) <= len(names):
                return int(self.variable) - 1
            raise self.refusal(
                f"it has no {what} {self.variable!r}. Give --variable one of: {listed}."
            )
        if len(names) == 1:
            return 0
        if default is None:
            raise self.refusal(f"it holds several {what}s. Give --variable one of: {listed}.")
        self.warn(f"Read the {what} {names[default]!r}. For another, give --variable: {listed}.")
        return default

    def cut_short(self, declared: int, found: int, what: str = "samples") -> None:
        self.warn(
            f"The header declares {declared} {what}, but the file holds {found}: it was cut short."
        )

    def library(self, module: str, format_name: str) -> ModuleType:
        """Import a library of the `formats` extra."""
        try:
            return importlib.import_module(module)
        except ImportError:
            raise self.refusal(
                f"reading {format_name} needs {module.partition('.')[0]}, which comes with the "
                '`formats` extra: pip install "stimrec[formats]".'
            ) from None


def same_rate(a_hz: float, b_hz: float) -> bool:
    """Equal but for the rounding of a header's digits."""
    return math.isclose(a_hz, b_hz, rel_tol=1e-6)


@contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    """Libraries meet a damaged file with any exception at all; the user gets one kind."""
    try:
        yield
    except StimrecError:
        raise
    except MemoryError as error:
        raise InputError(f"{path} needs more memory than there is. Export a part.") from error
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from error
        detail = f"{type(error).__name__}: {str(error)[:200]}"
        raise InputError(
            f"{path}: the file is damaged or cut short ({detail}). Copy or export it again."
        ) from error
