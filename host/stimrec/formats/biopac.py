"""What AcqKnowledge's own files and bioread's MAT export of them share: markers and segments."""

from collections.abc import Sequence
from typing import NamedTuple

from stimrec.formats.columns import block_steps
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine, prefer_named_emg
from stimrec.formats.request import Request
from stimrec.recording import Note, Recording

_APPEND = "apnd"
"""The code of the marker at which a segment begins."""


class Marker(NamedTuple):
    sample: int
    """Counted at the file's base rate, which each channel divides by a number of its own."""
    code: str | None
    text: str


def recording(
    request: Request, signals: Sequence[Signal], markers: Sequence[Marker], base_hz: float
) -> Recording:
    end = max(round(len(signal.source) * base_hz / signal.fs_hz) for signal in signals)
    appends = {each.sample for each in markers if each.code == _APPEND and 0 < each.sample < end}
    notes = [
        Note(each.sample / base_hz, each.text, "marker")
        for each in sorted(markers, key=lambda marker: marker.sample)
        if each.code != _APPEND
    ]
    combined = combine(
        request,
        prefer_named_emg(request, signals),
        notes=tuple(notes),
        steps=block_steps(request, [0, *sorted(appends), end], base_hz),
        format="biopac",
    )
    return with_gaps(request, combined)
