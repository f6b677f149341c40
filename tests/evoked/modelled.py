"""Recordings straight from the muscle model, without the firmware and the wire between."""

from dataclasses import asdict, replace

import numpy as np

from stimrec.analysis import analyze
from stimrec.board import IMPULSE_LENGTH_US
from stimrec.emulator.source import Drive, Lines
from stimrec.emulator.subject import Subject
from stimrec.recording import Channel, Pulse, Recording
from tests.evoked.signals import foreign, train_times

PRE_BLANK_US, PHASE_US = 640, 100


def convert(subject, seconds, fs_hz=4000, drives=(), **fields):
    board = subject.board
    subject.start(fs_hz)
    counts = subject.convert(round(seconds * fs_hz), drives).T
    data = [
        each.offset + row * each.units_per_count
        for each, row in zip(board.channels, counts, strict=True)
    ]
    channels = [Channel(each.name, each.unit, each.kind, each.array) for each in board.channels]
    return Recording.from_array(data, fs_hz, channels, montage="sd", ied_mm=board.ied_mm, **fields)


def stimulate(subject, times_s, currents_ma, fs_hz=4000, *, post_blank_us=1800, blank=True):
    """With `blank=False` it is other equipment: no blanking, no active short, no list of pulses."""
    smear_s = IMPULSE_LENGTH_US[fs_hz] * 1e-6
    end_us = PRE_BLANK_US + 2 * PHASE_US
    drives, pulses = [], []
    for t_s, current_ma in zip(
        times_s, np.broadcast_to(currents_ma, len(times_s)).tolist(), strict=True
    ):
        lines = (
            Lines(0, True, True),
            Lines(PRE_BLANK_US, True, True, cathodic=True, current_ma=current_ma),
            Lines(PRE_BLANK_US + PHASE_US, True, True, anodic=True, current_ma=current_ma),
            Lines(end_us, True),
            Lines(end_us + post_blank_us),
        )
        if not blank:
            lines = tuple(replace(line, blank=False) for line in lines)
        drives.append(Drive(round(t_s * fs_hz), lines))
        edge_s = drives[-1].sample / fs_hz
        blanked_s = (edge_s, edge_s + (end_us + post_blank_us) * 1e-6 + smear_s)
        pulses.append(
            Pulse(edge_s + PRE_BLANK_US * 1e-6 + smear_s / 2, current_ma, PHASE_US, blanked_s)
        )
    return convert(subject, times_s[-1] + 0.3, fs_hz, drives, pulses=tuple(pulses) if blank else ())


def with_artifacts(unblanked, times_s, artifact):
    """A 4 kHz recording of four bars under artifacts of this shape, 20 times its M-waves."""
    data = unblanked.read(channels=range(3))
    shape = replace(artifact, peak_uv=20 * np.ptp(data))(np.arange(400) / 4000, 3)
    for start in np.round(times_s * 4000).astype(int) + 4:
        data[:, start : start + 400] += shape
    return foreign(data, 4000)


def second_epoch(fs_hz):
    """The variables of one subject's 30 Hz train, sampled at this rate."""
    (train,) = analyze(stimulate(Subject("pico-bar4"), train_times(30, 2), 30, fs_hz)).contractions
    values = asdict(train.epochs[1]) | asdict(train.epochs[1].m_wave)
    names = ("cv_m_s", "mdf_hz", "mnf_hz", "arv_uv", "rms_uv", "peak_to_peak", "area")
    return {name: values[name] for name in (*names, "latency_ms", "duration_ms")}


def errors_pct(subject, contraction):
    """(epochs, 2): CV and MDF against the muscle's own, NaN where refused."""
    errors = []
    for epoch in contraction.epochs:
        truth = subject.truth_between(epoch.t_s - 0.505, epoch.t_s + 0.495)
        mdf_hz = np.mean([truth.mdf_hz[number - 1] for number in epoch.spectrum_channels] or np.nan)
        errors.append([(epoch.cv_m_s or np.nan) / truth.cv_m_s, (epoch.mdf_hz or np.nan) / mdf_hz])
    return 100 * (np.array(errors) - 1)
