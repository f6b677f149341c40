"""Signals at different rates on one time axis.

The EMG keeps its own samples. Everything else is brought to its rate when it is read.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stimrec._util.channel_list import parse_channels
from stimrec.formats.labels import listing, may_be_emg
from stimrec.formats.request import Request, same_rate
from stimrec.recording import Channel, Floats, Recording, SampleSource

_ROUNDING = 1e-6
"""Of a sample: keeps a time that is on a sample from rounding down to the one before."""
_HARMLESS_SKEW_S = 12e-6
"""1 % of the delay between electrodes 5 mm apart."""
_ONLY_ON_A_CAP = {"fp1", "fp2", "fpz", "fz", "cz", "pz", "oz"}
_SCALP = re.compile(r"(fp|af|fc|ft|cp|tp|po|[fctpoima])(z|\d\d?)", re.IGNORECASE)


@dataclass(frozen=True)
class Signal:
    """One channel of a file: row `row` of `source`, whose first sample is at `start_s`."""

    channel: Channel
    source: SampleSource
    row: int = 0
    fs_hz: float = math.nan
    start_s: float = 0.0

    def values(self, start: int = 0, stop: int | None = None) -> Floats:
        """Its samples, with NaN before the first and after the last."""
        stop = len(self.source) if stop is None else stop
        return _read_padded(self.source, start, stop, [self.row])[0]


def combine(request: Request, signals: Sequence[Signal], **fields: Any) -> Recording:
    """A recording at the rate of the chosen channels, or else of the fastest EMG."""
    request.check_size(len(signals))
    signals = [
        replace(each, channel=replace(each.channel, name=each.channel.name or f"ch{number}"))
        for number, each in enumerate(signals, 1)
    ]
    fs_hz = _main_rate(request, signals)
    native = [same_rate(signal.fs_hz, fs_hz) for signal in signals]
    ends = [round(s.start_s * fs_hz) + len(s.source) for s in signals if same_rate(s.fs_hz, fs_hz)]
    channels = [signal.channel for signal in signals]
    _warn_of_skew(request, [s for s, kept in zip(signals, native, strict=True) if kept], fs_hz)
    if not all(native):
        others = [signal for signal, kept in zip(signals, native, strict=True) if not kept]
        _warn_of_resampling(request, others, fs_hz)
        # Resampled EMG has a false spectrum and false delays, so it is not offered for analysis.
        channels = [
            replace(each, kind="other") if each.kind == "emg" and not kept else each
            for each, kept in zip(channels, native, strict=True)
        ]
        rates = {"rates_hz": [signal.fs_hz for signal in signals]}
        fields["metadata"] = {**fields.get("metadata", {}), **rates}
    return Recording(fs_hz, tuple(channels), _MixedSource(signals, fs_hz, max(ends)), **fields)


def prefer_named_emg(request: Request, signals: Sequence[Signal]) -> list[Signal]:
    """On a general-purpose recorder every input is in volts.

    Where some channels say EMG, only those are. On an EEG cap, the scalp's electrodes are not.
    """
    names = [signal.channel.name for signal in signals if signal.channel.kind == "emg"]
    others = [name for name in names if "emg" not in name.casefold()]
    if others == names:
        on_cap = len({name.casefold() for name in names} & _ONLY_ON_A_CAP) > 1
        others = [name for name in names if on_cap and _SCALP.fullmatch(name)]
    if others and request.emg is None:
        request.warn(f"Not taken as EMG, by their names: {listing(others)}. `emg` chooses.")
    return [
        replace(each, channel=replace(each.channel, kind="other"))
        if each.channel.kind == "emg" and each.channel.name in others
        else each
        for each in signals
    ]


def _main_rate(request: Request, signals: Sequence[Signal]) -> float:
    if request.emg is None:
        emg = [signal for signal in signals if signal.channel.kind == "emg"]
        return max(signal.fs_hz for signal in emg or signals)
    names = [signal.channel.name for signal in signals]
    chosen = [signals[index] for index in parse_channels(request.emg, names)]
    rates = [signal.fs_hz for signal in chosen if may_be_emg(signal.channel)]
    rates = rates or [max(signal.fs_hz for signal in chosen)]
    if not same_rate(min(rates), max(rates)):
        raise request.refusal(
            f"the chosen channels have different rates ({min(rates):g} and {max(rates):g} Hz). "
            "Choose channels of one rate with `emg`."
        )
    return rates[0]


def _warn_of_skew(request: Request, signals: Sequence[Signal], fs_hz: float) -> None:
    """One converter may take its channels in turn. Each is put on the nearest whole sample."""
    starts = np.array([each.start_s * fs_hz for each in signals if each.channel.kind == "emg"])
    if len(starts) and (skew_s := np.ptp(starts - np.rint(starts)) / fs_hz) > _HARMLESS_SKEW_S:
        request.warn(
            f"The EMG channels were sampled up to {skew_s * 1e6:.0f} µs apart. Delays between "
            "them, and so a conduction velocity, are off by as much."
        )


def _warn_of_resampling(request: Request, others: Sequence[Signal], fs_hz: float) -> None:
    rates = listing(sorted({f"{signal.fs_hz:g}" for signal in others}, key=float))
    names = listing([signal.channel.name for signal in others], most=2)
    request.warn(f"Resampled from {rates} Hz to {fs_hz:g} Hz: {names}.")
    if emg := [signal.channel.name for signal in others if signal.channel.kind == "emg"]:
        request.warn(f"To analyse {listing(emg)} at the recorded rate, choose with `emg`.")


class _MixedSource:
    def __init__(self, signals: Sequence[Signal], fs_hz: float, samples: int) -> None:
        self._signals = signals
        self._fs_hz = fs_hz
        self._samples = samples

    def __len__(self) -> int:
        return self._samples

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        block = np.empty((len(channels), stop - start))
        if start == stop:
            return block
        signals = [self._signals[index] for index in channels]
        together: dict[tuple[int, int], list[int]] = defaultdict(list)
        for place, signal in enumerate(signals):
            if same_rate(signal.fs_hz, self._fs_hz):
                together[id(signal.source), round(signal.start_s * self._fs_hz)].append(place)
            else:
                block[place] = _resample(signal, np.arange(start, stop + 1) / self._fs_hz)
        for (_, shift), places in together.items():
            rows = [signals[place].row for place in places]
            source = signals[places[0]].source
            if len(places) == len(channels):  # the usual case, which needs no copy
                return _read_padded(source, start - shift, stop - shift, rows)
            block[places] = _read_padded(source, start - shift, stop - shift, rows)
        return block


def _read_padded(source: SampleSource, start: int, stop: int, rows: Sequence[int]) -> Floats:
    low, high = max(start, 0), min(stop, len(source))
    if (low, high) == (start, stop):
        return source.read(start, stop, rows)
    block = np.full((len(rows), stop - start), np.nan)
    if low < high:
        block[:, low - start : high - start] = source.read(low, high, rows)
    return block


def _resample(signal: Signal, edges_s: Floats) -> Floats:
    """One value for each interval between `edges_s`.

    A slower signal is interpolated and a faster one averaged. A trigger is held, or takes its
    largest excursion, so that no pulse is smeared or lost.
    """
    places = (edges_s - signal.start_s) * signal.fs_hz
    before = np.floor(places + _ROUNDING).astype(np.int64)
    values = signal.values(int(before[0]), int(before[-1]) + 2)
    index = before - before[0]
    is_trigger = signal.channel.kind == "trigger"
    if places[1] - places[0] > 1:
        values = values[: index[-1]]
        if not is_trigger:
            return np.add.reduceat(values, index[:-1]) / np.diff(index)
        low, high = np.fmin.reduceat(values, index[:-1]), np.fmax.reduceat(values, index[:-1])
        return np.where(-low > high, low, high)
    held, following = values[index[:-1]], values[index[:-1] + 1]
    # Within one of its own samples of the start, a slow signal has only its first value to go by.
    held = np.where(before[:-1] == -1, following, held)
    if is_trigger:
        return held
    return held + np.nan_to_num(following - held) * np.maximum(places - before, 0)[:-1]
