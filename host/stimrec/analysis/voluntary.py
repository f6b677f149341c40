"""A sustained voluntary contraction, epoch by epoch (Merletti 1990, Signal Processing)."""

from collections.abc import Iterator
from dataclasses import replace

from stimrec.analysis.evoked.trains import between
from stimrec.analysis.measure import MAX_SHAPES, Measured, measure_ongoing, shapes_of
from stimrec.analysis.results import Contraction, Epoch
from stimrec.analysis.setup import Setup
from stimrec.recording import Floats, Recording, Step

CHUNK_SAMPLES = 1 << 19
"""Read at once, over all channels: 4 MB."""
END_SLACK = 0.02
"""A last epoch that lacks no more than this share of its length still counts."""


def analyze_voluntary(recording: Recording, setup: Setup, step: Step) -> Contraction:
    count = int((step.stop_s - step.start_s) / setup.options.epoch_s + END_SLACK)
    epochs, shown = [], []
    for number, (start, block) in enumerate(_blocks(recording, setup, step, count)):
        measured = _measure(recording, setup, start, block)
        epochs.append(measured.epoch)
        if number % max(count // MAX_SHAPES, 1) == 0:  # The others' spectra would only fill memory.
            shown.append(measured)
    return Contraction(
        mode="voluntary",
        start_s=step.start_s,
        stop_s=step.stop_s,
        epochs=tuple(epochs),
        flags=_flags(epochs),
        shapes=shapes_of(shown),
    )


def voluntary_epoch(recording: Recording, setup: Setup, start_s: float, stop_s: float) -> Epoch:
    """One epoch, exactly as `analyze_voluntary` gives it."""
    start = round(start_s * setup.fs_hz)
    block = setup.read(recording, start, start + round((stop_s - start_s) * setup.fs_hz))
    return _measure(recording, setup, start, block).epoch


def _flags(epochs: list[Epoch]) -> tuple[str, ...]:
    if not epochs:
        return ("too_short",)
    resting = sum("noise_only" in epoch.flags for epoch in epochs)
    return ("noise_only",) if resting > len(epochs) / 2 else ()


def _blocks(
    recording: Recording, setup: Setup, step: Step, count: int
) -> Iterator[tuple[int, Floats]]:
    """The first sample and the samples of each epoch."""
    fs_hz, epoch_s = setup.fs_hz, setup.options.epoch_s
    size, end = round(epoch_s * fs_hz), round(step.stop_s * fs_hz)
    starts = [round((step.start_s + number * epoch_s) * fs_hz) for number in range(count)]
    together = max(CHUNK_SAMPLES // (size * len(setup.rows)), 1)
    for first in range(0, count, together):
        group = starts[first : first + together]
        chunk = setup.read(recording, group[0], min(group[-1] + size, end))
        for start in group:
            yield start, chunk[:, start - group[0] :][:, :size]


def _measure(recording: Recording, setup: Setup, start: int, block: Floats) -> Measured:
    start_s, stop_s = start / setup.fs_hz, (start + block.shape[1]) / setup.fs_hz
    measured = measure_ongoing(block, setup, (start_s + stop_s) / 2)
    if not between(recording.pulses, start_s, stop_s):
        return measured
    epoch = replace(measured.epoch, flags=(*measured.epoch.flags, "stimulated"))
    return replace(measured, epoch=epoch)
