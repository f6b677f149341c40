"""Monopolar epochs of (epochs, electrodes, samples) that have no true CV, and a moving zone."""

import numpy as np

from tests.analysis.signals import FS, delayed, from_zone, noisy


def source(rng, count, channels=1, **kwargs):
    """Unrelated EMG-like signals."""
    return delayed(rng, [0], batch=(count, channels), **kwargs)[:, :, 0]


def white_noise(rng, count, electrodes, ied):
    return rng.standard_normal((count, electrodes, int(FS)))


def coloured_noise(rng, count, electrodes, ied):
    return source(rng, count, electrodes)


def narrow_noise(rng, count, electrodes, ied):
    """Its anticorrelation between DD channels has a strong side lobe at a plausible delay."""
    return source(rng, count, electrodes, amplitude=lambda f: np.exp(-(((f - 160) / 50) ** 2)))


def standing(rng, count, electrodes, ied):
    """One signal everywhere at once, with any gains."""
    gains = rng.uniform(0.5, 1.5, (count, electrodes, 1))
    return noisy(rng, gains * source(rng, count), rng.uniform(10, 40, (count, 1, 1)))


def narrow_standing(rng, count, electrodes, ied):
    signal = source(rng, count, amplitude=lambda f: np.exp(-(((f - 160) / 50) ** 2)))
    return noisy(rng, rng.uniform(0.5, 1.5, (count, electrodes, 1)) * signal, 40)


def crosstalk(rng, count, electrodes, ied):
    """The far fields of three distant fibre ends, which fall off with distance but do not move."""
    at = np.arange(electrodes)[:, None] * ied
    along, away = rng.uniform(-40, 80, (count, 1, 3)), rng.uniform(20, 50, (count, 1, 3))
    gains = 1000 / ((at - along) ** 2 + away**2)
    return noisy(rng, gains @ source(rng, count, 3), rng.uniform(30, 60, (count, 1, 1)))


def hum(rng, count, electrodes, ied):
    """Mains and its third harmonic, with another phase on each electrode."""
    t = np.arange(int(FS)) / FS
    waves = [
        rng.uniform(0, 30 / harmonic, (count, electrodes, 1))
        * np.sin(2 * np.pi * (50.1 * harmonic * t + rng.uniform(size=(count, electrodes, 1))))
        for harmonic in (1, 3)
    ]
    return noisy(rng, sum(waves), 0)


def astride(rng, count, electrodes, ied):
    """A zone that leaves fewer than four electrodes on either side."""
    low, high = (electrodes - 3.5) * ied, 2.5 * ied
    zones = rng.uniform(low, high, count)
    return noisy(rng, np.array([from_zone(rng, z, electrodes, ied=ied) for z in zones]), 25)


NO_CV = (white_noise, coloured_noise, narrow_noise, standing, narrow_standing, crosstalk, hum)


def moving_zone(rng, count=20, snr_db=20):
    """A zone 6 mm wide that moves from 22 to 52 mm under 16 electrodes 5 mm apart."""
    zones_mm = np.linspace(22, 52, count)
    x = np.array([from_zone(rng, zone_mm, spread_mm=6) for zone_mm in zones_mm])
    return noisy(rng, x, snr_db), zones_mm
