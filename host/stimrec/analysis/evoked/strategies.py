"""An epoch's variables by each of the three strategies of Merletti 1992, VI."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stimrec.analysis.electrode_array import ElectrodeArray
from stimrec.analysis.evoked.responses import MAX_BLANKED_SHARE, Responses
from stimrec.analysis.evoked.separation import MWaveSeparation
from stimrec.analysis.fatigue.scaling import zero_crossing_ms
from stimrec.analysis.measure import Measured, measure_waves
from stimrec.analysis.spectrum import in_band, median_and_mean_hz, periodogram
from stimrec.recording import Floats

MAX_SHARED_ENERGY = 0.01
"""As a share of a wave's. With more that could be its neighbours', errors pass about 5 %."""
_SPECTRAL = ("mdf_hz", "mnf_hz", "zero_crossing_ms")


@dataclass(frozen=True)
class Averaged:
    """An epoch's responses, with the samples of each that hold its M-wave."""

    t_s: float
    responses: Responses
    kept: slice
    separation: MWaveSeparation | None

    @classmethod
    def of(cls, t_s: float, responses: Responses, kept: slice, noise: float) -> "Averaged":
        """`noise` is the RMS of that in the average."""
        average = responses.average[:, kept]
        periodic = responses.sweeps.interval_s and average.shape[1] == len(responses.t_ms)
        return cls(t_s, responses, kept, MWaveSeparation.of(average, noise) if periodic else None)

    def wave(self) -> Floats:
        average = self.responses.average[:, self.kept]
        return self.separation.apply(average) if self.separation else average


def measure_averages(epochs: Sequence[Averaged], array: ElectrodeArray) -> list[Measured]:
    """The strategy decides amplitude and spectrum. The average gives CV and the channels."""
    waves, alike, measured = [each.wave() for each in epochs], defaultdict(list), {}
    for n, wave in enumerate(waves):
        alike[wave.shape].append(n)
    for group in alike.values():
        found = measure_waves(
            np.array([waves[n] for n in group]),
            array,
            [epochs[n].t_s for n in group],
            [epochs[n].responses.sweeps.faults for n in group],
        )
        measured.update(zip(group, found, strict=True))
    return [_by_strategy(each, measured[n], array) for n, each in enumerate(epochs)]


def _by_strategy(averaged: Averaged, measured: Measured, array: ElectrodeArray) -> Measured:
    responses, separation = averaged.responses, averaged.separation
    picked, strategy = measured.picked, array.options.strategy
    if not len(picked):
        return measured
    waves = responses.average[None] if strategy == "average" else responses.levelled()
    waves = waves[:, picked, averaged.kept]
    amplitudes = _amplitudes(waves, responses.period_s, array)
    if responses.blanked_share[picked].mean() > MAX_BLANKED_SHARE:
        return _refused(measured, "wave_blanked", dict.fromkeys(amplitudes))
    if strategy == "periodic" and len(waves) > 1:
        measured = _with_spectrum(measured, _in_a_row(waves, responses.sweeps.starts), array)
        amplitudes["flags"] = (*measured.epoch.flags, "line_spectrum")
    elif separation and separation.shared[picked].mean() > MAX_SHARED_ENERGY:
        return _refused(measured, "waves_merge", amplitudes)
    elif strategy == "each":
        waves = separation.apply(waves, picked) if separation else waves
        measured = _with_spectrum(measured, waves, array)
    return replace(measured, epoch=replace(measured.epoch, **amplitudes))


def _refused(measured: Measured, flag: str, amplitudes: dict[str, Any]) -> Measured:
    epoch, blank = measured.epoch.without_cv(), dict.fromkeys(_SPECTRAL) | amplitudes
    return replace(measured, epoch=replace(epoch, **blank, flags=(*epoch.flags, flag)))


def _amplitudes(waves: Floats, period_s: float, array: ElectrodeArray) -> dict[str, Any]:
    """ARV and RMS (Eq. 5 and 6) of (responses, channels, samples)."""
    suffix, samples = "uv" if array.unit == "uV" else "raw", period_s * array.fs_hz * len(waves)
    energies = np.vecdot(waves, waves).sum(axis=0)
    return {
        f"arv_{suffix}": float(np.abs(waves).sum() / samples / len(energies)),
        f"rms_{suffix}": float(np.sqrt(energies / samples).sum() / len(energies)),
    }


def _with_spectrum(measured: Measured, waves: Floats, array: ElectrodeArray) -> Measured:
    """Put in the mean spectrum of (responses, channels, samples), padded to lines 1 Hz apart."""
    frequency_hz, power = periodogram(waves, array.fs_hz, max(round(array.fs_hz), waves.shape[-1]))
    band = in_band(frequency_hz, array.options.band_hz)
    frequency_hz, power = frequency_hz[band], power[..., band].mean(axis=(0, 1), dtype=float)
    mdf_hz, mnf_hz = median_and_mean_hz(frequency_hz, power, array)
    values = (mdf_hz, mnf_hz, zero_crossing_ms(frequency_hz, power) + 0 * mdf_hz)
    known = [float(value) if np.isfinite(value) else None for value in values]
    epoch = replace(measured.epoch, **dict(zip(_SPECTRAL, known, strict=True)))
    return replace(measured, epoch=epoch, frequency_hz=frequency_hz, power=power)


def _in_a_row(waves: Floats, starts: np.ndarray) -> Floats:
    """(1, channels, samples): the train as it was, less its artifacts."""
    samples = waves.shape[-1]
    train = np.zeros((1, waves.shape[1], starts[-1] - starts[0] + samples))
    for start, wave in zip(starts - starts[0], waves, strict=True):
        train[0, :, start : start + samples] = wave
    return train
