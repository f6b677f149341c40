"""CED Signal's MAT export: `values` is points by channels by frames, and a frame is a sweep."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from stimrec.formats import labels
from stimrec.formats.matlab.variables import Variables
from stimrec.formats.request import Request, rate_of_interval
from stimrec.formats.sweeps import from_sweeps
from stimrec.recording import Recording


def read(request: Request, variables: Variables) -> Recording:
    at = request.structure(variables.structures("values", "interval", "frames", "points"))
    stored = _stored(request, variables, at)
    points, count, frames = stored.shape
    values = stored.transpose(1, 2, 0).astype(np.float64, order="C")
    infos = list(variables.each(f"{at}chaninfo"))
    if len(infos) != count:
        request.warn(f"chaninfo does not list its {count} channel(s), so no name or unit is used.")
        infos = [f"{at}absent."] * count
    channels = []
    for sweeps, info in zip(values, infos, strict=True):
        unit = variables.text(f"{info}units")
        if stored.dtype == np.int16:
            sweeps *= variables.scalars.get(f"{info}scale", 1.0)
            sweeps += variables.scalars.get(f"{info}offset", 0.0)
            unit = unit if f"{info}scale" in variables else "counts"
        channels.append(labels.channel_of(variables.text(f"{info}title"), unit))
    interval = variables.number(f"{at}interval")
    unit_s = labels.SECONDS.get(labels.known_unit(variables.text(f"{at}xunits") or "s") or "")
    fs_hz = request.rate(unit_s and rate_of_interval(interval * unit_s))
    # Time 0 is the trigger only in frames that begin before it.
    start = variables.scalars.get(f"{at}start", 0.0)
    stimulus_sample = round(-start / interval, 6) if 0 < -start < points * interval else None
    states = [variables.scalars.get(f"{info}state") for info in variables.each(f"{at}frameinfo")]
    settings = (
        [{"state": state} for state in states] if len(states) == frames and any(states) else []
    )
    return from_sweeps(request, channels, values, fs_hz, stimulus_sample, settings, "signal")


def _stored(request: Request, variables: Variables, at: str) -> NDArray[Any]:
    """`values` as (points, channels, frames).

    Whoever joins or drops frames in MATLAB leaves `frames` as it was, so the array's shape counts.
    """
    stored = variables.numbers(f"{at}values")
    points, frames = (variables.integer(at + key) for key in ("points", "frames"))
    if len(stored) != points or not stored.size:
        raise request.damage(f"values does not hold frames of {points} points")
    if stored.ndim == 2:
        # MATLAB drops the last side of a single frame, and `squeeze` that of a single channel.
        count = len(list(variables.each(f"{at}chaninfo")))
        count = variables.integer(f"{at}chans") if f"{at}chans" in variables else count
        if not count or stored.shape[1] % count:
            raise request.damage(f"values does not hold whole frames of {count} channels")
        stored = stored.reshape(points, count, -1)
    if stored.shape[2] != frames:
        request.warn(
            f"It declares {frames} frame(s) but holds {stored.shape[2]}, which are all read."
        )
    return stored
