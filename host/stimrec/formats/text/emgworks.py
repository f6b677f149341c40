"""Delsys Trigno CSV from EMGworks: a header line and a time column for each channel."""

import re
from dataclasses import replace

import numpy as np

from stimrec.formats import labels
from stimrec.formats.columns import from_columns
from stimrec.formats.request import Request
from stimrec.formats.text.layout import find_layout
from stimrec.formats.text.rows import read_table
from stimrec.formats.text.textfile import TextFile
from stimrec.recording import Recording

_LABEL = re.compile(
    r"Label: (?P<name>.*?) Sampling frequency: (?P<rate>\S+) Number of points: (?P<points>\d+)"
    r".*? Unit: (?P<unit>\S*) ?Domain",
    re.IGNORECASE,
)


def read(request: Request, file: TextFile) -> Recording:
    declared = [match for line in file.head if (match := _LABEL.search(line[:500]))]
    table = read_table(request, file.lines(), find_layout(request, file.head))
    columns = table.columns()
    places = [place for place, each in enumerate(columns) if each.channel.unit != "s"]
    if not declared or len(places) != len(declared):
        raise request.damage(f"it declares {len(declared)} channels and holds {len(places)}")
    own_times = len(columns) == 2 * len(places)
    for place, match in zip(places, declared, strict=True):
        column = columns[place]
        columns[place] = replace(column, channel=labels.channel_of(match["name"], match["unit"]))
        if own_times:
            fs_hz = request.number(match["rate"].replace(",", "."), "sampling rate")
            columns[place - 1] = replace(columns[place - 1], fs_hz=fs_hz)
    points = max(int(match["points"]) for match in declared)
    found = int(np.isfinite(table.values).any(axis=1).sum())
    if found < points:
        request.cut_short(points, found)
    return from_columns(request, columns, format="trigno")
