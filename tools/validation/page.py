"""The validation page: its rows, and the tables that are written between its markers."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

CALIBRATED = "calibrated"
"""A parameter of the model was chosen with this value in view."""
PREDICTED = "predicted"
PAPER_BAND: dict[str, Any] = {"color": "0.88", "linewidth": 0, "zorder": 0}


@dataclass(frozen=True)
class Row:
    """One comparison with a paper."""

    what: str
    paper: str
    ours: str
    origin: str
    agrees: bool | np.bool_


def span(values: ArrayLike, digits: int = 0, unit: str = "") -> str:
    """The lowest and highest of some values, as text."""
    low, high = (f"{value:.{digits}f}" for value in (np.min(values), np.max(values)))
    return f"{low if low == high else f'{low} to {high}'} {unit}".strip()


def listed(values: ArrayLike, digits: int, unit: str) -> str:
    return ", ".join(f"{value:.{digits}f}" for value in np.ravel(values)) + f" {unit}"


def within(values: ArrayLike, low: float, high: float) -> bool:
    return bool(low <= np.min(values) and np.max(values) <= high)


def table(rows: list[Row]) -> str:
    lines = ["| | Paper | Emulator | Agrees |", "|---|---|---|---|"]
    for row in rows:
        verdict = "yes" if row.agrees else "**no**"
        verdict += "†" * (row.origin == CALIBRATED)
        lines.append(f"| {row.what} | {row.paper} | {row.ours} | {verdict} |")
    return "\n".join(lines)


def with_table(page: str, name: str, rows: list[Row]) -> str:
    """The page, with what lies between `<!-- name -->` and `<!-- end -->` made anew."""
    text = f"<!-- {name} -->\n{table(rows)}\n<!-- end -->"
    page, found = re.subn(f"<!-- {name} -->.*?<!-- end -->", lambda _: text, page, flags=re.DOTALL)
    if found != 1:
        raise ValueError(f"The page must hold <!-- {name} --> and its <!-- end --> once.")
    return page
