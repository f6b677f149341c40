"""The pulses of recordings that do not list them: from a trigger, annotations or the artifacts."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from stimrec._util.channel_list import parse_channels
from stimrec.analysis.evoked.detection import chunks, find_artifacts, find_waves
from stimrec.analysis.evoked.features import describe, m_wave_window
from stimrec.analysis.evoked.responses import gather
from stimrec.analysis.evoked.sweeps import UnusableError
from stimrec.analysis.evoked.trains import between
from stimrec.analysis.setup import Setup
from stimrec.errors import InputError
from stimrec.recording import Floats, Pulse, Recording

_STIMULUS_WORDS = re.compile(r"stim|pulse|shock", re.IGNORECASE)
_SPAN_WORDS = re.compile(r"(?<![a-z])(on|off|start|stop|end|begin)(?![a-z])", re.IGNORECASE)
_DEAD_TIME_S = 0.004  # The phases of one pulse are closer than this, and two pulses are not.
_LOW_SHARE = 0.25  # A line that is low for this share of the time rests there.
_TRIGGER_NOISES = 20  # A trigger's height over the median step between its samples.
_SAME_WAVE, _SAME_OUTLINE = 0.4, 0.6  # Correlations of one response with the next.
_FEWEST_SPIKES = 5
_PLAIN_NOISES = 20.0  # A wave's peak-to-peak over the noise in one response.
_SOONEST_MS = 2.0  # What begins sooner is part of the spike.
_FEWEST_MARKS = 3  # Fewer, unasked for, more likely mark a trial than its stimuli.


@dataclass(frozen=True)
class FoundPulse(Pulse):
    source: str = "artifacts"
    """Or `trigger`, `annotations` or `waves`."""


def find_pulses(
    recording: Recording, setup: Setup, start_s: float, stop_s: float
) -> tuple[Pulse, ...]:
    """The pulses in a span, by the surest means that gives any."""
    for source, times_s in _candidates(recording, setup, start_s, stop_s):
        found = [FoundPulse(t_s=float(t_s), source=source) for t_s in times_s]
        if pulses := between(found, start_s, stop_s):
            return tuple(pulses)
    return ()


def _candidates(
    recording: Recording, setup: Setup, start_s: float, stop_s: float
) -> Iterable[tuple[str, Floats]]:
    span = (round(start_s * setup.fs_hz), round(stop_s * setup.fs_hz))
    if setup.options.trigger is not None:
        yield _named(recording, setup.options.trigger, span)
        return
    doubtful = []
    for source, times_s, sure in _marked(recording, span):
        if sure or _are_stimuli(recording, setup, times_s):
            yield source, times_s
        doubtful.append((source, times_s))
    asked = setup.options.mode == "evoked"
    steady_s, uneven_s = find_artifacts(recording, setup, span)
    counts = asked or _evoke_waves(recording, setup, uneven_s)
    yield "artifacts", np.union1d(steady_s, uneven_s) if counts else steady_s
    yield "waves", find_waves(recording, setup, span)
    if asked:
        yield from doubtful


def _marked(recording: Recording, span: tuple[int, int]) -> Iterable[tuple[str, Floats, bool]]:
    """The times that the file marks in some way, and whether they can only be stimuli."""
    for row, channel in enumerate(recording.channels):
        if channel.kind in ("trigger", "monitor"):
            yield "trigger", _edges(recording, row, span), channel.kind == "monitor"
    markers = [note for note in recording.notes if note.kind == "marker"]
    stimuli = [
        n for n in markers if _STIMULUS_WORDS.search(n.text) and not _SPAN_WORDS.search(n.text)
    ]
    yield "annotations", np.unique([note.t_s for note in stimuli]), False


def _evoke_waves(recording: Recording, setup: Setup, times_s: Floats) -> bool:
    """Whether a separate wave follows uneven spikes. None follows an electrode's pops."""
    if len(times_s) < _FEWEST_SPIKES:
        return False
    pulses = tuple(Pulse(t_s) for t_s in times_s)
    middle = pulses[max(len(pulses) // 2 - 10, 0) :][:20]
    try:
        responses = gather(replace(recording, pulses=pulses), setup, middle)
        wave = describe(responses, setup, m_wave_window(responses, setup))
    except UnusableError:
        return False
    spike = responses.sweeps.hole
    plain = (wave.peak_to_peak or 0) > _PLAIN_NOISES * (wave.noise or 0) * np.sqrt(wave.responses)
    return bool(plain and spike.stop > spike.start and (wave.latency_ms or 0) > _SOONEST_MS)


def _named(recording: Recording, trigger: str, span: tuple[int, int]) -> tuple[str, Floats]:
    """`--trigger` is a channel's name or number, or else the text of annotations."""
    try:
        rows = parse_channels(trigger, [channel.name for channel in recording.channels])
    except InputError:
        marked_s = [
            note.t_s for note in recording.notes if trigger.casefold() in note.text.casefold()
        ]
        if trigger and marked_s:
            return "annotations", np.unique(marked_s)
        rows = []
    if len(rows) != 1:
        names = ", ".join(channel.name for channel in recording.channels[:12])
        raise InputError(
            f"--trigger {trigger!r} is neither one channel nor the text of an annotation. "
            f"The channels are {names}{', ...' * (len(recording.channels) > 12)}."
        )
    times_s = _edges(recording, rows[0], span)
    if not len(times_s):
        raise InputError(
            f"Channel {trigger} holds no pulses in the chosen span. Name another with --trigger, "
            "or leave that out to find the pulses from their artifacts."
        )
    return "trigger", times_s


def _edges(recording: Recording, row: int, span: tuple[int, int]) -> Floats:
    """The times at which a channel leaves its resting level, whichever way it goes."""
    rests, heights, noises = [], [], []
    for _, block in chunks(recording, [row], span, 0):
        values = block[np.isfinite(block)]
        if len(values) > 1:
            rests.append(np.quantile(values, _LOW_SHARE))
            heights.append((values.min(), values.max()))
            noises.append(np.median(np.abs(np.diff(values))))
    if not rests:
        return np.empty(0)
    rest = np.median(rests)
    height = np.abs(np.array(heights) - rest).max()
    if height <= _TRIGGER_NOISES * np.max(noises):
        return np.empty(0)
    level = min(height / 2, max(height / 10, _TRIGGER_NOISES / 2 * np.max(noises)))
    edges = []
    for first, block in chunks(recording, [row], span, 1):
        away = np.abs(block[0] - rest)
        away[0] = 0 if first < 0 else away[0]
        edges.append(first + 1 + np.flatnonzero((away[:-2] <= level) & (away[1:-1] > level)))
    times_s = np.concatenate(edges) / recording.fs_hz
    return times_s[np.diff(times_s, prepend=-np.inf) > _DEAD_TIME_S]


def _are_stimuli(recording: Recording, setup: Setup, times_s: Floats) -> bool:
    """Whether marks that nobody asked for are stimuli, and not sync or trial marks.

    They are if the same wave follows each, or a spike of the same outline.
    """
    if len(times_s) < _FEWEST_MARKS:
        return False
    length = round(min(np.median(np.diff(times_s)), 0.04) * setup.fs_hz)
    starts = np.round(
        times_s[np.linspace(0, len(times_s) - 1, min(len(times_s), 200)).astype(int)] * setup.fs_hz
    )
    sweeps = np.array(
        [setup.single(setup.read(recording, int(s), int(s) + length)) for s in starts]
    )
    sweeps = sweeps[np.isfinite(sweeps).all(axis=(1, 2))]
    if len(sweeps) < _FEWEST_MARKS or length < 4:
        return False
    sweeps -= np.median(sweeps, axis=-1, keepdims=True)
    spike = min(round(_DEAD_TIME_S * setup.fs_hz), length // 2)
    outline = uniform_filter1d(np.abs(sweeps), max(spike, 1), axis=-1)
    return _alike(sweeps[..., spike:]) > _SAME_WAVE or _alike(outline) > _SAME_OUTLINE


def _alike(sweeps: Floats) -> float:
    """The correlation of each of (pulses, channels, samples) with the next."""
    sweeps = sweeps - sweeps.mean(axis=-1, keepdims=True)
    return float(np.sum(sweeps[1:] * sweeps[:-1]) / (np.sum(sweeps**2) + 1e-30))
