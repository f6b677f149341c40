"""One epoch of a stimulated contraction, by the three strategies of Merletti 1992, VI."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stimrec.analysis.evoked.features import describe, has_transient, m_wave_window
from stimrec.analysis.evoked.pulses import FoundPulse
from stimrec.analysis.evoked.responses import Responses, gather
from stimrec.analysis.evoked.results import MWave
from stimrec.analysis.evoked.sweeps import UnusableError, sound_rows
from stimrec.analysis.evoked.trains import EDGE_S, LONGEST_RESPONSE_S, between
from stimrec.analysis.fatigue.scaling import zero_crossing_ms
from stimrec.analysis.measure import Measured, measure_wave
from stimrec.analysis.options import Options
from stimrec.analysis.results import Epoch
from stimrec.analysis.setup import Setup, find_setups
from stimrec.analysis.spectrum import in_band, periodogram, spectral_variables
from stimrec.recording import Floats, Pulse, Recording

MARGIN_S = LONGEST_RESPONSE_S + 10 * EDGE_S
"""An epoch depends on no sample or pulse further than this outside its span."""


@dataclass(frozen=True)
class Evoked:
    """An epoch, and what lies behind it if it holds an M-wave."""

    epoch: Epoch
    measured: Measured | None = None
    t_ms: Floats | None = None
    waves: Floats | None = None
    """(SD channels, samples): the average."""


def evoked_epoch(recording: Recording, setup: Setup, start_s: float, stop_s: float) -> Epoch:
    """The variables of the responses to the pulses in [start_s, stop_s)."""
    return measure_epoch(recording, setup, start_s, stop_s).epoch


def measure_m_wave(recording: Recording, pulses: Sequence[Pulse], **options: Any) -> MWave:
    """The features of the average response to one or more pulses, without CV or spectrum.

    Each response is followed until the recording's next pulse, for at most 100 ms. The keywords
    are those of `analyze`. Of several arrays, the first is measured: choose with `channels`.
    """
    setup = find_setups(recording, Options.of(**options))[0]
    return _respond(recording, setup, sorted(pulses, key=lambda pulse: pulse.t_s))[0]


def measure_epoch(recording: Recording, setup: Setup, start_s: float, stop_s: float) -> Evoked:
    t_s = (start_s + stop_s) / 2
    pulses = between(recording.pulses, start_s, stop_s)
    m_wave, responses, window_ms = _respond(recording, setup, pulses)
    flags = (*m_wave.flags, *["ramp"] * (len({pulse.current_ma for pulse in pulses}) > 1))
    if responses is None or not m_wave.present:
        return Evoked(Epoch(t_s=t_s, m_wave=m_wave, flags=flags))

    first_s = pulses[0].t_s
    opens_train = not between(recording.pulses, first_s - LONGEST_RESPONSE_S - EDGE_S, first_s)
    if opens_train and has_transient(responses, setup):
        flags += ("first_pulses_transient",)
    period_s = responses.sweeps.interval_s or len(responses.t_ms) / setup.fs_hz
    kept = _kept_samples(responses, setup, window_ms)
    measured = measure_wave(
        responses.average[:, kept], setup, t_s, faults=responses.sweeps.faults, period_s=period_s
    )
    if setup.options.strategy != "average" and len(measured.picked):
        measured = _by_other_strategy(measured, responses, kept, period_s, setup)
    flags = tuple(dict.fromkeys((*measured.epoch.flags, *flags)))
    epoch = replace(measured.epoch, m_wave=m_wave, flags=flags)
    return Evoked(epoch, measured, responses.t_ms, setup.single(responses.average))


def _respond(
    recording: Recording, setup: Setup, pulses: Sequence[Pulse]
) -> tuple[MWave, Responses | None, tuple[float, float]]:
    try:
        responses = gather(recording, setup, pulses)
        window_ms = m_wave_window(responses, setup)
    except UnusableError as error:
        return MWave(flags=error.args), None, (0, 0)
    m_wave = describe(responses, setup, window_ms)
    if isinstance(pulses[0], FoundPulse) and pulses[0].source == "waves":
        m_wave = replace(m_wave, latency_ms=None, flags=(*m_wave.flags, "pulses_from_waves"))
    return m_wave, responses, window_ms


def _kept_samples(responses: Responses, setup: Setup, window_ms: tuple[float, float]) -> np.ndarray:
    """The samples that make up the wave, in order.

    The zeros that pad it must join it where it is quiet. In a fast train the end of a wave runs
    past the next pulse, so the period is opened at its quietest moment before the wave.
    """
    t_ms, sweeps = responses.t_ms, responses.sweeps
    if setup.options.m_wave_ms:
        return np.flatnonzero((t_ms >= setup.options.m_wave_ms[0]) & (t_ms <= window_ms[1]))
    if sweeps.interval_s is None:
        return np.flatnonzero(t_ms <= window_ms[1])
    single = setup.single(responses.average)[sound_rows(sweeps.faults, setup)]
    power = np.sum(single**2, axis=0)
    return np.roll(np.arange(len(t_ms)), -power[: power.argmax() + 1].argmin())


def _by_other_strategy(
    measured: Measured, responses: Responses, kept: np.ndarray, period_s: float, setup: Setup
) -> Measured:
    """Amplitude and spectrum without averaging. CV and the choice of channels stay the average's."""
    fs_hz, starts = setup.fs_hz, responses.sweeps.starts
    each = setup.single(responses.levelled().swapaxes(0, 1))[:, measured.picked][..., kept]
    arv = float(np.abs(each).sum(axis=-1).mean() / (period_s * fs_hz))
    rms = float(np.sqrt(np.square(each).sum(axis=-1).mean(axis=0) / (period_s * fs_hz)).mean())
    periodic = setup.options.strategy == "periodic"
    if periodic:  # Strategy 1: the train as it was, less the artifacts.
        train = np.zeros((1, each.shape[1], starts[-1] - starts[0] + len(kept)))
        for start, response in zip(starts - starts[0], each, strict=True):
            train[0, :, start : start + len(kept)] = response
        each = train
    frequency_hz, power = periodogram(each, fs_hz, max(round(fs_hz), each.shape[-1]))
    band = in_band(frequency_hz, setup.options.band_hz)
    frequency_hz, power = frequency_hz[band], power[..., band].mean(axis=(0, 1))
    mdf_hz, mnf_hz = spectral_variables(frequency_hz, power, setup)
    crossing_ms = float(zero_crossing_ms(frequency_hz, power)) if mdf_hz else np.nan
    unit = "uv" if setup.unit == "uV" else "raw"
    epoch = replace(
        measured.epoch,
        mdf_hz=mdf_hz,
        mnf_hz=mnf_hz,
        zero_crossing_ms=crossing_ms if np.isfinite(crossing_ms) else None,
        flags=(*measured.epoch.flags, *["line_spectrum"] * (periodic and len(starts) > 1)),
        **{f"arv_{unit}": arv, f"rms_{unit}": rms},
    )
    return replace(measured, epoch=epoch, frequency_hz=frequency_hz, power=power)
