"""Force, joint angle and skin temperature, averaged over each epoch."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stimrec.analysis.results import Epoch
from stimrec.recording import Recording

FIELDS = {"force": "force", "angle": "angle_deg", "temperature": "temperature_degc"}
UNITS = {
    "angle": {
        **dict.fromkeys(("deg", "degree", "degrees", "°"), (1.0, 0.0)),
        **dict.fromkeys(("rad", "radian", "radians"), (180 / np.pi, 0.0)),
    },
    "temperature": {
        **dict.fromkeys(("degc", "°c", "c", "celsius"), (1.0, 0.0)),
        **dict.fromkeys(("degf", "°f", "f"), (5 / 9, -160 / 9)),
        "k": (1.0, -273.15),
    },
}
"""Gain and offset to the unit in the field's name. A channel in any other unit is not used."""


def auxiliary_rows(recording: Recording) -> dict[str, int]:
    """The first usable channel of each kind."""
    rows: dict[str, int] = {}
    for row, channel in enumerate(recording.channels):
        if channel.kind == "force" or channel.unit.casefold() in UNITS.get(channel.kind, ()):
            rows.setdefault(channel.kind, row)
    return rows


def add_auxiliary(
    recording: Recording, epochs: Sequence[Epoch], span_s: float
) -> tuple[Epoch, ...]:
    """Fill in each channel's mean over `span_s` about each epoch's centre."""
    rows = auxiliary_rows(recording)
    if not rows:
        return tuple(epochs)
    return tuple(replace(epoch, **_means(recording, rows, epoch.t_s, span_s)) for epoch in epochs)


def _means(
    recording: Recording, rows: dict[str, int], t_s: float, span_s: float
) -> dict[str, float]:
    start = round((t_s - span_s / 2) * recording.fs_hz)
    block = recording.read(
        start, start + max(round(span_s * recording.fs_hz), 1), list(rows.values())
    )
    means = {}
    for (kind, row), values in zip(rows.items(), block, strict=True):
        channel, present = recording.channels[row], values[np.isfinite(values)]
        if 2 * len(present) <= len(values):
            continue
        if channel.clip and not channel.clip[0] < present.min() <= present.max() < channel.clip[1]:
            continue
        gain, offset = UNITS.get(kind, {}).get(channel.unit.casefold(), (1.0, 0.0))
        means[FIELDS[kind]] = float(present.mean() * gain + offset)
    return means
