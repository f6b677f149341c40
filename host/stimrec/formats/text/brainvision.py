"""BrainVision: a header (VHDR) that names a file of samples and a file of markers.

The samples stay on disk. The format is too plain to be worth a dependency on MNE.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime

import numpy as np

from stimrec.errors import InputError
from stimrec.formats import labels
from stimrec.formats.columns import block_steps
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine, prefer_named_emg
from stimrec.formats.request import Request, rate_of_interval
from stimrec.formats.sample_sources import BlockSource, MappedFile, MatrixSource, ScaledSource
from stimrec.formats.text.textfile import TextFile
from stimrec.recording import Note, Recording, SampleSource

_DTYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_NEW_SEGMENT = "New Segment"

Sections = dict[str, dict[str, str]]


def read(request: Request, file: TextFile) -> Recording:
    header = _sections(file.lines())
    common, coding = header.get("common infos", {}), header.get("binary infos", {})
    dtype = _DTYPES.get(coding.get("binaryformat", "").upper())
    is_signal = common.get("datatype", "TIMEDOMAIN").upper() == "TIMEDOMAIN"
    if common.get("dataformat", "").upper() != "BINARY" or not dtype or not is_signal:
        raise request.refusal("its samples are text or spectra. Export binary BrainVision, or EDF.")
    if request.path.suffix.lower() == ".ahdr":
        raise request.refusal("it is from a V-Amp, with a hidden channel. Export it as EDF.")
    request.check_size(
        count := request.integer(common.get("numberofchannels"), "number of channels")
    )
    order = ">" if coding.get("usebigendianorder", "").upper() == "YES" else "<"
    counts = _counts(request, common, np.dtype(order + dtype), count)
    interval_us = request.number(common.get("samplinginterval", 0), "sampling interval")
    fs_hz = request.rate(rate_of_interval(interval_us * 1e-6))
    # Each is a name, a reference, the size of a count, and its unit.
    infos = [_fields(header.get("channel infos", {}).get(f"ch{n + 1}", "")) for n in range(count)]
    gains = [request.number(info[2] or 1, "resolution") for info in infos]
    source, signals = ScaledSource(counts, gains), []
    for row, (info, gain) in enumerate(zip(infos, gains, strict=True)):
        clip = labels.int16_rails(gain) if dtype == "i2" else None
        signals.append(
            Signal(labels.channel_of(info[0], info[3] or "uV", clip), source, row, fs_hz)
        )
    marks = _markers(request, common.get("markerfile"))
    segments = [mark for mark in marks if mark[0] == _NEW_SEGMENT]
    cuts = {int(mark[2]) - 1 for mark in segments}
    edges = [0, *sorted(cut for cut in cuts if 0 < cut < len(source)), len(source)]
    notes = [
        Note(max(int(place) - 1, 0) / fs_hz, " ".join(f"{kind} {text}".split()), "marker")
        for kind, text, place, *_ in marks
        if kind != _NEW_SEGMENT
    ]
    started = None
    with suppress(ValueError, IndexError):
        started = datetime.strptime(segments[0][5], "%Y%m%d%H%M%S%f")
    recording = combine(
        request,
        prefer_named_emg(request, signals),
        notes=tuple(notes),
        steps=block_steps(request, edges, fs_hz),
        started=started,
        format="brainvision",
    )
    return with_gaps(request, recording) if dtype == "f4" else recording


def _sections(lines: Iterable[str]) -> Sections:
    """The `key=value` lines under each `[Section]`, with sections and keys in lower case."""
    sections: Sections = {}
    section: dict[str, str] = {}
    for line in map(str.strip, lines):
        if title := re.fullmatch(r"\[(.+)\]", line):
            section = sections.setdefault(title[1].casefold(), {})
        elif entry := re.fullmatch(r"(\w+) *= *(.*)", line):
            section[entry[1].casefold()] = entry[2]
    return sections


def _fields(value: str) -> list[str]:
    """At least six, of which those that are left out are empty. `\\1` stands for a comma."""
    return [field.strip().replace(r"\1", ",") for field in value.split(",")] + [""] * 6


def _counts(request: Request, common: dict[str, str], dtype: np.dtype, count: int) -> SampleSource:
    if not common.get("datafile"):
        raise request.damage("it names no file of samples")
    path = request.beside(common["datafile"])
    samples, spare = divmod(path.stat().st_size, count * dtype.itemsize)
    declared = request.integer(common.get("datapoints") or 0, "number of samples")
    request.check_size(count, samples)
    if common.get("dataorientation", "").upper() == "VECTORIZED":
        if spare or declared not in (0, samples):
            raise request.damage(f"{path.name} does not hold {count} whole channels")
        return MatrixSource(MappedFile(path, dtype, 0, (count, samples)), time_axis=1)
    if declared:
        samples = request.check_count(declared, samples)
    elif spare:
        request.lost(f"{path.name} ends within a sample: it was cut short.")
    return BlockSource(path, dtype, count, [0], [samples])


def _markers(request: Request, name: str | None) -> list[list[str]]:
    """Each is a type, a text, a place counted from 1, a length, a channel and perhaps a date."""
    try:
        lines = request.beside(name).read_bytes().splitlines() if name else []
    except InputError:
        request.warn("Its file of markers is missing.")
        return []
    entries = _sections(map(labels.decode, lines)).get("marker infos", {})
    marks = [mark for mark in map(_fields, entries.values()) if mark[2].isdecimal()]
    return sorted(marks, key=lambda mark: int(mark[2]))
