"""CSV: one header row and then only numbers, with all the rest in a JSON file beside it."""

import csv
from pathlib import Path

import numpy as np

from stimrec._util.atomic import check_new_file, new_file
from stimrec._util.spreadsheet import guard
from stimrec.formats import Description, chunks, event_annotations, sidecar_path
from stimrec.recording import Recording

PULSE_COLUMN = "stimulus trigger"
"""The last column where there are pulses: 1 on the row in which each begins, and else 0."""
_TEXT_OVERHEAD = 16
"""A value as text takes about this many times the memory of a float."""


def write_table(recording: Recording, path: Path) -> None:
    labels = ["time (s)"]
    labels += [f"{c.name} ({c.unit})" if c.unit else c.name for c in recording.channels]
    labels = [" ".join(label.split()) for label in labels] + [PULSE_COLUMN] * bool(recording.pulses)
    description = Description.of(recording, labels=labels, annotations=event_annotations(recording))
    check_new_file(path)
    # The description appears first, so that the table is never there without it.
    with new_file(path) as table, new_file(sidecar_path(path)) as sidecar:
        sidecar.write_text(description.to_json(indent=1) + "\n", encoding="utf-8")
        with table.open("w", encoding="utf-8", errors="replace", newline="") as file:
            csv.writer(file, lineterminator="\n").writerow(map(guard, labels))
            for start, stop in chunks(recording.samples, len(labels) * _TEXT_OVERHEAD):
                file.write(_rows(recording, start, stop))


def _rows(recording: Recording, start: int, stop: int) -> str:
    """Every number has the digits that give it back exactly. A missing one is an empty cell."""
    samples = np.arange(start, stop)
    values = recording.read(start, stop)
    columns = [
        (samples / recording.fs_hz).tolist(),
        *np.where(np.isinf(values), np.nan, values).tolist(),
    ]
    if recording.pulses:
        onsets = np.floor(np.array([p.t_s for p in recording.pulses]) * recording.fs_hz + 1e-6)
        columns.append(np.isin(samples, onsets).astype(int).tolist())
    lines = (",".join(map(repr, row)) for row in zip(*columns, strict=True))
    return "\n".join(lines).replace("nan", "") + "\n"
