"""CSV in which users' text stays text: a spreadsheet never runs a name or a note as a formula."""

import csv
import math
import re
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from os import PathLike
from pathlib import Path

# A spreadsheet that splits at semicolons or tabs sees a new cell after each of them.
_CELL_START = r"(^|[;\t\r\n])"
_FORMULA = r"""(?=['"\s]*[=+\-@＝＋－＠])"""
_NEEDS_GUARD = re.compile(_CELL_START + _FORMULA)
_GUARDED = re.compile(_CELL_START + "'" + _FORMULA)


def guard(text: str) -> str:
    """Put an apostrophe before whatever a spreadsheet would take for a formula."""
    return _NEEDS_GUARD.sub(r"\1'", text)


def unguard(text: str) -> str:
    """Undo `guard`."""
    return _GUARDED.sub(r"\1", text)


def cell(value: object) -> str:
    """Numbers keep every digit, `None` and NaN are empty, and all else is guarded text."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Integral):
        return str(int(value))
    if isinstance(value, Real):
        return repr(float(value)) if math.isfinite(value) else ""
    return guard(str(value))


def write_csv(
    path: str | PathLike[str], header: Sequence[str], rows: Iterable[Iterable[object]]
) -> None:
    """Write a UTF-8 table. It replaces what is there, so give it a path from `atomic`."""
    with Path(path).open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(cell, header))
        writer.writerows(map(cell, row) for row in rows)
