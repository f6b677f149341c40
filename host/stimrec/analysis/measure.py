"""Every variable of one block of channels. All three modes, and live streams, come through here.

A result depends on its own block alone, never on an earlier or later one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
from numpy.typing import NDArray

from stimrec.analysis.conduction.lines import axis_of
from stimrec.analysis.conduction.trust import Conduction, assess
from stimrec.analysis.conduction.windows import Gaussian, Tapered, Whole
from stimrec.analysis.fatigue.scaling import zero_crossing_ms
from stimrec.analysis.mains import remove_mains
from stimrec.analysis.quality import held, screen
from stimrec.analysis.results import Epoch, Shapes
from stimrec.analysis.setup import STEPS_TO_DD, Setup
from stimrec.analysis.spectrum import (
    FULL_RATE_HZ,
    MIN_SPECTRUM_RATE_HZ,
    band_limit,
    detrend,
    in_band,
    is_flat,
    periodogram,
    spectral_variables,
)
from stimrec.recording import Floats

FAULT_FLAGS = {"gap": "gap", "clipped": "clipped", "dead": "dead_channel", "noisy": "noisy_channel"}
SUBEPOCH_S = 0.5
"""Merletti 1990 averages the periodograms of two such halves."""
MOVEMENT_HZ = 20.0
MOVEMENT_SHARE = 0.25
"""A tired muscle's SD signal has about a tenth of its power under `MOVEMENT_HZ`."""
AT_ZONE = 1.0
"""A channel whose centre is within so many spacings of a zone lies at it."""
MAX_SHAPES = 60


@dataclass(frozen=True)
class Measured:
    """An epoch and the spectrum behind it, which is all NaN if no channel was sound."""

    epoch: Epoch
    frequency_hz: Floats
    power: Floats
    picked: NDArray[np.intp]
    """The rows of `setup.single` that gave amplitude and spectrum."""


def measure_ongoing(block: Floats, setup: Setup, t_s: float) -> Measured:
    """One epoch of voluntary signal: (channels, samples) as recorded, NaN where missing."""
    return _measure_raw(block, setup, t_s, Tapered(block.shape[1], setup.fs_hz))


def measure_window(block: Floats, setup: Setup, t_s: float, sigma_s: float) -> Measured:
    """The same under a Gaussian window at the block's centre (Farina 2004, Eq. 4)."""
    return _measure_raw(block, setup, t_s, Gaussian(block.shape[1], setup.fs_hz, 1000 * sigma_s))


def measure_wave(
    wave: Floats,
    setup: Setup,
    t_s: float,
    *,
    faults: Sequence[str] | None = None,
) -> Measured:
    """One transient, such as an averaged M-wave, free of baseline and artifact.

    `faults` are those of the samples that it was made from, as `screen` words them. ARV and RMS
    are means over the wave's length.
    """
    window = Whole(wave.shape[1], setup.fs_hz)
    faults = _with_gaps(faults or [""] * len(wave), ~np.isfinite(wave.sum(axis=1)))
    x, sound = _differentials(wave, faults, setup)
    return _measure(x, sound, faults, setup, t_s, window)


def measure_epochs(blocks: Floats, setup: Setup, times_s: Sequence[float]) -> list[Measured]:
    """`measure_ongoing` for (epochs, channels, samples)."""
    return [measure_ongoing(x, setup, t_s) for x, t_s in zip(blocks, times_s, strict=True)]


def measure_windows(
    blocks: Floats, setup: Setup, times_s: Sequence[float], sigma_s: float
) -> list[Measured]:
    """`measure_window` for (windows, channels, samples)."""
    return [measure_window(x, setup, t, sigma_s) for x, t in zip(blocks, times_s, strict=True)]


def measure_waves(
    singles: Floats, setup: Setup, times_s: Sequence[float], faults: Sequence[Sequence[str]]
) -> list[Measured]:
    """`measure_wave` for (waves, SD channels, samples), as `setup.single` gives them."""
    if setup.montage == "monopolar":
        singles = np.cumsum(np.pad(singles, ((0, 0), (1, 0), (0, 0))), axis=1)
    return [
        measure_wave(x, setup, t_s, faults=its)
        for x, t_s, its in zip(singles, times_s, faults, strict=True)
    ]


def shapes_of(measured: Sequence[Measured]) -> Shapes | None:
    """The spectra of up to `MAX_SHAPES` epochs, evenly spread among those that have one."""
    kept = [one for one in measured if one.epoch.mdf_hz is not None]
    if not kept:
        return None
    kept = [one for one in kept if len(one.power) == len(kept[0].power)]
    kept = [
        kept[i]
        for i in np.linspace(0, len(kept) - 1, min(len(kept), MAX_SHAPES)).round().astype(int)
    ]
    return Shapes(
        t_s=np.array([one.epoch.t_s for one in kept]),
        frequency_hz=kept[0].frequency_hz,
        spectra=np.array([one.power for one in kept]),
    )


def _measure_raw(block: Floats, setup: Setup, t_s: float, window: Tapered) -> Measured:
    faults = screen(block, setup)
    if not isinstance(window, Gaussian):  # Between bursts, a gated amplifier may give silence.
        faults = _with_gaps(faults, held(block, setup.fs_hz))
    x, sound = _differentials(block, faults, setup)
    # With the offsets gone, single precision is ample, and halves the cost of each transform.
    x = cast(Floats, detrend(x, setup.fs_hz).astype(np.float32))
    x, mains_hz = remove_mains(x, setup.fs_hz, setup.options.mains_hz)
    if setup.fs_hz >= MIN_SPECTRUM_RATE_HZ:
        x = band_limit(x, setup.fs_hz, setup.options.band_hz)
    measured = _measure(x, sound, faults, setup, t_s, window)
    return replace(measured, epoch=replace(_judge_spectrum(measured, setup), mains_hz=mains_hz))


def _with_gaps(faults: Sequence[str], lost: NDArray[np.bool_]) -> list[str]:
    return [fault or ("gap" if gap else "") for fault, gap in zip(faults, lost, strict=True)]


def _judge_spectrum(measured: Measured, setup: Setup) -> Epoch:
    epoch, power = measured.epoch, measured.power
    if epoch.mdf_hz is None:
        return epoch
    if epoch.mdf_hz < MOVEMENT_HZ:
        faults = (flag for flag in epoch.flags if flag in FAULT_FLAGS.values())
        flags = (*faults, "mostly_movement", *_limits(setup))
        return Epoch(t_s=epoch.t_s, quality=epoch.quality, flags=flags)
    if power[measured.frequency_hz < MOVEMENT_HZ].sum() > MOVEMENT_SHARE * power.sum():
        return replace(epoch, flags=(*epoch.flags, "movement"))
    # A CV or a zone shows that the muscle is active, whatever the picked channels hold.
    if epoch.cv_m_s is None and epoch.iz_mm is None and is_flat(measured.frequency_hz, power):
        return replace(epoch, flags=(*epoch.flags, "noise_only"))
    return epoch


def _differentials(
    block: Floats, faults: Sequence[str], setup: Setup
) -> tuple[Floats, NDArray[np.bool_]]:
    """`setup.single` of the block with its faulty rows zeroed, and which rows are sound."""
    sound = np.array([not fault for fault in faults])
    if sound.all():
        x = setup.single(block)
        return x, _varies(x)
    x = setup.single(np.where(sound[:, None], block, 0))
    if setup.montage == "monopolar":
        sound = sound[1:] & sound[:-1]
    return np.where(sound[:, None], x, 0), sound & _varies(x)


def _varies(x: Floats) -> NDArray[np.bool_]:
    return np.asarray((x != x[:, :1]).any(axis=1))


def _measure(
    x: Floats,
    sound: NDArray[np.bool_],
    faults: Sequence[str],
    setup: Setup,
    t_s: float,
    window: Whole,
) -> Measured:
    conduction = _conduction(x, sound, setup, window)
    picked = _pick(sound, conduction, setup)
    frequency_hz, power, arv, rms = _spectrum_and_amplitude(x[picked], setup, window)
    mdf_hz, mnf_hz = spectral_variables(frequency_hz, power, setup)
    in_uv, ied_mm = setup.unit == "uV", setup.ied_mm or 0
    zones_mm = [zone * ied_mm for zone in conduction.zones]
    flags = [flag for fault, flag in FAULT_FLAGS.items() if fault in faults]
    if not sound.all() and not flags:
        flags.append("dead_channel")  # Two electrodes are bridged.
    epoch = Epoch(
        t_s=t_s,
        cv_m_s=conduction.cv_m_s,
        cv_sd_m_s=conduction.cv_sd_m_s,
        correlation=conduction.correlation,
        iz_mm=zones_mm[0] if zones_mm else None,
        zones_mm=tuple(sorted(zones_mm)),
        direction=conduction.direction,
        mdf_hz=mdf_hz,
        mnf_hz=mnf_hz,
        arv_uv=arv if in_uv else None,
        rms_uv=rms if in_uv else None,
        arv_raw=None if in_uv else arv,
        rms_raw=None if in_uv else rms,
        zero_crossing_ms=None if mdf_hz is None else _zero_crossing_ms(frequency_hz, power),
        cv_channels=tuple(setup.rows[i] + 1 for i in _cv_rows(conduction, setup)),
        spectrum_channels=tuple(setup.rows[i] + 1 for i in _recorded(picked, setup)),
        quality=_quality(faults, conduction, setup),
        flags=(*flags, *conduction.flags, *_limits(setup)),
    )
    return Measured(epoch, frequency_hz, power, picked)


def _conduction(x: Floats, sound: NDArray[np.bool_], setup: Setup, window: Whole) -> Conduction:
    if setup.fs_hz < MIN_SPECTRUM_RATE_HZ or not sound.any() or "no_array" in setup.flags:
        return Conduction()
    if setup.dd_count < 2:
        return Conduction(flags=("too_few_channels",))
    return assess(x, sound, setup, axis_of(window, setup.options.band_hz))


def _limits(setup: Setup) -> list[str]:
    """The flags that hold for every epoch of this setup."""
    flags = [*setup.flags]
    if setup.fs_hz < FULL_RATE_HZ:
        flags.append("rate_too_low" if setup.fs_hz < MIN_SPECTRUM_RATE_HZ else "low_rate")
    return flags if setup.unit == "uV" else [*flags, "unit_unknown"]


def _pick(sound: NDArray[np.bool_], conduction: Conduction, setup: Setup) -> NDArray[np.intp]:
    """The channels for amplitude and spectrum: with four bars, the middle SD (Merletti 1990).

    They are the inner channels of all trusted runs, not only the best, so that the variables do
    not jump when two runs take turns. Without a run, they are those clear of zones and ends.
    """
    rows = np.arange(len(sound))
    is_dd = setup.montage == "dd"
    inner = np.zeros_like(sound)
    for run in conduction.runs:
        inner[run.first + (not is_dd) : run.last + 1] = True
    if inner.any():
        return rows[inner]
    away = sound.copy()
    away[list(conduction.faded)] = False
    for zone in conduction.zones:
        away &= np.abs(rows + (1 if is_dd else 0.5) - zone) >= AT_ZONE
    middle = (rows > 0) & (rows < rows[-1])
    return next((rows[kept] for kept in (away & middle, sound & middle) if kept.any()), rows[sound])


def _spectrum_and_amplitude(
    x: Floats, setup: Setup, window: Whole
) -> tuple[Floats, Floats, float | None, float | None]:
    """Frequencies, the channels' mean power spectrum, and their mean ARV and RMS (Eq. 5, 6)."""
    fs_hz, samples, band_hz = setup.fs_hz, window.samples, setup.options.band_hz
    weights = np.full(samples, 1 / samples)
    if isinstance(window, Gaussian):
        q = window.weights()
        weights, pieces, size = q**2 / (q @ q), (x * q)[:, None], max(round(fs_hz), samples)
    elif isinstance(window, Tapered):
        count = max(round(samples / fs_hz / SUBEPOCH_S), 1)
        size = samples // count
        pieces = x[:, : count * size].reshape(len(x), count, size)
    else:
        pieces, size = x[:, None], max(round(fs_hz), samples)
    frequency_hz, power = periodogram(
        cast(Floats, pieces.astype(np.float32, copy=False)), fs_hz, size
    )
    kept = in_band(frequency_hz, band_hz)
    frequency_hz = frequency_hz[kept].copy()
    if len(x) == 0:
        return frequency_hz, np.full(len(frequency_hz), np.nan), None, None
    arv, rms = np.mean(np.abs(x) @ weights), np.mean(np.sqrt(np.square(x) @ weights))
    return frequency_hz, power[..., kept].mean(axis=(0, 1), dtype=float), float(arv), float(rms)


def _zero_crossing_ms(frequency_hz: Floats, power: Floats) -> float | None:
    value = float(zero_crossing_ms(frequency_hz, power))
    return value if np.isfinite(value) else None


def _recorded(singles: NDArray[np.intp], setup: Setup) -> list[int]:
    """The recorded channels behind rows of `setup.single`."""
    rows = singles.tolist()
    return sorted({*rows, *(row + 1 for row in rows)}) if setup.montage == "monopolar" else rows


def _cv_rows(conduction: Conduction, setup: Setup) -> range:
    run = conduction.run
    return range(run.first, run.last + 1 + STEPS_TO_DD[setup.montage or "dd"]) if run else range(0)


def _quality(faults: Sequence[str], conduction: Conduction, setup: Setup) -> tuple[str, ...]:
    steps = STEPS_TO_DD[setup.montage or "dd"]
    words = ["not_propagating" if conduction.correlation is not None else "sound"] * len(faults)
    for row in _recorded(np.array(conduction.faded, dtype=np.intp), setup):
        words[row] = "fading"
    for zone in conduction.zones:
        for row in range(len(words)):
            if abs(row + 1 - steps / 2 - zone) < AT_ZONE:
                words[row] = "zone"
    for run in conduction.runs:
        words[run.first : run.last + 1 + steps] = ["propagating"] * (run.channels + steps)
    for row in _cv_rows(conduction, setup):
        words[row] = "used"
    return tuple(fault or word for fault, word in zip(faults, words, strict=True))
