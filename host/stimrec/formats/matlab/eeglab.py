"""EEGLAB's SET files. The samples, in µV, are in the file or in an FDT file beside it."""

import math
from dataclasses import replace

from stimrec.formats import labels
from stimrec.formats.columns import block_steps
from stimrec.formats.matlab.variables import Variables
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine, prefer_named_emg
from stimrec.formats.request import Request
from stimrec.formats.sample_sources import BlockSource, MatrixSource
from stimrec.formats.sweeps import sweep_steps
from stimrec.recording import Channel, Note, Recording, SampleSource

_FLOAT_BYTES = 4


def read(request: Request, variables: Variables) -> Recording:
    at = request.structure(variables.structures("data", "srate", "nbchan", "pnts"))
    count, points = (variables.integer(at + key) for key in ("nbchan", "pnts"))
    trials = request.integer(variables.scalars.get(f"{at}trials", 1), "trials")
    request.check_size(count, points * trials)
    source = _source(request, variables, f"{at}data", count, points * trials)
    fs_hz = request.rate(variables.scalars.get(f"{at}srate"))
    places = [*variables.each(f"{at}chanlocs"), *[f"{at}absent."] * count][:count]
    signals = [Signal(_channel(variables, p), source, row, fs_hz) for row, p in enumerate(places)]
    events = sorted(
        (variables.scalars[f"{event}latency"] - 1, _type(variables, f"{event}type"))
        for event in variables.each(f"{at}event")
        if 0 <= variables.scalars.get(f"{event}latency", -1) < math.inf
    )
    # A boundary lies between two samples, where a stretch was cut out.
    cuts = {int(sample + 0.5) for sample, text in events if text == "boundary"}
    edges = [0, *sorted(cut for cut in cuts if 0 < cut < len(source)), len(source)]
    recording = combine(
        request,
        prefer_named_emg(request, signals),
        notes=tuple(Note(s / fs_hz, text, "marker") for s, text in events if text != "boundary"),
        steps=sweep_steps(len(source) // points, points, fs_hz)
        if trials > 1
        else block_steps(request, edges, fs_hz),
        format="eeglab",
    )
    return with_gaps(request, recording)


def _source(
    request: Request, variables: Variables, name: str, count: int, samples: int
) -> SampleSource:
    if name in variables.texts:
        path = request.beside(variables.text(name))
        if path.suffix.lower() != ".fdt":
            raise request.refusal(f"{path.name} is in an old layout. Save it again in EEGLAB.")
        held = path.stat().st_size // (_FLOAT_BYTES * count)
        return BlockSource(path, "<f4", count, [0], [request.check_count(samples, held)])
    if name in variables.cubes:
        cube = variables.numbers(name)
        source = MatrixSource(cube.transpose(0, 2, 1).reshape(len(cube), -1), time_axis=1)
    else:
        source = variables.source(name, count)
    if source.width < count:
        raise request.damage(f"it declares {count} channels and holds {source.width}")
    request.check_count(samples, len(source))
    return source


def _channel(variables: Variables, place: str) -> Channel:
    channel = labels.channel_of(variables.text(f"{place}labels"), "uV")
    if (stated := variables.text(f"{place}type").upper()) == "EMG":
        return replace(channel, kind="emg")
    is_other = stated and channel.kind == "emg" and "emg" not in channel.name.casefold()
    return replace(channel, kind="other") if is_other else channel


def _type(variables: Variables, name: str) -> str:
    return f"{variables.scalars[name]:g}" if name in variables.scalars else variables.text(name)
