"""Pulses found in the EMG itself: by their artifacts, or by M-waves that repeat like a clock."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy import fft
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from stimrec.analysis.evoked.trains import LONGEST_RESPONSE_S
from stimrec.analysis.setup import Setup
from stimrec.analysis.spans import true_spans
from stimrec.recording import Floats, Recording

_CHUNK_S = 16.0
_SHARP = 12.0  # Times the median sharpness, which is 8 standard deviations of plain noise.
_VERY_SHARP = 40.0  # What a spike needs that is not part of a steady train,
_ALONE = 25.0  # against most of the signal near it,
_FAINTEST = 0.02  # and against the sharpest such spike.
_LOWEST_HZ = 400  # At lower rates every action potential is a spike.
_APART_S = 0.008  # Trains go up to 100 Hz.
_SHADOW_S = 0.045  # A much blunter event this soon after a spike is its M-wave.
_SHADOW_RATIO = 20.0
_RISE_S = 0.00025  # An artifact makes most of its swing in this time, or in one sample.
_ABRUPT = 0.45  # Of its range.
_JITTER_S = 0.0001  # Of a stimulator, beyond that of the sample grid.
_FEWEST_IN_TRAIN = 7  # No motor unit keeps its interval to a sample for so long.
_SLOWEST_S = 10.1
_DOMINANT = 18.0  # A spike's height over the RMS between spikes: three times their range.
_SAMPLED = 20  # So many of a train's events are looked at for a response,
_SPIKE_S, _RESPONSE_S = 0.003, 0.04  # between these times.
_LOCKED_SHARE = 0.05  # Of their power, by which what repeats must exceed what does not.
_MAINS_RATES_HZ = (50, 60, 100, 120)
_LEAD_S = 0.003  # A pulse that is placed by its M-wave goes this far ahead of it.
_ALIKE = 0.7  # The correlation of one period with the next.
_SILENCE = 0.02  # The power between M-waves, as a share of that at their peak.
_ONE_TONE = 0.7  # With more of its power in one harmonic, a signal is hum.
_MOST_PROBES = 60  # Seconds of the span that are searched for such a train.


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
    recording: Recording, setup: Setup, span: tuple[int, int]
) -> tuple[Floats, Floats]:
    """The times of spikes far sharper than the signal around them: in steady trains, and others.

    Those that come like a clock are stimuli. The others may also be an electrode's pops.
    """
    fs_hz = setup.fs_hz
    margin = round(_SHADOW_S * fs_hz) + 8
    rows = sorted({setup.rows[i] for i in (0, len(setup.rows) // 2, -1)})
    found = [np.empty((3, 0))]
    for first, block in chunks(recording, rows, span, margin):
        found.append(_spikes(block, margin, fs_hz) + np.array([[first], [0], [0]]))
    at, sharpness, contrast = np.concatenate(found, axis=1)
    trains = _steady_trains(at, fs_hz)
    kept = [train for train in trains if not _is_interference(recording, setup, rows, train)]
    uneven = (sharpness > _VERY_SHARP) & (contrast > _ALONE)
    uneven &= sharpness > _FAINTEST * sharpness[uneven].max(initial=0)
    for train in trains:
        uneven &= (at < train[0]) | (at > train[-1] + _APART_S * fs_hz)
    return np.concatenate([np.empty(0), *kept]) / fs_hz, at[uneven] / fs_hz


def _spikes(block: Floats, margin: int, fs_hz: float) -> Floats:
    """(3, spikes): the first sample of each, and its sharpness over the usual and the nearby."""
    bend = np.abs(np.nan_to_num(np.diff(block, 2), copy=False))
    usual = np.maximum(np.median(bend[:, ::7], axis=1), 1e-4 * bend.max(axis=1)) + 1e-30
    sharp = (1 / usual / len(usual)) @ bend  # [n] sees the samples n..n + 2
    peaks = np.flatnonzero(sharp[margin - 1 : 1 - margin] > _SHARP) + margin - 1
    if not len(peaks) or fs_hz < _LOWEST_HZ:
        return np.empty((3, 0))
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
    beside = np.r_[-shadow : -2 * reach, 2 * reach : shadow]
    nearby = np.quantile(sharp[peaks[:, None] + beside], 0.7, axis=1)
    contrast = sharp[peaks] / np.maximum(nearby, 1)
    return np.array([onsets, sharp[peaks], contrast])[:, abrupt]


def _steady_trains(at: Floats, fs_hz: float) -> list[Floats]:
    """The runs of events on one even grid, with strays removed and omissions filled in."""
    if len(at) < _FEWEST_IN_TRAIN:
        return []
    tolerance = 1 + _JITTER_S * fs_hz
    seeds = sliding_window_view(at, _FEWEST_IN_TRAIN)
    gaps, spans = np.diff(seeds), seeds - seeds[:, :1]
    beats = np.round(gaps / gaps.min(axis=1, keepdims=True))
    counts = np.pad(beats.cumsum(axis=1), ((0, 0), (1, 0)))
    intervals = spans[:, -1] / counts[:, -1]
    even = np.ptp(spans - counts * intervals[:, None], axis=1) <= 1.5 * tolerance
    even &= (counts[:, -1] < 1.5 * _FEWEST_IN_TRAIN) & (intervals < _SLOWEST_S * fs_hz)
    trains, done = [], -np.inf
    for start, interval in zip(seeds[even, 0], intervals[even], strict=True):
        if start > done:
            earlier = _follow(at[at > done], start, -interval, 2 * tolerance)
            trains.append(
                np.array([*earlier[::-1], start, *_follow(at, start, interval, 2 * tolerance)])
            )
            done = trains[-1][-1]
    return [train for train in trains if len(train) >= _FEWEST_IN_TRAIN]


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
    firsts = {max(round(share * len(train)) - _SAMPLED // 2, 0) for share in (0.2, 0.5, 0.8)}
    return not any(_stimulates(recording, setup, rows, train, first) for first in firsts)


def _stimulates(
    recording: Recording, setup: Setup, rows: Sequence[int], train: Floats, first: int
) -> bool:
    """Whether a few events in a row, among which fatigue changes little, look like stimuli."""
    interval = (train[-1] - train[0]) / (len(train) - 1)
    length = int(min(interval - 2, _RESPONSE_S * setup.fs_hz))
    starts = train[first : first + _SAMPLED].astype(int)
    sweeps = [recording.read(start - 1, start - 1 + length, rows) for start in starts]
    sweeps = np.array([one for one in sweeps if one.shape[1] == length and np.isfinite(one).all()])
    spike = min(round(_SPIKE_S * setup.fs_hz), length // 2)
    if len(sweeps) < 3 or length - spike < 4:
        return False
    rest = sweeps[..., spike:] - sweeps[..., spike:].mean(axis=-1, keepdims=True)
    locked = rest.mean(axis=0)
    mains_hz = _mains_rate_hz(train, setup.fs_hz)
    if mains_hz:
        supply_hz = 50 if mains_hz % 50 == 0 else 60
        turns = 2 * np.pi * supply_hz * np.arange(spike, length) / setup.fs_hz
        hum = np.array([np.ones_like(turns), np.cos(turns), np.sin(turns)]).T
        locked = locked - (hum @ np.linalg.lstsq(hum, locked.T)[0]).T
    responds = np.mean(locked**2) > np.mean(rest.var(axis=0)) + _LOCKED_SHARE * np.mean(rest**2)
    towers = np.ptp(sweeps[..., :spike], axis=-1).mean() > _DOMINANT * rest.std()
    return bool(responds or (towers and not mains_hz))


def _mains_rate_hz(train: Floats, fs_hz: float) -> int | None:
    rate_hz = fs_hz * (len(train) - 1) / (train[-1] - train[0])
    return next((hz for hz in _MAINS_RATES_HZ if abs(rate_hz - hz) < 0.005 * hz), None)


def find_waves(recording: Recording, setup: Setup, span: tuple[int, int]) -> Floats:
    """Times just ahead of M-waves that repeat like a clock, in signals without any artifact."""
    fs_hz, rows, second = setup.fs_hz, setup.rows, round(setup.fs_hz)
    probes = min(2 * (span[1] - span[0]) // second - 1, _MOST_PROBES)
    starts = np.linspace(span[0], span[1] - second, max(probes, 0)).astype(int)
    templates = (
        _template(_levelled(setup.read(recording, s, s + second), setup), fs_hz) for s in starts
    )
    template = next((one for one in templates if one is not None), None)
    if template is None:
        return np.empty(0)
    margin, found = template.shape[1], [np.empty(0)]
    for first, block in chunks(recording, rows, span, margin):
        at = _matches(_levelled(block, setup), template)
        found.append(first + at[(at >= margin) & (at < block.shape[1] - margin)])
    trains = _steady_trains(np.concatenate(found), fs_hz)
    if setup.options.mode != "evoked":
        trains = [train for train in trains if not _mains_rate_hz(train, fs_hz)]
    kept = [train for train in trains if not _is_interference(recording, setup, rows, train)]
    return np.concatenate([np.empty(0), *kept]) / fs_hz


def _levelled(block: Floats, setup: Setup) -> Floats:
    """Single differentials about zero, with zeros in their gaps."""
    single = setup.single(np.where(np.isfinite(block), block, np.nan))
    known = np.maximum(np.isfinite(single).sum(axis=1, keepdims=True), 1)
    return np.nan_to_num(single - np.nansum(single, axis=1, keepdims=True) / known)


def _template(piece: Floats, fs_hz: float) -> Floats | None:
    """One period of a steady train, from just ahead of a wave, or `None` if this is no train.

    Mains and test tones repeat too, but leave no silence between their waves.
    """
    shortest, longest = round(_APART_S * fs_hz), round(LONGEST_RESPONSE_S * fs_hz) + 2
    middle = piece[len(piece) // 2]
    lags = fft.irfft(np.abs(fft.rfft(middle, 2 * len(middle))) ** 2)[:longest]
    alike = true_spans(lags[shortest:] > _ALIKE * lags[0])
    if not alike or shortest < 2:
        return None
    period = shortest + alike[0][0] + int(lags[shortest:][slice(*alike[0])].argmax())
    power = np.abs(uniform_filter1d(np.sum(piece**2, axis=0), max(period // 10, 3) | 1))
    peak = 3 * longest + int(power[3 * longest :][:period].argmax())
    before = power[peak - period + 1 : peak + 1]
    if before.min() > _SILENCE * before[-1]:
        return None
    quiet = np.flatnonzero(before <= before.min() + 0.002 * before[-1])
    onset = peak - period + 1 + quiet[-1] - round(_LEAD_S * fs_hz)
    template = piece[:, onset : onset + period]
    lines = np.abs(fft.rfft(template - template.mean(axis=1, keepdims=True))) ** 2
    return template if lines.sum(axis=0).max() < _ONE_TONE * lines.sum() else None


def _matches(single: Floats, template: Floats) -> Floats:
    """Where the signal is most like the template, once in each period."""
    samples, period = single.shape[1], template.shape[1]
    product = np.sum(fft.rfft(single) * np.conj(fft.rfft(template, samples)), axis=0)
    match = fft.irfft(product, samples) / np.sum(template**2)
    peaks = match == maximum_filter1d(match, 2 * int(0.7 * period) + 1)
    return np.flatnonzero(peaks & (match > 0.2)).astype(float)
