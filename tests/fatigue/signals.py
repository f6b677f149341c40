"""Closed-form M-waves that change only by the scaling `h x(k t)` of Merletti 1992's appendix."""

import numpy as np

from stimrec.recording import Channel, Pulse, Recording

CV_M_S, IED_MM = 4.5, 10.0


def slowing(fall=0.3, tau_s=5.0):
    return lambda t_s: 1 - fall * -np.expm1(-t_s / tau_s)


def train(k=None, h=None, *, seconds=20, rate_hz=20, fs_hz=2000, noise_uv=0.5, seed=0):
    """(3, samples) of SD signals, and the pulses' times. A quarter second is quiet at each end."""
    k, h = k or slowing(), h or (lambda t_s: 1.0)
    data = np.random.default_rng(seed).normal(0, noise_uv, (3, round((seconds + 0.5) * fs_hz)))
    starts = np.rint((0.25 + np.arange(seconds * rate_hz) / rate_hz) * fs_hz).astype(int)
    t_ms = 1000 * np.arange(int(fs_hz / rate_hz)) / fs_hz
    arrival_ms = 7 + np.arange(3)[:, None] * IED_MM / CV_M_S
    for number, start in enumerate(starts):
        u = (k(number / rate_hz) * t_ms - arrival_ms) / 1.3
        data[:, start : start + len(t_ms)] += 2000 * h(number / rate_hz) * u * np.exp(-(u**2) / 2)
    return data, starts / fs_hz


def stimulated(*args, fs_hz=2000, extra=None, fields=None, **kwargs):
    """A recording of `train`. `extra` maps more channels to a constant or a function of time."""
    data, times_s = train(*args, fs_hz=fs_hz, **kwargs)
    t_s = np.arange(data.shape[1]) / fs_hz
    extra = extra or {}
    rows = [value(t_s) if callable(value) else 0 * t_s + value for value in extra.values()]
    channels = [*(Channel(f"SD{n}") for n in (1, 2, 3)), *extra]
    pulses = tuple(Pulse(float(t), 30.0, 100.0, (t - 5e-4, t + 1e-3), 1) for t in times_s)
    known = {"montage": "sd", "ied_mm": IED_MM, "pulses": pulses, **(fields or {})}
    return Recording.from_array(np.vstack([data, *rows]), fs_hz, channels, **known)
