"""The pages of LabChart's scope: short blocks of one length, with a channel of stimulus current.

Such blocks are sweeps, each at its own intensity. Read as plain blocks, their stimuli would be
taken for one train, and responses to different currents would be averaged.
"""

import re
from dataclasses import replace

import numpy as np

from stimrec.formats import labels
from stimrec.formats.request import Request
from stimrec.formats.sweeps import LONGEST_SWEEP_S, level_settings, sweep_pulses, sweep_steps
from stimrec.formats.timeaxis import Indices
from stimrec.recording import Channel, Floats, Recording

_MILLIAMPS = {"A": 1e3, "mA": 1.0, "uA": 1e-3}
_CLEAR_OF_NOISE = 10
"""Currents differ if their range is this many times the median change from sample to sample."""
_LEAST_CHANGE = 0.05
"""Their range must also be this share of the largest."""
_LONGEST_PULSE_S = 3e-3


def with_scope_sweeps(
    request: Request, recording: Recording, trigger_s: float | None = None
) -> Recording:
    """The recording with its blocks as sweeps, if they are short and differ in current.

    The stimulus is where the channel shows its pulse, or else `trigger_s` into each block. Without
    either, the analysis has to find the pulses.
    """
    blocks, fs_hz = recording.steps, recording.fs_hz
    rows = [row for row, channel in enumerate(recording.channels) if _is_current(channel)]
    lengths = {round((block.stop_s - block.start_s) * fs_hz) for block in blocks}
    if len(rows) != 1 or len(lengths) != 1:
        return recording
    samples, channel = lengths.pop(), recording.channels[rows[0]]
    if not 1 < samples <= LONGEST_SWEEP_S * fs_hz or samples * len(blocks) != recording.samples:
        return recording
    traces = recording.read(0, recording.samples, rows).reshape(len(blocks), samples)
    if not np.isfinite(traces).all():
        return recording
    levels, pulse = _levels(traces)
    noise = np.median(np.abs(np.diff(traces)))
    if np.ptp(levels) <= max(_CLEAR_OF_NOISE * noise, _LEAST_CHANGE * np.abs(levels).max()):
        return recording
    request.warn(f"The blocks are read as sweeps, each at the intensity that {channel.name} shows.")
    if len(pulse) == 1:
        request.warn(f"The pulses in {channel.name} last one sample, so they may read too low.")
    stimulus_sample = None
    if len(pulse) and np.ptp(pulse) <= _LONGEST_PULSE_S * fs_hz:
        stimulus_sample = int(pulse[0])
    elif not len(pulse) and trigger_s and trigger_s * fs_hz < samples:
        stimulus_sample = round(trigger_s * fs_hz, 6)
    levels = np.array([float(f"{v:.3g}") for v in levels * _MILLIAMPS.get(channel.unit, 1)])
    settings = level_settings(levels, "mA" if channel.unit in _MILLIAMPS else channel.unit)
    steps = sweep_steps(len(blocks), samples, fs_hz, settings)
    channels = list(recording.channels)
    channels[rows[0]] = replace(channel, kind="other") if channel.kind == "emg" else channel
    return replace(
        recording,
        channels=tuple(channels),
        steps=steps,
        pulses=sweep_pulses(steps, samples, stimulus_sample, fs_hz),
    )


def _is_current(channel: Channel) -> bool:
    is_named = re.search(r"\b(current|intensity)\b", labels.words(channel.name))
    return channel.unit in _MILLIAMPS or bool(is_named)


def _levels(traces: Floats) -> tuple[Floats, Indices]:
    """Each block's current, and the samples of the pulse if the channel shows the pulse itself.

    The channel either stays at the stimulator's setting for a whole block, or rests between pulses.
    """
    rests = np.median(traces, axis=1)
    excursions = np.abs(traces - rests[:, None])
    mean = excursions.mean(axis=0)
    if np.ptp(rests) >= mean.max():
        return np.abs(rests), np.empty(0, np.int64)
    pulse = np.flatnonzero(mean > mean.max() / 2)
    return excursions[:, pulse].max(axis=1), pulse
