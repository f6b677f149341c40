"""An epoch's spectrum by each of the three strategies of Merletti 1992, VI."""

from dataclasses import replace

import numpy as np

from stimrec.analysis.evoked.responses import Responses
from stimrec.analysis.fatigue.scaling import zero_crossing_ms
from stimrec.analysis.measure import Measured
from stimrec.analysis.setup import Setup
from stimrec.analysis.spectrum import in_band, periodogram, spectral_variables
from stimrec.recording import Floats

_LAG = 0.08  # Of the period: an M-wave's end reaches further from its centre than its start does.
_FADE = 0.3  # Of the period: one wave gives way to the next over this time.
_MERGED = 0.08  # With more of its energy in the fade, a wave's own spectrum cannot be told.


def with_spectrum(measured: Measured, responses: Responses, kept: slice, setup: Setup) -> Measured:
    """Give the average's variables the spectrum, and amplitude, of the chosen strategy.

    `kept` are the samples of each response that hold the M-wave.
    """
    strategy, count = setup.options.strategy, len(responses.sweeps.pulses)
    average = setup.single(responses.average)[measured.picked, kept]
    epoch, waves = measured.epoch, average[None]
    if strategy != "average":
        waves = setup.single(responses.levelled().swapaxes(0, 1))[:, measured.picked, kept]
        epoch = replace(epoch, **_amplitudes(waves, responses.period_s * setup.fs_hz, setup.unit))
    merged = False
    if strategy == "periodic" and count > 1:
        waves = _in_a_row(waves, responses.sweeps.starts)
        epoch = replace(epoch, flags=(*epoch.flags, "line_spectrum"))
    elif responses.sweeps.interval_s and average.shape[1] == len(responses.t_ms):
        waves, merged = _parted(waves, average)

    frequency_hz, power = periodogram(waves, setup.fs_hz, max(round(setup.fs_hz), waves.shape[-1]))
    band = in_band(frequency_hz, setup.options.band_hz)
    frequency_hz, power = frequency_hz[band], power[..., band].mean(axis=(0, 1))
    mdf_hz, mnf_hz = (None, None) if merged else spectral_variables(frequency_hz, power, setup)
    crossing_ms = float(zero_crossing_ms(frequency_hz, power)) if mdf_hz else np.nan
    epoch = replace(
        epoch,
        mdf_hz=mdf_hz,
        mnf_hz=mnf_hz,
        zero_crossing_ms=crossing_ms if np.isfinite(crossing_ms) else None,
        flags=(*epoch.flags, *["waves_merge"] * merged),
    )
    return replace(measured, epoch=epoch, frequency_hz=frequency_hz, power=power)


def _amplitudes(waves: Floats, period: float, unit: str) -> dict[str, float]:
    suffix = "uv" if unit == "uV" else "raw"
    return {
        f"arv_{suffix}": float(np.abs(waves).sum(axis=-1).mean() / period),
        f"rms_{suffix}": float(np.sqrt(np.square(waves).sum(axis=-1).mean(axis=0) / period).mean()),
    }


def _in_a_row(waves: Floats, starts: np.ndarray) -> Floats:
    """(1, channels, samples): the train as it was, less its artifacts."""
    samples = waves.shape[-1]
    train = np.zeros((1, waves.shape[1], starts[-1] - starts[0] + samples))
    for start, wave in zip(starts - starts[0], waves, strict=True):
        train[0, :, start : start + samples] = wave
    return train


def _parted(waves: Floats, average: Floats) -> tuple[Floats, bool]:
    """Whole waves from (responses, channels, one period), and whether they merge with the next.

    In a fast train a wave ends after the next pulse. Zero padding at the pulse would cut its end
    off and put it in front, so each channel's period is opened opposite to its wave instead.
    """
    period, power = average.shape[1], average**2
    turn = np.angle(power @ np.exp(2j * np.pi * np.arange(period) / period))
    centres = period * (turn / (2 * np.pi) + _LAG)
    reach = int(period * (1 + _FADE) / 2) + 1
    index = np.round(centres).astype(int)[:, None] + np.arange(-reach, reach + 1)
    inside = (0.5 - np.abs(index - centres[:, None]) / period) / _FADE + 0.5
    weights = np.sin(np.pi / 2 * np.clip(inside, 0, 1)) ** 2
    rows = np.arange(len(average))[:, None]
    shared = 2 * np.sum(power[rows, index % period] * weights * (1 - weights)) / power.sum()
    return waves[:, rows, index % period] * weights, bool(shared > _MERGED)
