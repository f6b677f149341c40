"""What to analyse, and in which mode: the steps of a plan, trains, or voluntary activity."""

from collections.abc import Sequence
from dataclasses import replace

from stimrec.analysis.activity import find_activity
from stimrec.analysis.dynamic import is_dynamic
from stimrec.analysis.evoked import find_pulses, find_trains
from stimrec.analysis.evoked.trains import between
from stimrec.analysis.setup import Setup
from stimrec.errors import InputError
from stimrec.recording import Recording, Step

Span = tuple[float, float]

MIN_BURSTS = 3
TRAIN_MARGIN_S = 0.3
"""Keeps a train's last response and the settling amplifier out of the pause beside it."""


def with_pulses(recording: Recording, setups: Sequence[Setup], span: Span) -> Recording:
    """The recording with its pulses listed, if it has any that the analysis should follow."""
    options = setups[0].options
    if options.mode in ("voluntary", "dynamic"):
        return recording
    # A file that marks its steps would list its pulses too.
    listed = recording.pulses or marked_steps(recording)
    if listed and options.trigger is None and (recording.pulses or options.mode == "auto"):
        return recording
    found = (find_pulses(recording, setup, *span) for setup in setups)
    return replace(recording, pulses=next(filter(None, found), ()))


def find_contractions(recording: Recording, setup: Setup, span: Span) -> list[Step]:
    """Steps with their mode set, in order. One that the file marks may reach beyond `span`."""
    mode = setup.options.mode
    marked = [step for step in marked_steps(recording) if _overlap(step, span)]
    if mode in ("voluntary", "dynamic"):
        unstimulated = [step for step in marked if step.mode != "evoked"]
        steps = [step for step in marked if step.mode == mode] or unstimulated
        return [replace(step, mode=mode) for step in steps or _blocks(recording, span)]
    steps = [step for step in marked if mode in ("auto", step.mode)]
    steps += _unmarked_trains(recording, marked, span)
    if steps and mode == "auto" and not marked_steps(recording):
        steps += _between_trains(recording, setup, steps, span)
    if steps:
        return sorted(steps, key=lambda step: step.start_s)
    if mode == "evoked":
        raise InputError(
            "No stimulus pulses were found in the chosen span. Name their channel with --trigger, "
            "or use --mode voluntary."
        )
    return [step for block in _blocks(recording, span) for step in _active(recording, setup, block)]


def marked_steps(recording: Recording) -> list[Step]:
    return [step for step in recording.steps if step.mode and step.kind != "sweep"]


def _overlap(step: Step, span: Span) -> bool:
    return step.start_s < span[1] and step.stop_s > span[0]


def _unmarked_trains(recording: Recording, marked: list[Step], span: Span) -> list[Step]:
    return [
        train
        for train in find_trains(recording.pulses, 0, recording.duration_s)
        if between(recording.pulses, max(train.start_s, span[0]), min(train.stop_s, span[1]))
        and not any(_overlap(train, (step.start_s, step.stop_s)) for step in marked)
    ]


def _between_trains(
    recording: Recording, setup: Setup, trains: list[Step], span: Span
) -> list[Step]:
    """Voluntary efforts that stand out in the pauses, such as a trial of maximal force."""
    starts_s = [span[0], *(train.stop_s + TRAIN_MARGIN_S for train in trains)]
    stops_s = [*(train.start_s - TRAIN_MARGIN_S for train in trains), span[1]]
    return [
        Step("", *found, mode="voluntary")
        for start_s, stop_s in zip(starts_s, stops_s, strict=True)
        if stop_s - start_s > setup.options.epoch_s
        for found in find_activity(recording, setup, start_s, stop_s).spans
    ]


def _blocks(recording: Recording, span: Span) -> list[Step]:
    """The span, divided where the file's blocks end: an epoch must not join two recordings."""
    blocks = [step for step in recording.steps if step.kind == "block" and _overlap(step, span)]
    return [
        replace(block, start_s=max(block.start_s, span[0]), stop_s=min(block.stop_s, span[1]))
        for block in blocks or [Step("", *span)]
    ]


def _active(recording: Recording, setup: Setup, block: Step) -> list[Step]:
    activity = find_activity(recording, setup, block.start_s, block.stop_s)
    if activity.onsets >= MIN_BURSTS and is_dynamic(recording, setup, block.start_s, block.stop_s):
        return [replace(block, mode="dynamic")]
    return [
        replace(block, start_s=start_s, stop_s=stop_s, mode="voluntary")
        for start_s, stop_s in activity.spans or [(block.start_s, block.stop_s)]
    ]
