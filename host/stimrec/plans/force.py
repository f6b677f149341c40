"""The force channel as a plan needs it: at rest, at its peak, on a plateau and under a load."""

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
PLATEAU_AFTER_S = 1.0
PLATEAU_SWAY = 0.05
"""Over its last 0.5 s, an effort on its plateau stays within this share of its rise."""
PLATEAU_OF_BEST, PLATEAU_OF_EXPECTED = 0.95, 0.4
"""It also lies near the best of this effort, and is no mere tensing. Fatigue may halve an MVC."""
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
    if "force" not in auxiliary_rows(recording):
        return None
    force = _force(recording, start_s)
    means = _means(force, recording.fs_hz, PEAK_SLICES)
    if resting is None or not len(means) or np.isnan(force).mean() > MOST_LOST:
        raise ControlError("Samples were lost during the MVC trial. Check the connection.")
    _refuse_clipped(recording, force, "during the MVC trial")
    rise = float(means.max()) - resting
    if rise <= _least_rise(recording):
        raise ControlError(
            "The force did not rise in the MVC trial. Check the sensor and its sign."
        )
    return rise


def has_plateau(
    recording: Recording, start_s: float, resting: float | None, expected_rise: float | None
) -> bool:
    """Whether the effort that began at `start_s` has levelled off by the recording's end."""
    if resting is None or recording.duration_s < start_s + PLATEAU_AFTER_S:
        return False
    latest = _means(_force(recording, recording.duration_s - 0.55), recording.fs_hz, 1) - resting
    if len(latest) < PEAK_SLICES:  # a gap
        return False
    best = _means(_force(recording, start_s), recording.fs_hz, PEAK_SLICES).max(initial=resting)
    least = PLATEAU_OF_EXPECTED * expected_rise if expected_rise else 10 * _least_rise(recording)
    high = latest.mean() >= max(least, PLATEAU_OF_BEST * (best - resting))
    return bool(high and np.ptp(latest) <= PLATEAU_SWAY * latest.mean())


def steady_force(recording: Recording, start_s: float) -> float:
    """The mean from `start_s` on. Raises `ControlError` if it is no measurement."""
    force = _force(recording, start_s)
    if np.isnan(force).mean() > MOST_LOST:
        raise ControlError("Samples were lost while the force was measured. Check the connection.")
    _refuse_clipped(recording, force, "while it was measured")
    return float(np.nanmean(force))


def calibration_gain(recording: Recording, load: float, rise: float) -> float:
    """What turns the channel's readings into true force, given how far a known load raised it."""
    if rise <= _least_rise(recording):
        raise ControlError("The force did not rise under the load. Check the sensor and its sign.")
    return load / rise


def _range(recording: Recording) -> tuple[float, float] | None:
    return recording.channels[auxiliary_rows(recording)["force"]].clip


def _least_rise(recording: Recording) -> float:
    low, high = _range(recording) or (0, 0)
    return LEAST_RISE * (high - low)


def _refuse_clipped(recording: Recording, force: Floats, when: str) -> None:
    if rails := _range(recording):
        margin = RAIL_MARGIN * (rails[1] - rails[0])
        if np.nanmax(force) >= rails[1] - margin or np.nanmin(force) <= rails[0] + margin:
            raise ControlError(f"The force channel clipped {when}. Lower its gain.")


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
