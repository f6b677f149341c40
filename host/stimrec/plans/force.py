"""The force at rest, and the most that a maximal effort adds to it."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stimrec.analysis import RAIL_MARGIN, auxiliary_rows
from stimrec.control import ControlError
from stimrec.recording import Floats, Recording

SLICE_S = 0.05
REST_SLICES, PEAK_SLICES = 5, 10
"""The rest is the lowest mean over 0.25 s, and the peak the highest over 0.5 s."""
LEAST_RISE = 0.001
"""Of the channel's range. Less is no effort, or a sensor that is loose or reversed."""
MOST_LOST = 0.05
"""Of an MVC trial's samples. A longer gap could hide the peak."""
PRESENT_S = 0.1
ON_TARGET = 0.03
"""Displays show a force that is within this share of MVC of its target as on it."""


def present_force(recording: Recording, stop_s: float) -> float | None:
    """The mean just before `stop_s`, for display. `None` without a force channel or its samples."""
    force = _force(recording, stop_s - PRESENT_S, stop_s)
    return float(force.mean()) if len(force) and np.isfinite(force).all() else None


def resting_force(recording: Recording, start_s: float) -> float | None:
    """From `start_s` to the recording's end. `None` without a force channel or its samples."""
    means = _means(_force(recording, start_s), recording.fs_hz, REST_SLICES)
    return float(means.min()) if len(means) else None


def peak_force(recording: Recording, start_s: float, resting: float | None) -> float | None:
    """Above `resting`. `None` without a force channel; `ControlError` if it is no measurement."""
    if (row := auxiliary_rows(recording).get("force")) is None:
        return None
    force = _force(recording, start_s)
    low, high = recording.channels[row].clip or (-np.inf, np.inf)
    means = _means(force, recording.fs_hz, PEAK_SLICES)
    if resting is None or not len(means) or np.isnan(force).mean() > MOST_LOST:
        raise ControlError("Samples were lost during the MVC trial. Check the USB cable.")
    if np.nanmax(force) >= high - RAIL_MARGIN * (high - low):
        raise ControlError("The force channel clipped during the MVC trial. Lower its gain.")
    rise = float(means.max()) - resting
    if rise < LEAST_RISE * (high - low):
        raise ControlError(
            "The force did not rise in the MVC trial. Check the sensor and its sign."
        )
    return rise


def _force(recording: Recording, start_s: float, stop_s: float | None = None) -> Floats:
    row = auxiliary_rows(recording).get("force")
    start = round(start_s * recording.fs_hz)
    stop = None if stop_s is None else round(stop_s * recording.fs_hz)
    return np.empty(0) if row is None else recording.read(start, stop, [row])[0]


def _means(force: Floats, fs_hz: float, slices: int) -> Floats:
    """The mean of each window of so many slices that has no gap."""
    size = round(SLICE_S * fs_hz)
    sliced = force[: len(force) // size * size].reshape(-1, size).mean(axis=1)
    if len(sliced) < slices:
        return np.empty(0)
    means = sliding_window_view(sliced, slices).mean(axis=1)
    return means[np.isfinite(means)]
