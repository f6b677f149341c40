"""Signals in closed form, whose CV, spectrum and zone are known exactly."""

import numpy as np
from scipy import fft

from stimrec.analysis import analyze
from stimrec.recording import Recording

FS = 2048.0
IED = 8.0


def emg_amplitude(f, low_hz=60.0, high_hz=120.0):
    """The root of a smooth EMG-like power spectrum, with nothing above 500 Hz."""
    return f / np.sqrt(f**2 + low_hz**2) * high_hz**2 / (f**2 + high_hz**2) * (f < 500)


def delayed(rng, delays_ms, seconds=1.0, fs=FS, batch=(), amplitude=emg_amplitude):
    """(*batch, channels, samples): one random source of unit RMS, seen with these delays.

    It is cut from a longer stretch, so potentials cross its ends as they do in a recording. Its
    lines are drawn alike at every rate, so one seed gives the same signal at all of them.
    """
    period_s = seconds + 0.125
    size = round(period_s * fs)
    f = np.arange(int(500 * period_s)) / period_s
    source = rng.standard_normal((*batch, 1, len(f), 2)) @ [1, 1j] * amplitude(f)
    turned = source * np.exp(-2j * np.pi * f * np.asarray(delays_ms)[..., None] / 1000)
    x = fft.irfft(turned, size, norm="forward")[..., : round(seconds * fs)]
    return x / (2 * np.linalg.norm(amplitude(f)))


def travelling(rng, channels=8, cv=4.0, ied=IED, **kwargs):
    """A wave that travels towards later channels, or back if `cv` is negative."""
    return delayed(rng, np.arange(channels) * ied / cv, **kwargs)


def from_zone(rng, zone_mm, electrodes=16, cv=4.0, ied=5.0, spread_mm=0.0, **kwargs):
    """Monopolar signals of potentials that leave a zone both ways; `spread_mm` is its width."""
    starts = zone_mm + spread_mm * np.linspace(-0.5, 0.5, 5 if spread_mm else 1)
    at = np.arange(electrodes) * ied
    parts = [delayed(rng, np.abs(at - start) / cv, **kwargs) for start in starts]
    return np.sum(parts, axis=0) / np.sqrt(len(parts))


def chain(rng, delays_ms, correlations=1.0, seconds=1.0, **kwargs):
    """Channels of unit RMS, each of which follows the last with its own delay and correlation."""
    at_ms = np.cumsum([0, *delays_ms])
    kept = np.broadcast_to(correlations, len(delays_ms))
    x = 0
    for first, fresh in enumerate([1, *np.sqrt(1 - kept**2)]):
        if fresh:
            gains = np.r_[np.zeros(first), fresh * np.cumprod([1, *kept[first:]])]
            x = x + gains[:, None] * delayed(rng, at_ms, seconds, **kwargs)
    return x


def noisy(rng, x, snr_db):
    """With independent white noise on each channel, for a signal of unit RMS."""
    return x + 10 ** (-snr_db / 20) * rng.standard_normal(x.shape)


def cramer_rao_m_s(channels, snr_db, cv=4.0, ied=IED, samples=2048):
    """The least standard deviation of CV for `travelling` signals with `noisy`'s noise."""
    f = np.arange(0.0, 500, 0.25)
    power = emg_amplitude(f) ** 2
    slope_energy = samples * (2 * np.pi * f / 1000) ** 2 @ power / power.sum()
    variance_ms2 = 10 ** (-snr_db / 10) / (slope_energy * channels * (channels**2 - 1) / 12)
    return cv**2 / ied * np.sqrt(variance_ms2)


def epochs_of(x, fs=FS, montage="monopolar", ied_mm=IED, **options):
    """The epochs of (channels, samples), or of (epochs, channels, samples) laid end to end."""
    x = np.concatenate(x, axis=-1) if x.ndim == 3 else x
    recording = Recording.from_array(x, fs, montage=montage, ied_mm=ied_mm)
    (contraction,) = analyze(recording, **{"mode": "voluntary", **options}).contractions
    return contraction.epochs


def column(epochs, name):
    """One field of every epoch, NaN where it is `None`."""
    return np.array([getattr(epoch, name) for epoch in epochs], dtype=float)
