"""OpenBCI GUI text: a packet counter, the EXG channels in µV, other channels, and arrival times."""

import re
from dataclasses import replace

import numpy as np

from stimrec.formats import labels
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine
from stimrec.formats.request import Request
from stimrec.formats.sample_sources import MatrixSource
from stimrec.formats.text.layout import find_layout
from stimrec.formats.text.plain import stated_rate
from stimrec.formats.text.rows import read_table
from stimrec.formats.text.textfile import TextFile
from stimrec.formats.timeaxis import from_counter
from stimrec.recording import Channel, Recording

_ARRIVAL_TIME = 1e9
"""Values above this are Unix times, in a file whose columns have no names."""


def read(request: Request, file: TextFile) -> Recording:
    comments = [line for line in file.head if line.lstrip('"').startswith("%")]
    layout = find_layout(request, ["" if line in comments else line for line in file.head])
    table = read_table(request, file.lines(), layout)
    fs_hz = request.rate(stated_rate(comments))
    count = re.search(r"Number of channels = (\d+)", "\n".join(comments), re.IGNORECASE)
    if count is None:
        raise request.damage("its header gives no number of channels")
    counter, *columns = table.columns()
    placement = from_counter(counter.values())
    source = placement.spread(MatrixSource(table.values))
    signals = [
        replace(column, channel=_channel(column, int(count[1])), source=source, fs_hz=fs_hz)
        for column in columns
        if "time" not in column.channel.name.casefold()
        and not np.any(column.values(0, 1) > _ARRIVAL_TIME)
    ]
    return with_gaps(request, combine(request, signals, format="openbci"))


def _channel(column: Signal, exg_channels: int) -> Channel:
    if column.row <= exg_channels:
        return Channel(column.channel.name, "uV")
    channel = labels.channel_of(column.channel.name)
    return replace(channel, kind="other") if channel.kind == "emg" else channel
