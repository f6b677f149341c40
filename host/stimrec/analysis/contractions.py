"""What to analyse, and in which mode: the steps of a plan, trains, or voluntary activity."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from stimrec.analysis.activity import Span, find_activity
from stimrec.analysis.dynamic import find_movement
from stimrec.analysis.electrode_array import ElectrodeArray
from stimrec.analysis.evoked import Search, between, find_pulses, find_trains
from stimrec.analysis.voluntary import Effort
from stimrec.errors import InputError
from stimrec.recording import Recording, Step

TRAIN_MARGIN_S = 0.3
"""Keeps a train's last response and the settling amplifier out of the pause beside it: three times
the longest response."""


@dataclass
class Found:
    """The contractions of one array."""

    steps: list[Step] = field(default_factory=list)
    """With their mode set. One that the file marks may reach beyond the span."""
    by_amplitude: bool = False
    """Whether the signal's amplitude decided what is left out."""
    activity_remains: bool = False
    """Whether the muscle is active somewhere outside them."""


def pulses_to_follow(recording: Recording, arrays: Sequence[ElectrodeArray], span: Span) -> Search:
    """The recording's own pulses, unless the analysis should look for them."""
    options = arrays[0].options
    # A file that marks its steps would list its pulses too.
    listed = recording.pulses or (marked_steps(recording) and options.mode == "auto")
    if options.mode in ("voluntary", "dynamic") or (listed and options.trigger is None):
        return Search(recording.pulses)
    return find_pulses(recording, [each.probe for each in arrays], *span)


def find_contractions(recording: Recording, array: ElectrodeArray, span: Span) -> Found:
    found = _find(recording, array, span)
    return replace(found, steps=[step for step in found.steps if not is_superseded(step)])


def is_superseded(step: Step) -> bool:
    """Whether the operator has redone or skipped this try at a plan's step."""
    return bool(step.settings.get("superseded"))


def superseded_trials(recording: Recording, span: Span) -> tuple[Step, ...]:
    return tuple(s for s in marked_steps(recording) if is_superseded(s) and _overlap(s, span))


def _find(recording: Recording, array: ElectrodeArray, span: Span) -> Found:
    mode = array.options.mode
    marked = [step for step in marked_steps(recording) if _overlap(step, span)]
    if mode in ("voluntary", "dynamic"):
        unstimulated = [step for step in marked if step.mode != "evoked"]
        steps = [step for step in marked if step.mode == mode] or unstimulated
        return Found([replace(step, mode=mode) for step in steps or _blocks(recording, span)])
    found = Found([step for step in marked if mode in ("auto", step.mode)])
    found.steps += _unmarked_trains(recording, marked, span)
    if not found.steps and mode == "evoked":
        raise InputError(
            "No stimulus pulses were found in the chosen span. Name their channel with `trigger`, "
            'or use `mode="voluntary"`.'
        )
    if not found.steps:
        for block in _blocks(recording, span):
            _add_activity(found, recording, array.probe, block)
    elif mode == "auto" and not marked_steps(recording):
        _add_between_trains(found, recording, array.probe, span)
    elif mode == "auto":  # Beside its plans, a visit may hold plain recordings.
        for block in _blocks(recording, span):
            within_s = (block.start_s, block.stop_s)
            if "log" in block.settings and not between(recording.pulses, *within_s):
                _add_activity(found, recording, array.probe, block)
    found.steps.sort(key=lambda step: step.start_s)
    return found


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


def _add_between_trains(
    found: Found, recording: Recording, array: ElectrodeArray, span: Span
) -> None:
    """Voluntary efforts that stand out in the pauses, such as a trial of maximal force."""
    starts_s = [span[0], *(train.stop_s + TRAIN_MARGIN_S for train in found.steps)]
    stops_s = [*(train.start_s - TRAIN_MARGIN_S for train in found.steps), span[1]]
    for start_s, stop_s in zip(starts_s, stops_s, strict=True):
        if stop_s - start_s > array.options.epoch_s:
            activity = find_activity(recording, array, start_s, stop_s)
            found.steps += [Effort("", *s, mode="voluntary", within_s=span) for s in activity.spans]
            found.by_amplitude |= bool(activity.onsets)
            found.activity_remains |= activity.remains


def _blocks(recording: Recording, span: Span) -> list[Step]:
    """The span, divided where the file's blocks end: an epoch must not join two recordings."""
    blocks = [step for step in recording.steps if step.kind == "block" and _overlap(step, span)]
    return [
        replace(block, start_s=max(block.start_s, span[0]), stop_s=min(block.stop_s, span[1]))
        for block in blocks or [Step("", *span)]
    ]


def _add_activity(found: Found, recording: Recording, array: ElectrodeArray, block: Step) -> None:
    within_s = (block.start_s, block.stop_s)
    activity = find_activity(recording, array, *within_s)
    if activity.onsets > 2 and (movement := find_movement(recording, array, block)):
        found.steps.append(movement)
    elif activity.spans:
        effort = Effort(**{**vars(block), "mode": "voluntary"}, within_s=within_s)
        found.steps += [replace(effort, start_s=a, stop_s=b) for a, b in activity.spans]
        found.by_amplitude = True
        found.activity_remains |= activity.remains
    else:
        found.steps.append(replace(block, mode="voluntary"))
