"""What Spike2's own files and its MAT export share: event channels, as markers.

A marker's text is its channel's title, and then its own text or codes if it has any.
"""

import math
from collections.abc import Sequence

import numpy as np

from stimrec.formats.annotations import SHORTEST_STEP_S
from stimrec.formats.labels import known_unit
from stimrec.recording import Floats, Note


def markers(
    title: str,
    times_s: Floats,
    codes: Sequence[Sequence[int]] = (),
    texts: Sequence[str] = (),
    values: Sequence[float] = (),
    unit: str = "",
) -> list[Note]:
    """`codes`, `texts` and `values` each hold an item for every time, or none at all."""
    notes = []
    for index, t_s in enumerate(times_s.tolist()):
        text = texts[index].partition("\0")[0].strip() if texts else ""
        numbers = list(np.trim_zeros(np.array(codes[index]), "b")) if codes else []
        if title.casefold() == "keyboard" and len(numbers) == 1 and 32 < numbers[0] < 127:
            text = chr(numbers[0])
        text = f"{title} {text or ' '.join(map(str, numbers))}".strip()
        if values and math.isfinite(values[index]):
            value = float(f"{values[index]:.7g}")  # stored in single precision
            notes.append(Note(t_s, text, "marker", value, known_unit(unit) or unit))
        else:
            notes.append(Note(t_s, text, "marker"))
    return notes


def level_markers(title: str, edges_s: Floats) -> list[Note]:
    """Both edges of a level are stored. The first of a pulse is a marker, and both of a gate."""
    spans_s = np.diff(edges_s)
    if len(spans_s) > 1 and np.median(spans_s[1::2]) < min(SHORTEST_STEP_S, *spans_s[::2]):
        edges_s = edges_s[1:]  # the recording began within a pulse
    ons_s, offs_s = edges_s[::2], edges_s[1::2]
    gates = offs_s - ons_s[: len(offs_s)] >= SHORTEST_STEP_S
    return markers(title, ons_s) + markers(f"{title} off", offs_s[gates])
