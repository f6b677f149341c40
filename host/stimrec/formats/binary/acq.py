"""Biopac's AcqKnowledge files, through bioread."""

import math
from typing import Any

import numpy as np

from stimrec.formats import biopac, labels
from stimrec.formats.mixed import Signal
from stimrec.formats.request import Request, library_log, refusing_damage
from stimrec.formats.sample_sources import ScaledSource
from stimrec.recording import ArraySource, Recording


def read(request: Request) -> Recording:
    bioread = request.library("bioread", "Biopac ACQ")
    with (
        refusing_damage(request.path, "bioread"),
        library_log("bioread"),
        request.path.open("rb") as file,
    ):
        reader = bioread.reader.Reader.read_headers(file)
        if (datafile := reader.datafile) is None:
            raise request.damage("bioread cannot read its header")
        counts = [channel.point_count for channel in datafile.channels]
        request.check_size(len(counts), min(counts, default=0) + 1)
        if any(c.frequency_divider < 1 or c.sample_size < 1 for c in datafile.channels):
            raise request.damage("a channel has no rate or no size of sample")
        request.check_loadable(sum(channel.data_length for channel in datafile.channels))
        if not reader.is_compressed:
            _fit_counts(request, reader)
        bioread.data_reader.DataReader(file, datafile, reader.data_start_offset).read_data()
    signals = [_signal(request, channel) for channel in datafile.channels]
    markers = [
        biopac.Marker(mark.sample_index, mark.type_code, mark.text or mark.type)
        for mark in datafile.event_markers or ()
    ]
    return biopac.recording(request, signals, markers, request.rate(datafile.samples_per_second))


def _fit_counts(request: Request, reader: Any) -> None:
    """Of a file that was cut short, bioread is to read only the whole rounds of its channels."""
    channels, held = (
        reader.datafile.channels,
        request.path.stat().st_size - reader.data_start_offset,
    )
    if request.check_count(reader.data_length, held, "bytes of samples") < reader.data_length:
        period = math.lcm(*(channel.frequency_divider for channel in channels))
        rounds = held // sum(period // c.frequency_divider * c.sample_size for c in channels)
        for each in channels:
            each.point_count = min(each.point_count, rounds * period // each.frequency_divider)
    elif reader.datafile.event_markers is None:
        request.lost("Its markers, which follow the samples, are cut off or damaged.")


def _signal(request: Request, channel: Any) -> Signal:
    gain, offset = channel.raw_scale_factor, channel.raw_offset
    clip = labels.int16_rails(gain, offset) if channel.dtype.kind == "i" else None
    source = ScaledSource(ArraySource(np.atleast_2d(channel.raw_data)), [gain], offset)
    fs_hz = request.rate(round(channel.samples_per_second, 6))
    return Signal(labels.channel_of(channel.name, channel.units, clip), source, 0, fs_hz)
