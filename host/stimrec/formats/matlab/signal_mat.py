"""CED Signal's MAT export: `values` is points by channels by frames, and a frame is a sweep."""

import numpy as np

from stimrec.formats import labels
from stimrec.formats.matlab.variables import Variables
from stimrec.formats.request import Request, rate_of_interval
from stimrec.formats.sweeps import from_sweeps
from stimrec.recording import Recording


def read(request: Request, variables: Variables) -> Recording:
    at = request.structure(variables.structures("values", "interval", "frames", "points"))
    points, frames = (int(variables.scalars[at + key]) for key in ("points", "frames"))
    stored = variables.numbers(f"{at}values")
    if len(stored) != points or stored.size % (points * frames):
        raise request.damage(f"values does not hold {frames} frames of {points} points")
    values = stored.reshape(points, -1, frames).transpose(1, 2, 0).astype(np.float64, order="C")
    infos = [*variables.each(f"{at}chaninfo"), *[f"{at}absent."] * len(values)]
    channels = []
    for sweeps, info in zip(values, infos, strict=False):
        unit = variables.text(f"{info}units")
        if stored.dtype == np.int16:
            sweeps *= variables.scalars.get(f"{info}scale", 1.0)
            sweeps += variables.scalars.get(f"{info}offset", 0.0)
            unit = unit if f"{info}scale" in variables else "counts"
        channels.append(labels.channel_of(variables.text(f"{info}title"), unit))
    interval = variables.scalars[f"{at}interval"]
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
