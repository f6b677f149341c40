"""Bursts in closed form: band-limited noise under a known envelope, delayed along the channels."""

import numpy as np

from stimrec.recording import Recording


def cycles(count, *, period_s=1.0, length_s=0.4, first_s=0.6, seed=0):
    """(count, 2): starts and stops, a little uneven."""
    jitter_s = np.random.default_rng(seed).uniform(-0.05, 0.05, (count, 2)) * length_s
    return first_s + period_s * np.arange(count)[:, None] + [0, length_s] + jitter_s


def bursting(
    bursts_s,
    *,
    fs_hz=2048,
    cv_m_s=4.0,
    channels=7,
    ied_mm=5.0,
    snr_db=30,
    ramp_s=0.0,
    tonic=0.0,
    after_s=0.6,
    seed=0,
):
    """(channels, samples) of SD in µV. `cv_m_s` may be one a burst. Edges hold mid-array."""
    rng = np.random.default_rng(seed)
    t_s = np.arange(round((bursts_s[-1][1] + after_s) * fs_hz)) / fs_hz
    data = rng.normal(0, 200 * 10 ** (-snr_db / 20), (channels, len(t_s)))
    places_mm = (np.arange(channels)[:, None] - (channels - 1) / 2) * ied_mm
    for (start_s, stop_s), cv in zip(bursts_s, np.broadcast_to(cv_m_s, len(bursts_s)), strict=True):
        span = slice(*np.searchsorted(t_s, (start_s - 0.05, stop_s + 0.05)))
        inside_s = np.minimum(t_s[span] - start_s, stop_s - t_s[span])
        source = _emg(rng, len(inside_s), fs_hz, cv) * np.clip(inside_s / (ramp_s + 1e-9), 0, 1)
        f_hz = np.fft.rfftfreq(len(source), 1 / fs_hz)
        turn = np.exp(-2j * np.pi * f_hz * places_mm / cv / 1000)
        data[:, span] += np.fft.irfft(np.fft.rfft(source) * turn, len(source))
    moving = (t_s > bursts_s[0][0]) & (t_s < bursts_s[-1][1])
    return data + tonic * _emg(rng, len(t_s), fs_hz, 4.0) * moving


def _emg(rng, samples, fs_hz, cv_m_s):
    u = np.fft.rfftfreq(samples, 1 / fs_hz) / (22 * cv_m_s)
    x = np.fft.irfft(np.fft.rfft(rng.normal(size=samples)) * u * np.exp(-(u**2) / 2), samples)
    return 200 * x / x.std()


def recorded(data, fs_hz=2048, **fields):
    return Recording.from_array(data, fs_hz, **{"montage": "sd", "ied_mm": 5.0, **fields})
