"""From a recording to its results: choose channels, find contractions, measure, fit."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from stimrec.analysis.auxiliary import add_auxiliary, auxiliary_rows
from stimrec.analysis.contractions import Span, find_contractions, with_pulses
from stimrec.analysis.dynamic import analyze_dynamic
from stimrec.analysis.evoked import add_comparisons, analyze_evoked, evoked_epoch
from stimrec.analysis.evoked.trains import between
from stimrec.analysis.fatigue import add_fatigue
from stimrec.analysis.fatigue.temperature import correct_temperature
from stimrec.analysis.options import Options
from stimrec.analysis.results import Analysis, Contraction, Epoch
from stimrec.analysis.setup import Setup, find_setups
from stimrec.analysis.sources import watched, without_infinities
from stimrec.analysis.voluntary import analyze_voluntary, voluntary_epoch
from stimrec.errors import InputError
from stimrec.recording import Recording, Step

MIN_BLOCK_S = 0.05
ANALYSERS = {"voluntary": analyze_voluntary, "evoked": analyze_evoked, "dynamic": analyze_dynamic}


def analyze(
    recording: Recording, *, progress: Callable[[float], object] | None = None, **options: Any
) -> Analysis:
    """Analyse every contraction of a recording, once for each electrode array.

    The keywords are the fields of `Options`. `progress` is called with a share from 0 to 1.
    Samples are read a few seconds at a time. Raises `InputError` for settings that do not fit.
    """
    if not isinstance(recording, Recording):
        raise InputError("analyze takes a Recording, from stimrec.read or Recording.from_array.")
    settings = Options.of(**options)
    setups = _setups(recording, settings)
    span = _span(recording, settings)
    recording = with_pulses(without_infinities(recording), setups, span)
    work = [(setup, step) for setup in setups for step in find_contractions(recording, setup, span)]
    contractions = []
    for number, (setup, step) in enumerate(work):
        shares = (number / len(work), (number + 1) / len(work))
        seen = watched(recording, step, progress, shares) if progress else recording
        contraction = _contraction(seen, setup, step, span)
        contractions.append(replace(contraction, array=setup.name if len(setups) > 1 else ""))
    if progress:
        progress(1.0)
    described = max(setups, key=lambda setup: len(setup.rows))
    return Analysis(
        contractions=add_comparisons(sorted(contractions, key=lambda one: one.start_s)),
        options=replace(settings, montage=described.montage, ied_mm=described.ied_mm),
        fs_hz=recording.fs_hz,
        channels=tuple(recording.channels[row].name for setup in setups for row in setup.rows),
        flags=() if recording.complete else ("incomplete_file",),
    )


def analyze_epoch(
    recording: Recording, start_s: float, stop_s: float, **options: Any
) -> tuple[Epoch, ...]:
    """One epoch for each array, with the values that `analyze` gives for the same span.

    It is evoked if pulses fall in it, unless `mode` says otherwise. Only the span is read, with
    a short margin for evoked epochs, so the recording may be the recent part of a stream. What
    needs the whole contraction (`pulse_count`, `scale_k`, `scale_h`) is left out.
    """
    settings = Options.of(**options)
    if not MIN_BLOCK_S <= stop_s - start_s < np.inf:
        raise InputError(f"An epoch must last {MIN_BLOCK_S} s or more, not {stop_s - start_s:g} s.")
    if settings.mode == "dynamic":
        raise InputError("Dynamic mode needs whole bursts, not one epoch. Use analyze().")
    recording, measure = without_infinities(recording), voluntary_epoch
    if settings.mode == "evoked" or (
        settings.mode == "auto" and between(recording.pulses, start_s, stop_s)
    ):
        measure = evoked_epoch
    epochs = [measure(recording, setup, start_s, stop_s) for setup in _setups(recording, settings)]
    epochs = add_auxiliary(recording, epochs, stop_s - start_s)
    if (reference_degc := settings.reference_degc) is None:
        return epochs
    return tuple(correct_temperature(epoch, reference_degc) for epoch in epochs)


def analyze_block(samples: ArrayLike, fs_hz: float, **options: Any) -> Epoch:
    """(channels, samples) of voluntary EMG in µV from one array, taken as one epoch.

    Give `montage` and `ied_mm`. The epoch's `quality`, `iz_mm`, `direction` and `correlation`
    tell how the array lies, whether or not there is a CV.
    """
    recording = Recording.from_array(samples, fs_hz)
    epoch, *others = analyze_epoch(recording, 0, recording.duration_s, **options)
    if others:
        raise InputError("Several channels must be one array here: give montage and ied_mm.")
    return epoch


def _setups(recording: Recording, options: Options) -> list[Setup]:
    if options.reference_degc is not None and "temperature" not in auxiliary_rows(recording):
        raise InputError(
            "--reference-degc needs a channel of skin temperature, and the recording has none. "
            "Leave the flag out."
        )
    return find_setups(recording, options)


def _span(recording: Recording, options: Options) -> Span:
    start_s, end_s = options.start_s or 0.0, recording.duration_s
    if recording.samples == 0:
        raise InputError("The recording holds no samples.")
    if start_s >= end_s:
        raise InputError(f"--start {start_s:g} is not before the recording's end at {end_s:g} s.")
    return start_s, min(options.stop_s or end_s, end_s)


def _contraction(recording: Recording, setup: Setup, whole: Step, span: Span) -> Contraction:
    step = replace(whole, start_s=max(whole.start_s, span[0]), stop_s=min(whole.stop_s, span[1]))
    options = setup.options
    found = ANALYSERS[step.mode or "voluntary"](recording, setup, step)
    if step.mode != "evoked":  # Evoked epochs differ in length, and come with these filled in.
        span_s = 2 * options.window_ms / 1000 if step.mode == "dynamic" else options.epoch_s
        found = replace(found, epochs=add_auxiliary(recording, found.epochs, span_s))
    lost_s = (whole.stop_s - whole.start_s) - (step.stop_s - step.start_s)
    force = auxiliary_rows(recording).get("force")
    contraction = replace(
        found,
        name=step.name,
        settings={**step.settings, **found.settings},
        channels=tuple(row + 1 for row in setup.rows),
        sd_names=setup.single_names(recording),
        amplitude_unit=setup.unit,
        force_unit=None if force is None else recording.channels[force].unit,
        flags=found.flags + (("cut",) if lost_s > MIN_BLOCK_S else ()),
    )
    return add_fatigue(contraction, options)
