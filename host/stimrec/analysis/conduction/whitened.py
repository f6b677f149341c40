"""`mle-whitened`, the default: maximum likelihood, with less bias from what does not travel.

The fields of end plates and fibre ends are smooth along the skin, so one more difference removes
most of them. The same difference magnifies noise, and electrodes that differ. So double and triple
differentials each give a delay, and the one on which its spectral lines agree better counts more.
"""

from typing import NamedTuple

import numpy as np

from stimrec.analysis.conduction.channel_spectra import (
    TINY,
    ChannelSpectra,
    Float32Array,
    FrequencyAxis,
    axis_of,
    delay_phasor,
    merge,
)
from stimrec.analysis.conduction.likelihood import (
    QUIETEST,
    CrossSums,
    Delay,
    Spectrum,
    cross_sums,
    search,
    undelayed,
    weighted_delay,
)
from stimrec.recording import Floats

MERGED_HZ = 7.0
"""Lines closer than this are summed, for speed. The sums still tell apart delays up to 70 ms, which
a potential takes to cross 28 cm."""


class Estimate(NamedTuple):
    """A delay, and the signs of its bias in ms."""

    delay: Delay
    mismatch_ms: Floats
    """The error in one pair's delay that the channels' unequal amplitudes imply."""
    disagreement_ms: Floats
    """Between double and triple differentials, so far as the triples are not preferred."""


def whitened_delay(dd: ChannelSpectra, max_delay_ms: float) -> Estimate:
    """The delay along (..., channels, lines) of double differentials."""
    lines = int(MERGED_HZ / dd.axis.step_hz)
    coarse = axis_of(dd.axis.window, dd.axis.band_hz, max(lines - 1, 0) // 2 * 2 + 1)
    double, weights = weighted_delay(_merged(dd, coarse, max_delay_ms), max_delay_ms, _whitening)
    mismatch_ms = _mismatch_ms(merge(dd.power, dd.axis, coarse), weights, coarse.omega)
    if dd.channels == 2:
        return Estimate(double, mismatch_ms, np.zeros_like(mismatch_ms))
    triples = _merged(dd.differences(), coarse, max_delay_ms, double.ms)
    triple = weighted_delay(triples, max_delay_ms, _whitening)[0]
    # The inverse variances are squared, as two estimates from one signal gain little from being
    # averaged. It is no plain choice, so that CV does not jump from epoch to epoch.
    by_double, by_triple = (np.nan_to_num((each.sd_ms + 1e-9) ** -4) for each in (double, triple))
    share = by_triple * (triple.ms * double.ms > 0) / (by_double + by_triple + TINY)
    sd_ms = np.where(share < 1, double.sd_ms, 0) * (1 - share) + np.nan_to_num(triple.sd_ms) * share
    change_ms = triple.ms - double.ms
    disagreement_ms = (np.abs(triple.ms) - np.abs(double.ms)) * np.sqrt(1 - share)
    return Estimate(Delay(double.ms + share * change_ms, sd_ms), mismatch_ms, disagreement_ms)


def _merged(
    spectra: ChannelSpectra,
    coarse: FrequencyAxis,
    max_delay_ms: float,
    near_ms: Floats | None = None,
) -> CrossSums:
    """The cross spectra on fewer lines. A rough delay is undone while they are summed, so that
    each sum has the phase of its own centre."""
    axis, cross = spectra.axis, cross_sums(spectra, spectra.channels - 1)
    if coarse.merged > 1:
        if near_ms is None:
            near_ms = search(merge(cross[..., :1, :], axis, coarse), coarse, max_delay_ms)
        cross = merge(undelayed(cross, delay_phasor(axis, near_ms)), axis, coarse)
        cross = undelayed(cross, delay_phasor(coarse, -near_ms))
    return CrossSums(cross, merge(spectra.mean_power, axis, coarse), coarse, spectra.channels)


def _whitening(spectrum: Spectrum) -> Float32Array:
    """Weights that halve the spectrum's range in decibels, where a potential travels.

    What does not travel arrives at another time than what does, so its error in the phase changes
    sign from band to band, and a wider band averages it out. Three factors keep the band from
    growing too wide. The first is zero at the noise floor. The second is the coherence of the
    aligned channels. The third falls past half a cycle from channel to channel, where the array
    aliases the wave.
    """
    power = spectrum.power + np.float32(QUIETEST)
    above_noise = np.square(1 - power.min(axis=-1, keepdims=True) / power)
    coherence = np.square(np.maximum(spectrum.travelling, 0) / power)
    return above_noise * coherence / (np.sqrt(power) * (1 + np.square(spectrum.phase / np.pi)))


def _mismatch_ms(power: Float32Array, weights: Float32Array, omega: Float32Array) -> Floats:
    """The root mean square of neighbours' log amplitude ratios, over the mean angular frequency.

    A potential that only travels is the same in every channel, but for its delay. Whatever else
    they hold adds a small complex number to each line. Its part in phase with the line changes the
    amplitude, and its part out of phase changes the delay. Nothing favours either part, so the
    first, which can be seen, gives the size of the second, which cannot.
    """
    moments = power @ np.stack([weights * omega, weights * omega**2], axis=-1) + TINY
    log_ratios = np.diff(np.log(moments[..., 0], dtype=float)) / 2
    mean_omega = moments[..., 1].sum(axis=-1) / moments[..., 0].sum(axis=-1)
    return np.sqrt(np.square(log_ratios).mean(axis=-1)) / mean_omega
