"""Sweeps of one length. They are laid end to end, each with one step and, if known, one pulse."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stimrec.formats import labels
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine
from stimrec.formats.request import Request
from stimrec.formats.timeaxis import UnevenError, fit_times
from stimrec.recording import ArraySource, Channel, Floats, Pulse, Recording, Step

LONGEST_SWEEP_S = 2.0
"""Times without a unit that span more than this are milliseconds."""
SHORTEST_SWEEP = 16
"""In samples."""
LEVEL = r"(stimulus|stim|intensit(y|ies)|currents?|levels?)( (intensity|level|amplitude))?"
"""The words of a label for the intensities of stimuli."""
_AXES = ("channels", "sweeps", "samples")


def from_sweeps(
    request: Request,
    channels: Sequence[Channel],
    values: NDArray[Any],
    fs_hz: float,
    stimulus_sample: float | None,
    settings: Sequence[Mapping[str, Any]] = (),
    format_name: str = "sweeps",
) -> Recording:
    """`values` is (channels, sweeps, samples), and `settings` holds the conditions of each sweep.

    Without `stimulus_sample`, the analysis has to find the pulses.
    """
    _, count, samples = values.shape
    request.check_size(len(channels), count * samples)
    unknown = [str(n) for n, each in enumerate(settings, 1) if each.get("level", 0) is None]
    if unknown:
        request.warn(
            f"No intensity is given for sweep(s) {labels.listing(unknown)}. A recruitment curve "
            "needs one for every sweep."
        )
    steps = sweep_steps(count, samples, fs_hz, settings)
    pulses = sweep_pulses(steps, samples, stimulus_sample, fs_hz)
    source = ArraySource(values.reshape(len(channels), -1))
    signals = [Signal(channel, source, row, fs_hz) for row, channel in enumerate(channels)]
    return with_gaps(
        request, combine(request, signals, pulses=pulses, steps=steps, format=format_name)
    )


def sweep_pulses(
    steps: Sequence[Step], samples: int, stimulus_sample: float | None, fs_hz: float
) -> tuple[Pulse, ...]:
    """A pulse in each sweep of so many `samples`, or none if its place is not known."""
    return tuple(
        Pulse(
            (index * samples + stimulus_sample) / fs_hz,
            step.settings["level"] if step.settings["level_unit"] == "mA" else None,
            train=index + 1,
        )
        for index, step in enumerate(steps)
        if stimulus_sample is not None
    )


def sweep_steps(
    count: int, samples: int, fs_hz: float, settings: Sequence[Mapping[str, Any]] = ()
) -> tuple[Step, ...]:
    return tuple(
        Step(
            f"sweep {index + 1}",
            index * samples / fs_hz,
            (index + 1) * samples / fs_hz,
            kind="sweep",
            settings={"level": None, "level_unit": "", **(settings[index] if settings else {})},
        )
        for index in range(count)
    )


def level_settings(levels: Floats, unit: str) -> list[dict[str, Any]]:
    return [{"level": v if np.isfinite(v) else None, "level_unit": unit} for v in levels.tolist()]


def sweep_clock(
    request: Request, times: Floats, unit: str, stated_hz: float | None = None
) -> tuple[float, float]:
    """The rate in Hz, and the sample of a sweep at which `times` is 0."""
    try:
        axis = fit_times(times) if np.isfinite(times).all() else None
    except UnevenError:
        axis = None
    if axis is None or len(axis.placement.starts) > 1:
        raise request.refusal("the times of its sweeps are not evenly spaced. Export it again.")
    if unit not in labels.SECONDS and not (stated_hz or request.fs_hz):
        unit = "ms" if np.ptp(times) > LONGEST_SWEEP_S else "s"
        request.warn(
            f"The times have no unit. Taken as {unit}, they give "
            f"{axis.rate_hz(labels.SECONDS[unit]):g} Hz; if that is wrong, give `fs_hz`."
        )
    unit_s = labels.SECONDS.get(unit)
    fs_hz = request.rate(axis.rate_hz(unit_s) if unit_s else stated_hz)
    return fs_hz, round(-axis.first / axis.step, 6)


def split_axes(variable: str | None) -> tuple[str | None, tuple[int, int, int] | None]:
    """The name in `emg:samples,sweeps,channels`, and its axes of channels, sweeps and time."""
    name, _, order = str(variable).rpartition(":")
    sides = re.split(r"[\s,]+", order.strip().casefold())
    if sorted(sides) != sorted(_AXES):
        return variable, None
    channels, sweeps, time = map(sides.index, _AXES)
    return name or None, (channels, sweeps, time)


def sweep_axes(
    request: Request,
    name: str,
    shape: Sequence[int],
    label_counts: Sequence[int] = (),
    level_counts: Sequence[int] = (),
) -> tuple[int, int, int]:
    """The axes of channels, of sweeps and of time in an array of three dimensions.

    The caller may name them. Otherwise time is the longest, and a list of labels or of intensities
    tells the other two apart. Without one, the shorter is the channels if it also stands where
    MATLAB, EEGLAB or MNE put them.
    """
    request.has_axes = True
    if request.axes:
        return request.axes
    time = int(np.argmax(shape))
    a, b = (axis for axis in range(3) if axis != time)
    orders = [(a, b), (b, a)]
    fitting = [(c, s) for c, s in orders if shape[c] in label_counts or shape[s] in level_counts]
    if len(fitting) != 1:
        fitting = [(c, s) for c, s in orders if shape[c] <= shape[s] and 1 in (c, time, shape[c])]
    if len(fitting) != 1 or shape[time] < SHORTEST_SWEEP:
        readings = [
            f"`variable={_order(c, s, time)!r}` for {shape[c]} channel(s)"
            for c, s in sorted(orders, key=lambda order: shape[order[0]])
        ]
        raise request.refusal(
            f"{name} has the shape {tuple(shape)}, which does not show what is channels and what "
            f"is sweeps. Give the order of its sides: {' or '.join(readings)}. In a MAT file, "
            "`labels` with a name for each channel also tells."
        )
    channels, sweeps = fitting[0]
    request.warn(
        f"Read {name} as {shape[sweeps]} sweeps of {shape[time]} samples, on {shape[channels]} "
        f"channel(s). For the reverse, give `variable={_order(sweeps, channels, time)!r}`."
    )
    return channels, sweeps, time


def _order(*axes: int) -> str:
    """What `variable` says for these axes of channels, sweeps and time."""
    return ",".join(side for _, side in sorted(zip(axes, _AXES, strict=True)))
