"""A recording as an MNE `Raw`, and back.

An annotation's description is kept short for MNE's own tools, and its `extras` hold the rest. What
MNE has no field for (montage, spacing, arrays) travels as JSON in `info["description"]`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from stimrec._util.presenting import Raw
from stimrec.errors import InputError
from stimrec.formats import (
    Annotation,
    Description,
    MaskedSource,
    channel_gaps,
    channel_of,
    event_annotations,
    events_of,
    gap_annotation,
    missing_spans,
)
from stimrec.notebook.needs import optional
from stimrec.recording import MICROVOLTS, Channel, Floats, Gap, Recording

_EXTRA = "stimrec"
_FIFF_UNIT_VOLT = 107
_TYPES_THAT_MAY_BE_EMG = ("eeg", "misc", "bio")
"""What MNE calls a channel when the file does not say."""


def to_mne(recording: Recording) -> Raw:
    mne = optional("mne")
    channels, samples = recording.channels, recording.read()
    in_volts = np.array([each.kind == "emg" and each.unit == "uV" for each in channels])
    samples[in_volts] /= MICROVOLTS["V"]
    samples[~np.isfinite(samples)] = 0
    kinds = ["stim" if each.kind == "trigger" else "misc" for each in channels]
    types = np.where(in_volts, "emg", kinds).tolist()
    info = mne.create_info([each.name for each in channels], recording.fs_hz, types)
    info["description"] = Description.of(recording, labels=info["ch_names"]).to_json()
    raw = mne.io.RawArray(samples, info, verbose=False)
    if recording.started and recording.started.tzinfo:
        raw.set_meas_date(recording.started.astimezone(UTC))
    if rows := list(_annotation_rows(recording, info["ch_names"])):
        onset, duration, description, names, extras = map(list, zip(*rows, strict=True))
        found = mne.Annotations(onset, duration, description, ch_names=names, extras=extras)
        raw.set_annotations(found, emit_warning=False)
    return raw


def _annotation_rows(recording: Recording, names: Sequence[str]) -> Iterator[tuple[Any, ...]]:
    words = [
        *("pulse" for _ in recording.pulses),
        *(f"step: {step.name}" for step in recording.steps),
        *(f"{note.kind}: {note.text}" for note in recording.notes),
    ]
    for word, each in zip(words, event_annotations(recording), strict=True):
        yield each.onset_s, each.duration_s or 0, word, (), {_EXTRA: each.text}
    everywhere, by_channel = missing_spans(recording)
    spans = dict.fromkeys(everywhere, ()) | channel_gaps(everywhere, by_channel)
    for span, numbers in spans.items():
        gap = gap_annotation(span, None, recording.fs_hz)
        yield gap.onset_s, gap.duration_s, gap.text, [names[n - 1] for n in numbers], {}


def from_mne(raw: Any) -> Recording:
    if not isinstance(raw, optional("mne").io.BaseRaw):
        raise InputError(f"`raw` must be an MNE Raw, not a {type(raw).__name__}.")
    fs_hz, samples = float(raw.info["sfreq"]), int(raw.n_times)
    described = _description(raw)
    channels, warnings = _channels(raw, described)
    in_volts = np.array([each["unit"] == _FIFF_UNIT_VOLT for each in raw.info["chs"]])
    gains = np.where(in_volts & [each.unit == "uV" for each in channels], MICROVOLTS["V"], 1.0)
    events = events_of(_annotations(raw), fs_hz)
    if bad := [name for name in raw.info["bads"] if name in raw.ch_names]:
        events.missing.append(((0, samples), [raw.ch_names.index(name) + 1 for name in bad]))
        warnings.append(f"Marked as bad in the Raw, and read as missing: {', '.join(bad)}.")
    recording = Recording(
        fs_hz,
        tuple(channels),
        MaskedSource(_RawSource(raw, gains), samples, events),
        gaps=_merged([span for span, numbers in events.missing if numbers is None], samples),
        started=raw.info["meas_date"],
        name=Path(raw.filenames[0]).name if raw.filenames and raw.filenames[0] else "",
        format="mne",
        metadata=described.metadata if described else {},
        **events.fields(),
    )
    if described and described.labels == raw.ch_names:  # Picking channels changes the spacing.
        recording = replace(described.restore(recording), fs_hz=fs_hz)
    return replace(recording, warnings=(*recording.warnings, *warnings))


def _description(raw: Any) -> Description | None:
    try:
        return Description.model_validate_json(raw.info["description"] or "")
    except ValidationError:
        return None


def _channels(raw: Any, described: Description | None) -> tuple[list[Channel], list[str]]:
    """The channels, and a warning where it had to be guessed which are EMG."""
    ours = dict(zip(described.labels, described.channels, strict=False)) if described else {}
    types = raw.get_channel_types()
    guessing = "emg" not in types and not ours
    channels = []
    for name, kind, stated in zip(raw.ch_names, types, raw.info["chs"], strict=True):
        channel = channel_of(name, "V" if stated["unit"] == _FIFF_UNIT_VOLT else "")
        if name in ours:
            channel = replace(ours[name], array=None)
        elif kind in ("emg", "stim"):
            channel = replace(channel, kind="emg" if kind == "emg" else "trigger")
        elif channel.kind == "emg" and not (guessing and kind in _TYPES_THAT_MAY_BE_EMG):
            channel = replace(channel, kind="other")
        is_voltage = channel.kind == "emg" and channel.unit == "V"
        channels.append(channel.in_microvolts(MICROVOLTS["V"]) if is_voltage else channel)
    taken = sum(channel.kind == "emg" for channel in channels)
    guess = f"The Raw has no channel of type emg, so {taken} were taken as EMG by their names."
    return channels, [guess] if guessing and taken else []


def _annotations(raw: Any) -> Iterator[Annotation]:
    fs_hz = raw.info["sfreq"]
    for each in raw.annotations:
        onset_s, text = float(each["onset"] - raw.first_time), str(each["description"])
        duration_s = float(each["duration"])
        if text.casefold().startswith("bad") and duration_s > 0:
            span = round(onset_s * fs_hz), round((onset_s + duration_s) * fs_hz)
            numbers = [raw.ch_names.index(name) + 1 for name in each.get("ch_names", ())]
            yield gap_annotation(span, numbers, fs_hz)
        else:
            yield Annotation(onset_s, duration_s, (each.get("extras") or {}).get(_EXTRA) or text)


def _merged(spans: list[tuple[int, int]], samples: int) -> tuple[Gap, ...]:
    gaps: list[Gap] = []
    for start, stop in sorted((max(low, 0), min(high, samples)) for low, high in spans):
        if gaps and start <= (end := gaps[-1].start + gaps[-1].samples):
            start, stop = gaps.pop().start, max(stop, end)
        if stop > start:
            gaps.append(Gap(start, stop - start))
    return tuple(gaps)


def _layout(raw: Any) -> tuple[Any, ...]:
    """What MNE's methods change in place, and a recording has already noted."""
    return raw.info["sfreq"], raw.first_samp, raw.n_times, tuple(raw.ch_names)


class _RawSource:
    """Reads from the `Raw` when asked, so one that was not preloaded stays on disk."""

    def __init__(self, raw: Any, gains: Floats) -> None:
        self._raw, self._gains, self._layout = raw, gains, _layout(raw)

    def __len__(self) -> int:
        return int(self._raw.n_times)

    def read(self, start: int, stop: int, channels: Sequence[int]) -> Floats:
        if _layout(self._raw) != self._layout:
            raise InputError(
                "The Raw was resampled or cropped, or its channels changed, after this recording "
                "was made from it. Call Recording.from_mne again."
            )
        rows = list(channels)
        if start == stop or not rows:
            return np.empty((len(rows), stop - start))
        return self._raw.get_data(rows, start, stop, verbose=False) * self._gains[rows, None]
