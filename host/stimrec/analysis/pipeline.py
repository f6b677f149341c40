"""From a recording to its results: choose channels, find contractions, measure, fit."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from stimrec._util.presenting import Raw
from stimrec._util.samples import LEAST_RMS_UV
from stimrec.analysis.activity import FRAME_S, Span
from stimrec.analysis.arrays import find_arrays
from stimrec.analysis.auxiliary import add_auxiliary, auxiliary_rows
from stimrec.analysis.contractions import find_contractions, pulses_to_follow, superseded_trials
from stimrec.analysis.cv_spread import cv_spread_m_s
from stimrec.analysis.dynamic import analyze_dynamic
from stimrec.analysis.electrode_array import ElectrodeArray
from stimrec.analysis.evoked import EDGE_S, add_comparisons, analyze_evoked, between, evoked_epoch
from stimrec.analysis.fatigue import add_fatigue, with_like_curves
from stimrec.analysis.fatigue.temperature import correct_temperature
from stimrec.analysis.grid_axis import check_axis
from stimrec.analysis.keywords import OptionKeywords, takes_options
from stimrec.analysis.options import Options
from stimrec.analysis.protocols import (
    add_protocols,
    analyze_force_alone,
    holds_force_alone,
    scale_force,
    with_force_channel,
)
from stimrec.analysis.results import Analysis, Contraction, Epoch
from stimrec.analysis.sources import watched, without_infinities
from stimrec.analysis.voluntary import analyze_voluntary, voluntary_epoch
from stimrec.errors import InputError
from stimrec.recording import Recording, Step, as_recording

MOST_RMS_UV = 100_000.0
"""The whole swing of a fibre's membrane. The largest M-waves on the skin are a fifth of it."""
ANALYSERS = {"voluntary": analyze_voluntary, "evoked": analyze_evoked, "dynamic": analyze_dynamic}


@takes_options
def analyze(
    recording: "Recording | Raw",
    *,
    progress: Callable[[float], object] | None = None,
    **options: Unpack[OptionKeywords],
) -> Analysis:
    """Find every contraction of a recording, and measure it once for each electrode array.

    Parameters
    ----------
    recording
        From `stimrec.read` or `Recording.from_array`, or an MNE ``Raw``. Its samples are read a
        few seconds at a time.
    progress
        A function that is called now and then with the share that is done, from 0 to 1.

    Returns
    -------
    Analysis
        The contractions in order of time, each with its epochs and fatigue indices.

    Raises
    ------
    InputError
        If an option is wrong, or does not fit the recording.
    """
    recording = as_recording(recording)
    settings = Options.of(**options)
    if progress and not callable(progress):
        raise InputError(f"`progress` must be a function, not {progress!r}.")
    recording = with_force_channel(recording, settings)
    if holds_force_alone(recording, settings):
        return analyze_force_alone(recording, settings, _span(recording, settings))
    arrays = _arrays(recording, settings)
    span = _span(recording, settings)
    recording = without_infinities(recording)
    pulses, train_or_hum = pulses_to_follow(recording, arrays, span)
    recording = replace(recording, pulses=pulses)
    found = [find_contractions(recording, array, span) for array in arrays]
    work = [(array, step) for array, its in zip(arrays, found, strict=True) for step in its.steps]
    contractions = []
    for number, (array, step) in enumerate(work):
        shares = (number / len(work), (number + 1) / len(work))
        seen = watched(recording, step, progress, shares) if progress else recording
        contraction = _contraction(seen, array, step, span)
        contractions.append(replace(contraction, array=array.name if len(arrays) > 1 else ""))
    if progress:
        progress(1.0)
    described = max(arrays, key=lambda array: len(array.rows))
    contractions = with_like_curves(sorted(contractions, key=lambda one: one.start_s))
    superseded = superseded_trials(recording, span)
    dropped = {
        pulse for s in superseded for pulse in between(recording.pulses, s.start_s, s.stop_s)
    }
    if dropped:
        kept = tuple(pulse for pulse in recording.pulses if pulse not in dropped)
        recording = replace(recording, pulses=kept)
    flags = {
        "superseded_trials": bool(superseded),
        "incomplete_file": not recording.complete,
        "train_or_hum": train_or_hum,
        "signal_left_out": any(its.activity_remains for its in found),
    }
    return Analysis(
        contractions=add_protocols(recording, add_comparisons(contractions), settings),
        options=replace(settings, montage=described.montage, ied_mm=described.ied_mm),
        fs_hz=recording.fs_hz,
        channels=tuple(recording.channels[row].name for array in arrays for row in array.rows),
        flags=tuple(flag for flag, holds in flags.items() if holds),
        left_out_s=_left_out([its.steps for its in found if its.by_amplitude], span),
        superseded=superseded,
    )


@takes_options
def analyze_epoch(
    recording: "Recording | Raw", start_s: float, stop_s: float, **options: Any
) -> tuple[Epoch, ...]:
    """Measure one epoch, with the values that `analyze` gives for the same span.

    It is evoked if listed pulses fall in it, unless `mode` says otherwise. What needs the whole
    contraction (`pulse_count`, `scale_k`, `scale_h`) is left out.

    Parameters
    ----------
    recording
        Only the span is read, with 0.11 s to each side for an evoked epoch, so it may be the
        recent part of a stream.
    start_s, stop_s
        The epoch's ends in file time, in seconds.

    Returns
    -------
    tuple of Epoch
        One for each electrode array.
    """
    recording = as_recording(recording)
    settings = Options.of(**options)
    if settings.mode == "dynamic":
        raise InputError("Dynamic mode needs whole bursts, not one epoch. Use analyze().")
    is_evoked = settings.mode == "evoked" or (
        settings.mode == "auto" and bool(between(recording.pulses, start_s, stop_s))
    )
    # An evoked epoch only picks pulses, however briefly: a doublet at 100 Hz spans 20 ms.
    least_s = EDGE_S if is_evoked else FRAME_S
    if not least_s <= stop_s - start_s < np.inf:
        raise InputError(f"An epoch must last {least_s} s or more, not {stop_s - start_s:g} s.")
    recording = without_infinities(recording)
    measure = evoked_epoch if is_evoked else voluntary_epoch
    epochs = [measure(recording, array, start_s, stop_s) for array in _arrays(recording, settings)]
    epochs = add_auxiliary(recording, epochs, stop_s - start_s)
    if (reference_degc := settings.reference_degc) is None:
        return epochs
    return tuple(correct_temperature(epoch, reference_degc) for epoch in epochs)


@takes_options
def analyze_block(samples: ArrayLike, fs_hz: float, **options: Unpack[OptionKeywords]) -> Epoch:
    """Measure a block of voluntary EMG from one array as one epoch.

    Parameters
    ----------
    samples
        In µV, with the shape (channels, samples). Several channels need `montage` and `ied_mm`.
    fs_hz
        The sampling rate, in Hz.

    Returns
    -------
    Epoch
        Its `quality`, `iz_mm`, `direction` and `correlation` tell how the array lies, whether or
        not there is a CV.
    """
    recording = Recording.from_array(samples, fs_hz)
    keywords: dict[str, Any] = {**options}
    epoch, *others = analyze_epoch(recording, 0, recording.duration_s, **keywords)
    if others:
        raise InputError("Several channels must be one array here: give `montage` and `ied_mm`.")
    return epoch


def _arrays(recording: Recording, options: Options) -> list[ElectrodeArray]:
    if options.reference_degc is not None and "temperature" not in auxiliary_rows(recording):
        raise InputError(
            "`reference_degc` needs a channel of skin temperature, and the recording has none. "
            "Leave it out."
        )
    return find_arrays(recording, options)


def _span(recording: Recording, options: Options) -> Span:
    start_s, end_s = options.start_s or 0.0, recording.duration_s
    if recording.samples == 0:
        raise InputError("The recording holds no samples.")
    if start_s >= end_s:
        raise InputError(f"`start_s={start_s:g}` is not before the recording's end at {end_s:g} s.")
    return start_s, min(options.stop_s or end_s, end_s)


def _left_out(by_array: list[list[Step]], span: Span) -> tuple[Span, ...]:
    """The spans that lie in no contraction of some array."""
    spans: list[Span] = []
    for start_s, stop_s in sorted(
        pause
        for steps in by_array
        for pause in zip(
            [span[0], *(step.stop_s for step in steps)],
            [*(step.start_s for step in steps), span[1]],
            strict=True,
        )
        if pause[1] - pause[0] > FRAME_S
    ):
        if spans and start_s <= spans[-1][1]:
            start_s, stop_s = spans[-1][0], max(spans.pop()[1], stop_s)
        spans.append((start_s, stop_s))
    return tuple(spans)


def _contraction(
    recording: Recording, array: ElectrodeArray, whole: Step, span: Span
) -> Contraction:
    step = replace(whole, start_s=max(whole.start_s, span[0]), stop_s=min(whole.stop_s, span[1]))
    options = array.options
    found = ANALYSERS[step.mode or "voluntary"](recording, array, step)
    found = check_axis(recording, array, found)
    found = replace(found, cv_spread_m_s=cv_spread_m_s(recording, array, found))
    if step.mode != "evoked":  # Evoked epochs differ in length, and come with these filled in.
        span_s = 2 * options.window_ms / 1000 if step.mode == "dynamic" else options.epoch_s
        found = replace(found, epochs=add_auxiliary(recording, found.epochs, span_s))
    lost_s = (whole.stop_s - whole.start_s) - (step.stop_s - step.start_s)
    force = auxiliary_rows(recording).get("force")
    largest_uv = max((epoch.rms_uv or 0 for epoch in found.epochs), default=0)
    flags = {
        "cut": lost_s > FRAME_S,
        "implausible_amplitude": 0 < largest_uv < LEAST_RMS_UV / 2 or largest_uv > MOST_RMS_UV,
    }
    contraction = replace(
        found,
        name=step.name,
        settings={**step.settings, **found.settings},
        channels=tuple(row + 1 for row in array.rows),
        sd_names=array.single_names(recording),
        sd_channels=array.single_channels,
        amplitude_unit=array.unit,
        force_unit=None if force is None else recording.channels[force].unit,
        flags=(*found.flags, *(flag for flag, holds in flags.items() if holds)),
    )
    return add_fatigue(scale_force(recording, contraction, options), options)
