"""An epoch's variables by each of the three strategies of Merletti 1992, VI."""

from dataclasses import replace

import numpy as np

from stimrec.analysis.evoked.parting import Parting
from stimrec.analysis.evoked.responses import TOO_BLANKED, Responses
from stimrec.analysis.fatigue.scaling import zero_crossing_ms
from stimrec.analysis.measure import Measured, measure_wave
from stimrec.analysis.setup import Setup
from stimrec.analysis.spectrum import in_band, periodogram, spectral_variables
from stimrec.recording import Floats

_MERGED = 0.01  # With more of its energy shared with its neighbours, a wave cannot be told apart.
_PARTLY_BLANKED = 0.35  # Of any one channel's energy.
_UNTOLD = dict.fromkeys(("cv_m_s", "cv_sd_m_s", "mdf_hz", "mnf_hz", "zero_crossing_ms"))


def measure_responses(
    responses: Responses, kept: slice, noise: float, setup: Setup, t_s: float
) -> Measured:
    """The variables of the samples `kept` of each response. `noise` is the average's.

    The strategy decides amplitude and spectrum. CV and the choice of channels are the average's.
    """
    single = setup.single(responses.average)[:, kept]
    whole_period = responses.sweeps.interval_s and single.shape[1] == len(responses.t_ms)
    parting = Parting.of(single, noise) if whole_period else None
    wave = parting.apply(single) if parting else single
    if setup.montage == "monopolar":
        wave = np.cumsum(np.concatenate([np.zeros_like(wave[:1]), wave]), axis=0)
    measured = measure_wave(wave, setup, t_s, faults=responses.sweeps.faults)
    picked, strategy = measured.picked, setup.options.strategy
    if not len(picked):
        return measured

    waves = single[None, picked]
    if strategy != "average":
        waves = setup.single(responses.levelled().swapaxes(0, 1))[:, picked, kept]
    epoch = replace(measured.epoch, **_amplitudes(waves, responses.period_s, setup))
    measured = replace(measured, epoch=epoch)
    share = responses.blanked_share(setup)
    if share[picked].mean() > TOO_BLANKED:
        blind = dict.fromkeys(_amplitudes(waves, responses.period_s, setup)) | _UNTOLD
        return _flagged(replace(measured, epoch=replace(epoch, **blind)), "wave_blanked")
    if share.max() > _PARTLY_BLANKED:
        measured = _flagged(measured, "wave_partly_blanked")
    if strategy == "periodic" and len(waves) > 1:
        measured = _with_spectrum(measured, _in_a_row(waves, responses.sweeps.starts), setup)
        return _flagged(measured, "line_spectrum")
    if strategy == "each":
        measured = _with_spectrum(
            measured, parting.apply(waves, picked) if parting else waves, setup
        )
    if parting and parting.shared[picked].mean() > _MERGED:
        return _flagged(replace(measured, epoch=replace(measured.epoch, **_UNTOLD)), "waves_merge")
    return measured


def _flagged(measured: Measured, flag: str) -> Measured:
    return replace(measured, epoch=replace(measured.epoch, flags=(*measured.epoch.flags, flag)))


def _amplitudes(waves: Floats, period_s: float, setup: Setup) -> dict[str, float]:
    """ARV and RMS (Eq. 5 and 6) of (responses, channels, samples)."""
    suffix, period = "uv" if setup.unit == "uV" else "raw", period_s * setup.fs_hz
    return {
        f"arv_{suffix}": float(np.abs(waves).sum(axis=-1).mean() / period),
        f"rms_{suffix}": float(np.sqrt(np.square(waves).sum(axis=-1).mean(axis=0) / period).mean()),
    }


def _with_spectrum(measured: Measured, waves: Floats, setup: Setup) -> Measured:
    """Put in the mean spectrum of (responses, channels, samples), padded to lines 1 Hz apart."""
    frequency_hz, power = periodogram(waves, setup.fs_hz, max(round(setup.fs_hz), waves.shape[-1]))
    band = in_band(frequency_hz, setup.options.band_hz)
    frequency_hz, power = frequency_hz[band], power[..., band].mean(axis=(0, 1))
    mdf_hz, mnf_hz = spectral_variables(frequency_hz, power, setup)
    crossing_ms = float(zero_crossing_ms(frequency_hz, power)) if mdf_hz else np.nan
    epoch = replace(
        measured.epoch,
        mdf_hz=mdf_hz,
        mnf_hz=mnf_hz,
        zero_crossing_ms=crossing_ms if np.isfinite(crossing_ms) else None,
    )
    return replace(measured, epoch=epoch, frequency_hz=frequency_hz, power=power)


def _in_a_row(waves: Floats, starts: np.ndarray) -> Floats:
    """(1, channels, samples): the train as it was, less its artifacts."""
    samples = waves.shape[-1]
    train = np.zeros((1, waves.shape[1], starts[-1] - starts[0] + samples))
    for start, wave in zip(starts - starts[0], waves, strict=True):
        train[0, :, start : start + samples] = wave
    return train
