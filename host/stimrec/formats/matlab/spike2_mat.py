"""Spike2's MAT export: a structure for each channel."""

import re
from dataclasses import replace

import numpy as np

from stimrec.formats import ced, labels
from stimrec.formats.matlab.variables import Variables
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine, prefer_named_emg
from stimrec.formats.request import Request, rate_of_interval
from stimrec.formats.sample_sources import ScaledSource
from stimrec.formats.timeaxis import after_losses
from stimrec.recording import Channel, Note, Recording


def read(request: Request, variables: Variables) -> Recording:
    waves = [
        at
        for at in sorted(variables.structures("values", "interval"), key=_channel_number)
        if f"{at}values" in variables.matrices and f"{at}codes" not in variables
    ]
    if request.variable is not None:
        waves = variables.chosen(waves, "title", "values")
    if not waves:
        raise request.refusal("it holds no waveform. Export the EMG channels too.")
    signals = [_signal(request, variables, at) for at in waves]
    origin_s = min(signal.start_s for signal in signals)
    signals = [replace(signal, start_s=signal.start_s - origin_s) for signal in signals]
    notes = [
        replace(note, t_s=round(note.t_s - origin_s, 9))
        for at in variables.structures("times", "title")
        for note in _markers(request, variables, at)
    ]
    notes.sort(key=lambda note: note.t_s)
    signals = prefer_named_emg(request, signals)
    return with_gaps(request, combine(request, signals, notes=tuple(notes), format="spike2"))


def _channel_number(at: str) -> int:
    """MAT 7.3 lists variables by the alphabet, which puts `Ch10` before `Ch2`."""
    match = re.search(r"Ch(\d+)\.$", at)
    return int(match[1]) if match else 0


def _signal(request: Request, variables: Variables, at: str) -> Signal:
    """`scale` and `offset` stand beside values of any type, but apply only to 16-bit counts."""
    title, source = variables.text(f"{at}title"), variables.source(f"{at}values")
    stored = source.matrix[:1, :1].dtype
    channel = labels.channel_of(title, variables.text(f"{at}units"))
    if stored == np.int16 and f"{at}scale" in variables:
        gain, offset = variables.number(f"{at}scale"), variables.scalars.get(f"{at}offset", 0.0)
        channel = replace(channel, clip=labels.int16_rails(gain, offset))
        source = ScaledSource(source, [gain], offset)
    elif stored == np.int16:
        channel = replace(channel, unit="counts")
    elif stored.kind != "f" and f"{at}units" not in variables:  # events, counted in bins
        channel = Channel(title, "", "trigger")
    fs_hz = request.rate(rate_of_interval(variables.number(f"{at}interval")))
    start_s = request.number(variables.scalars.get(f"{at}start", 0.0), f"{at}start")
    if len(times_s := variables.numbers(f"{at}times").ravel()) == len(source):
        span_s = request.number(float(np.ptp(times_s)), f"span of {at}times")
        request.check_size(1, 1 + span_s * fs_hz)
        lost = np.rint(np.diff(times_s) * fs_hz).astype(np.int64) - 1
        after, start_s = np.flatnonzero(lost > 0), float(times_s[0])
        source = after_losses(len(source), after, lost[after]).spread(source)
    return Signal(channel, source, 0, fs_hz, start_s)


def _markers(request: Request, variables: Variables, at: str) -> list[Note]:
    title, times_s = variables.text(f"{at}title"), variables.numbers(f"{at}times").ravel()
    if f"{at}interval" in variables:
        if f"{at}codes" in variables:
            request.warn(f"The WaveMark channel {title!r} is left out.")
        return []
    if f"{at}level" in variables:
        return ced.level_markers(title, times_s.astype(np.float64))

    def rows(key: str) -> np.ndarray:
        """A row for each time, or none."""
        table = variables.numbers(at + key)
        table = table if len(table) == len(times_s) else table.T[: len(times_s)]
        return table if table.ndim == 2 and len(table) == len(times_s) else np.empty((0, 0))

    texts = variables.texts.get(f"{at}text", [])
    return ced.markers(
        title,
        times_s.astype(np.float64),
        rows("codes").astype(int).tolist(),
        texts if len(texts) == len(times_s) else (),
        rows("values")[:, :1].ravel().tolist(),
        variables.text(f"{at}units"),
    )
