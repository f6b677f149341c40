"""Pulses found in the EMG itself: by their artifacts, or by M-waves that repeat like a clock."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from stimrec.analysis.setup import Setup
from stimrec.analysis.spans import true_spans
from stimrec.recording import Floats, Recording

_CHUNK_S = 16.0
_SHARP = 12.0  # Times the median sharpness, which is 8 standard deviations of plain noise.
_VERY_SHARP = 40.0  # What a spike needs that is not part of a steady train.
_APART_S = 0.008  # Trains go up to 100 Hz.
_SHADOW_S = 0.045  # A much blunter event this soon after a spike is its M-wave.
_SHADOW_RATIO = 3.0
_RISE_S = 0.00025  # An artifact makes most of its swing in this time, or in one sample.
_ABRUPT = 0.45
_FEWEST_IN_TRAIN = 6  # No motor unit keeps its interval to a sample for so long.
_SLOWEST_S = 10.1
_DOMINANT = 3.0  # A spike's height over the RMS of the signal between spikes.
_MAINS_RATES_HZ = (50, 60, 100, 120)
_LEAD_S = 0.003  # A pulse that is placed by its M-wave goes this far ahead of it.
_ALIKE = 0.8


def chunks(
    recording: Recording, rows: Sequence[int], span: tuple[int, int], margin: int
) -> Iterator[tuple[int, Floats]]:
    """Each piece of a span with its first sample's index, `margin` samples of overlap included."""
    size = round(_CHUNK_S * recording.fs_hz)
    for start in range(span[0], span[1], size):
        first, last = start - margin, min(start + size, span[1]) + margin
        block = recording.read(first, last, rows)
        before = max(-first, 0)
        if block.shape[1]:
            yield (
                first,
                np.pad(block, ((0, 0), (before, last - first - before - block.shape[1])), "edge"),
            )


def find_artifacts(
    recording: Recording, setup: Setup, span: tuple[int, int], *, steady_only: bool
) -> Floats:
    """The times of stimulus artifacts.

    An artifact is far sharper than the signal around it. Electrode pops and large action
    potentials can be too, so with `steady_only` just those count that come like a clock.
    """
    fs_hz = setup.fs_hz
    margin = round(_SHADOW_S * fs_hz) + 8
    rows = sorted({setup.rows[i] for i in (0, len(setup.rows) // 2, -1)})
    found = [
        _spikes(block, margin, fs_hz) + [[first], [0]]
        for first, block in chunks(recording, rows, span, margin)
    ]
    at, sharpness = np.concatenate([np.empty((2, 0)), *found], axis=1)
    kept = [
        train
        for train in _steady_trains(at, fs_hz)
        if not _is_interference(recording, setup, rows, train)
    ]
    if not steady_only:
        in_train = np.zeros(len(at), dtype=bool)
        for train in _steady_trains(at, fs_hz):
            in_train |= (at >= train[0]) & (at <= train[-1])
        kept.append(at[~in_train & (sharpness > max(_VERY_SHARP, 0.05 * sharpness.max(initial=0)))])
    return np.unique(np.concatenate([np.empty(0), *kept])) / fs_hz


def _spikes(block: Floats, margin: int, fs_hz: float) -> Floats:
    """(2, spikes): the first sample of each, and its sharpness in units of the block's median."""
    bend = np.abs(np.nan_to_num(np.diff(block, 2), copy=False))
    usual = np.maximum(np.median(bend[:, ::7], axis=1), 1e-4 * bend.max(axis=1)) + 1e-30
    sharp = (1 / usual / len(usual)) @ bend  # [n] sees the samples n..n + 2
    peaks = np.flatnonzero(sharp[margin - 1 : 1 - margin] > _SHARP) + margin - 1
    if not len(peaks):
        return np.empty((2, 0))
    apart, shadow = round(_APART_S * fs_hz), round(_SHADOW_S * fs_hz)
    peaks = peaks[sharp[peaks] == maximum_filter1d(sharp, 2 * apart + 1)[peaks]]
    peaks = peaks[np.diff(peaks, prepend=-apart - 1) > apart]
    earlier = maximum_filter1d(sharp, shadow | 1, origin=shadow // 2)[peaks]
    peaks = peaks[_SHADOW_RATIO * sharp[peaks] > earlier]

    reach = round(0.002 * fs_hz) + 2
    around = peaks[:, None] + np.arange(-reach, reach + 1)
    onsets = around[:, 0] + 2 + (sharp[around] > 0.2 * sharp[peaks, None]).argmax(axis=1)
    pieces, rise = np.nan_to_num(block[:, around + 1]), max(round(_RISE_S * fs_hz), 1)
    jump = np.abs(pieces[..., rise:] - pieces[..., :-rise]).max(axis=-1).sum(axis=0)
    abrupt = jump > _ABRUPT * np.ptp(pieces, axis=-1).sum(axis=0)
    return np.array([onsets, sharp[peaks]])[:, abrupt]


def _steady_trains(at: Floats, fs_hz: float) -> list[Floats]:
    """The runs of events at one interval, with strays removed and single omissions filled in."""
    trains, gaps = [], np.diff(at)
    tolerance = 2 + 0.0002 * fs_hz
    steady = (np.abs(np.diff(gaps)) <= tolerance) & (gaps[1:] < _SLOWEST_S * fs_hz)
    done = -np.inf
    for first, last in true_spans(steady):
        seed = at[first : last + 2]
        seed = seed[seed > done]
        if len(seed) < _FEWEST_IN_TRAIN or np.ptp(np.diff(seed)) > 1.5 * tolerance:
            continue
        interval = (seed[-1] - seed[0]) / (len(seed) - 1)
        earlier = _follow(at[at > done], seed[0], -interval, tolerance)
        trains.append(
            np.array([*earlier[::-1], *seed, *_follow(at, seed[-1], interval, tolerance)])
        )
        done = trains[-1][-1]
    return trains


def _follow(at: Floats, start: float, interval: float, tolerance: float) -> list[float]:
    """The events that carry a train on from `start`, across up to two that were not seen."""
    train: list[float] = []
    while True:
        for skipped in range(3):
            due = start + (skipped + 1) * interval
            index = np.searchsorted(at, due - tolerance)
            if index < len(at) and at[index] <= due + tolerance:
                train += np.linspace(start, at[index], skipped + 2)[1:].tolist()
                start = at[index]
                break
        else:
            return train


def _is_interference(
    recording: Recording, setup: Setup, rows: Sequence[int], train: Floats
) -> bool:
    """Whether steady spikes come from a lamp dimmer, a radio or the like.

    They do unless a response follows them, or they tower over the signal at a rate that is not
    the mains'.
    """
    interval = (train[-1] - train[0]) / (len(train) - 1)
    length = int(min(interval - 2, 0.04 * setup.fs_hz))
    starts = train[max(len(train) // 2 - 10, 0) :][:20].astype(int)
    sweeps = [recording.read(start - 1, start - 1 + length, rows) for start in starts]
    sweeps = np.array([one for one in sweeps if one.shape[1] == length and np.isfinite(one).all()])
    spike = min(round(0.003 * setup.fs_hz), length // 2)
    if len(sweeps) < 3 or length - spike < 4:
        return True
    rest = sweeps[..., spike:] - sweeps[..., spike:].mean(axis=-1, keepdims=True)
    locked, rate_hz = rest.mean(axis=0), setup.fs_hz / interval
    mains_hz = next((hz for hz in _MAINS_RATES_HZ if abs(rate_hz - hz) < 0.005 * hz), None)
    if mains_hz:
        turns = (
            2 * np.pi * (50 if mains_hz % 50 == 0 else 60) * np.arange(spike, length) / setup.fs_hz
        )
        hum = np.array([np.ones_like(turns), np.cos(turns), np.sin(turns)]).T
        locked = locked - (hum @ np.linalg.lstsq(hum, locked.T)[0]).T
    if np.mean(locked**2) > np.mean(rest.var(axis=0)) + 0.05 * np.mean(rest**2):
        return False
    return bool(
        mains_hz or np.ptp(sweeps[..., :spike], axis=-1).mean() < _DOMINANT * 6 * rest.std()
    )


def find_waves(recording: Recording, setup: Setup, span: tuple[int, int]) -> Floats:
    """Times just ahead of M-waves that repeat like a clock, in signals without any artifact."""
    fs_hz, rows = setup.fs_hz, setup.rows
    margin = round(0.1 * fs_hz)
    template, found = None, []
    for first, block in chunks(recording, rows, span, margin):
        single = np.nan_to_num(setup.single(block - np.nanmedian(block, axis=1, keepdims=True)))
        template = template if template is not None else _template(single, fs_hz)
        if template is not None:
            at = _matches(single, template)
            found.append(first + at[(at >= margin) & (at < block.shape[1] - margin)])
    trains = _steady_trains(np.concatenate([np.empty(0), *found]), fs_hz)
    rows = rows[:: max(len(rows) // 2, 1)]
    kept = [train for train in trains if not _is_interference(recording, setup, rows, train)]
    return np.concatenate([np.empty(0), *kept]) / fs_hz


def _template(single: Floats, fs_hz: float) -> Floats | None:
    """One period of a steady train, from just ahead of a wave, or `None` if nothing repeats."""
    power = uniform_filter1d(np.sum(single**2, axis=0), round(0.002 * fs_hz) | 1)
    second, longest = round(fs_hz), round(0.1 * fs_hz)
    centre = int(uniform_filter1d(power, second, mode="constant").argmax())
    start = max(centre - second // 2, 0)
    piece = single[:, start : start + second]
    lags = np.asarray(fft.irfft(np.sum(np.abs(fft.rfft(piece, 2 * second)) ** 2, axis=0)))[
        : longest + 2
    ]
    shortest = round(_APART_S * fs_hz)
    alike = true_spans(lags[shortest:] > max(_ALIKE * lags[shortest:].max(), 0.5 * lags[0]))
    if not alike or piece.shape[1] < 4 * longest:
        return None
    period = shortest + alike[0][0] + int(lags[shortest:][slice(*alike[0])].argmax())
    peak = start + 2 * longest + int(power[start + 2 * longest :][:period].argmax())
    before = power[peak - period + 1 : peak + 1]
    quiet: NDArray[np.intp] = np.flatnonzero(before <= before.min() + 0.002 * before[-1])
    onset = peak - period + 1 + quiet[-1] - round(_LEAD_S * fs_hz)
    return single[:, onset : onset + period]


def _matches(single: Floats, template: Floats) -> Floats:
    """Where the signal is most like the template, once in each period."""
    samples, period = single.shape[1], template.shape[1]
    product = np.sum(fft.rfft(single) * np.conj(fft.rfft(template, samples)), axis=0)
    match = np.asarray(fft.irfft(product, samples)) / np.sum(template**2)
    peaks = match == maximum_filter1d(match, 2 * int(0.7 * period) + 1)
    return np.flatnonzero(peaks & (match > 0.2)).astype(float)
