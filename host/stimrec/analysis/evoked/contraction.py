"""A stimulated contraction: a train, the on-periods of a duty cycle, or a series of pulses."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stimrec.analysis.evoked.epoch import Evoked, measure_epoch
from stimrec.analysis.evoked.pulses import FoundPulse
from stimrec.analysis.evoked.recruitment import intensities, recruitment_curve
from stimrec.analysis.evoked.trains import between, end_of, epoch_spans, settings_of, split_runs
from stimrec.analysis.measure import MAX_SHAPES, shapes_of
from stimrec.analysis.results import Contraction, Epoch, Shapes
from stimrec.analysis.setup import Setup
from stimrec.recording import Pulse, Recording, Step

_STEADY_SHARE = 0.5  # With more of its pulses at one current, a train is steady but for its ramps.


def analyze_evoked(recording: Recording, setup: Setup, step: Step) -> Contraction:
    """Analyse the pulses within a step. Time is counted from the first of them."""
    pulses = between(recording.pulses, step.start_s, step.stop_s)
    if not pulses:
        return Contraction(
            mode="evoked", start_s=step.start_s, stop_s=step.stop_s, flags=("no_pulses",)
        )
    runs = split_runs(pulses)
    spans = epoch_spans(runs, setup.options.epoch_s, step.stop_s)
    drawn = set(np.linspace(0, len(spans) - 1, min(len(spans), MAX_SHAPES)).round().astype(int))
    epochs, shown = [], []
    for number, span in enumerate(spans):
        one = measure_epoch(recording, setup, *span)
        count = len(between(pulses, step.start_s, one.epoch.t_s))
        epochs.append(replace(one.epoch, pulse_count=count))
        if number in drawn:
            shown.append(one)

    levels, unit = intensities(recording, pulses)
    steady, times = Counter(levels).most_common(1)[0]
    varies = times <= _STEADY_SHARE * len(pulses) or len(runs) == len(pulses) > times
    settings = settings_of(runs)
    if not varies and steady is not None and unit == "mA":
        settings["current_ma"] = steady
        epochs = [_mark_ramp(epoch, steady) for epoch in epochs]
    return Contraction(
        mode="evoked",
        start_s=pulses[0].t_s,
        stop_s=min(end_of(runs[-1]), step.stop_s),
        settings={**settings, "pulses_from": _source(pulses[0])},
        pulses=len(pulses),
        epochs=tuple(epochs),
        recruitment=recruitment_curve(recording, setup, runs, levels, unit),
        flags=("current_varies",) if varies else (),
        shapes=_shapes(shown),
    )


def _source(pulse: Pulse) -> str:
    return pulse.source if isinstance(pulse, FoundPulse) else "file"


def _mark_ramp(epoch: Epoch, steady_ma: float) -> Epoch:
    current_ma = epoch.m_wave and epoch.m_wave.current_ma
    if current_ma is None or np.isclose(current_ma, steady_ma) or "ramp" in epoch.flags:
        return epoch
    return replace(epoch, flags=(*epoch.flags, "ramp"))


def _shapes(shown: Sequence[Evoked]) -> Shapes | None:
    """The spectra, and the averaged waves on the time axis of the shortest."""
    shapes = shapes_of([one.measured for one in shown if one.measured])
    if shapes is None:
        return None
    waves = [
        (one.t_ms, one.waves)
        for one in shown
        if one.t_ms is not None and one.waves is not None and one.epoch.t_s in shapes.t_s
    ]
    axis_ms = min((t_ms for t_ms, _ in waves), key=len)
    on_axis = [[np.interp(axis_ms, t_ms, row) for row in rows] for t_ms, rows in waves]
    return replace(shapes, m_wave_ms=axis_ms, m_waves_uv=np.array(on_axis))
