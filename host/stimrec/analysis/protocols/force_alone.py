"""A dynamometer's file: force and the stimulator's marks, with no EMG."""

from dataclasses import replace

from stimrec.analysis.auxiliary import auxiliary_rows
from stimrec.analysis.evoked import between, find_trains
from stimrec.analysis.evoked.triggers import chosen_series, listed_series
from stimrec.analysis.options import Options
from stimrec.analysis.protocols.twitches import add_twitches
from stimrec.analysis.results import Analysis, Contraction
from stimrec.errors import InputError
from stimrec.recording import Pulse, Recording


def holds_force_alone(recording: Recording, options: Options) -> bool:
    has_emg = options.channels or any(channel.kind == "emg" for channel in recording.channels)
    return not has_emg and "force" in auxiliary_rows(recording)


def analyze_force_alone(
    recording: Recording, options: Options, span_s: tuple[float, float]
) -> Analysis:
    """A contraction for each series of pulses, with its twitches and no epochs."""
    recording = replace(recording, pulses=_pulses(recording, options.trigger))
    contractions = [
        Contraction(
            mode="evoked",
            start_s=step.start_s,
            stop_s=step.stop_s,
            force_unit=recording.channels[auxiliary_rows(recording)["force"]].unit,
            pulses=len(between(recording.pulses, step.start_s, step.stop_s)),
        )
        for step in find_trains(recording.pulses, *span_s)
    ]
    return Analysis(
        contractions=tuple(add_twitches(recording, contractions, options)),
        options=options,
        fs_hz=recording.fs_hz,
        flags=("force_alone", *["incomplete_file"] * (not recording.complete)),
    )


def _pulses(recording: Recording, trigger: str | None) -> tuple[Pulse, ...]:
    """With no M-wave to tell stimuli from other marks, there must be one kind of mark only."""
    if recording.pulses and trigger is None:
        return recording.pulses
    span = (0, recording.samples)
    found = chosen_series(recording, trigger, span) if trigger else listed_series(recording, span)
    series = {tuple(each.pulses) for each in found if each.pulses}  # A word's bits may be alike.
    if len(series) != 1:
        raise InputError(
            "No channel is marked as EMG. Name the EMG channels with `channels`; or, for twitches "
            "from the force alone, the one channel or marker of the stimuli with `trigger`."
        )
    return series.pop()
