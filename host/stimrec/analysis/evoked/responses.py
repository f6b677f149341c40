"""Sweeps made into responses: free of artifact and hum, aligned, and on a baseline of zero."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy import fft

from stimrec.analysis.evoked.bridge import bridge
from stimrec.analysis.evoked.hum import fit_hum
from stimrec.analysis.evoked.sweeps import Sweeps, cut_sweeps, fault_flags, levels, mean_response
from stimrec.analysis.evoked.tail import fit_tails
from stimrec.analysis.mains import MAINS_HZ
from stimrec.analysis.setup import Setup
from stimrec.recording import Floats, Pulse, Recording

TOO_BLANKED = 0.2
"""With more of its energy in the hole, a wave is not measured."""

_LONG_TAIL_S, _LARGE_TAIL = 0.005, 0.15  # So late, a tail of this share of the wave is in doubt.
_ON_GRID = 0.01  # Samples: so small a shift is not worth making.
_SURE_SHIFT = 0.1  # Samples: a response is aligned by its own shape only if that is this exact.
_NOISE_SHARE, _BASELINE_SHARE = 0.2, 0.4  # The quietest parts of a sweep that give these.
_SILENT, _BUSY = 0.002, 0.006  # The scatter of the quietest part, as a share of peak-to-peak.
_QUIETEST_BIAS = 1.3  # The quietest part of plain noise is this much quieter than the rest.


@dataclass(frozen=True, kw_only=True)
class Responses:
    sweeps: Sweeps
    each: Floats
    """(channels, pulses, n) in the recorded montage. Every sweep keeps its own level."""
    average: Floats
    """(channels, n)"""
    t_ms: Floats
    """(n,): time since the pulse."""
    period_s: float
    """The time over which ARV and RMS are means."""
    mains_hz: float | None
    """The hum that was removed."""
    flags: tuple[str, ...]

    def levelled(self) -> Floats:
        """`each`, with the baseline of the average."""
        return self.each - (self.each.mean(axis=2) - self.average.mean(axis=1)[:, None])[..., None]

    def blanked_share(self, setup: Setup) -> Floats:
        """For each SD channel, the share of its energy that was estimated and not recorded."""
        power = setup.single(self.average) ** 2
        energy = power.sum(axis=1)
        floor = 0.1 * energy.max() + 1e-30  # A channel without a wave does not count.
        return power[:, self.sweeps.hole].sum(axis=1) / np.maximum(energy, floor)


def gather(recording: Recording, setup: Setup, pulses: Sequence[Pulse]) -> Responses:
    """The responses to some pulses, from their own samples alone. Raises `UnusableError`."""
    each, sweeps = cut_sweeps(recording, setup, pulses)
    late = np.array([pulse.t_s for pulse in sweeps.pulses]) * setup.fs_hz - sweeps.starts
    pulse = round(late.mean())
    long_tail = _remove_tails(each, sweeps, pulse, setup.fs_hz)
    mains_hz = _remove_hum(each, sweeps, setup)
    bridge(each, sweeps.hole, pulse, setup.fs_hz)
    shifts = late - late.mean()
    if sweeps.pulses[0].blanked_s is None and len(shifts) > 2:
        shifts += _own_shifts(_single(_advance(each, shifts), setup))
    each = _advance(each, shifts)
    average = mean_response(each)
    return Responses(
        sweeps=sweeps,
        each=each,
        average=average - _baseline(average, setup),
        t_ms=(np.arange(average.shape[1]) - late.mean()) * 1000 / setup.fs_hz,
        period_s=sweeps.interval_s or average.shape[1] / setup.fs_hz,
        mains_hz=mains_hz,
        flags=(*sweeps.flags, *fault_flags(sweeps.faults), *["long_artifact"] * long_tail),
    )


def noise_of(responses: Responses, setup: Setup) -> Floats:
    """For each SD channel, the RMS of the noise in one response."""
    known = _single(responses.each, setup)[..., responses.sweeps.hole.stop :]
    if known.shape[1] < 3:
        return _QUIETEST_BIAS * _quietest(known, _NOISE_SHARE)[1].mean(axis=1)
    # Neighbours differ least by fatigue, and the median skips the waves' own changes.
    steps = np.diff(known, axis=1)
    steps -= levels(steps)[..., None]
    power = np.sort(np.einsum("cpn,cpn->cn", steps, steps))
    middle = power[:, (power.shape[1] - 1) // 2] + power[:, power.shape[1] // 2]
    return np.sqrt(middle / (4 * steps.shape[1]))


def _single(each: Floats, setup: Setup) -> Floats:
    """`setup.single` of (channels, pulses, n)."""
    return setup.single(each.reshape(len(each), -1)).reshape(-1, *each.shape[1:])


def _quietest(waves: Floats, share: float) -> tuple[Floats, Floats]:
    """The level and the standard deviation of the quietest part of the last axis."""
    width = max(round(share * waves.shape[-1]), 4)
    centre = waves.mean(axis=-1, keepdims=True)
    sums = np.cumsum(np.array([waves - centre, (waves - centre) ** 2]), axis=-1)
    mean, square = (sums[..., width:] - sums[..., :-width]) / width
    variance = np.maximum(square - mean**2, 0)
    best = variance.argmin(axis=-1)[..., None]
    return (centre + np.take_along_axis(mean, best, -1))[..., 0], np.sqrt(variance.min(axis=-1))


def _remove_tails(each: Floats, sweeps: Sweeps, pulse: int, fs_hz: float) -> bool:
    """Subtract the artifacts' tails in place. True if a large one reached under the wave."""
    hole, blanked = sweeps.hole, sweeps.pulses[0].blanked_s is not None
    tails = fit_tails(each, hole, pulse, fs_hz, blanked=blanked) if hole.stop > hole.start else None
    if tails is None:
        return False
    each[..., hole.stop :] -= tails
    late = tails.mean(axis=1)[:, round(_LONG_TAIL_S * fs_hz) :]
    size = np.median(np.ptp(each[..., hole.stop :].mean(axis=1), axis=1))
    return late.size > 0 and bool(np.median(np.ptp(late, axis=1)) > _LARGE_TAIL * size)


def _remove_hum(each: Floats, sweeps: Sweeps, setup: Setup) -> float | None:
    """Subtract mains in place, and return its frequency if there was any."""
    after, starts_s = (
        each[..., sweeps.hole.stop :],
        (sweeps.starts - sweeps.starts[0]) / setup.fs_hz,
    )
    if not (found := fit_hum(after, starts_s, setup.fs_hz, MAINS_HZ[setup.options.mains_hz])):
        return None
    mains_hz, hum = found
    after -= hum
    return mains_hz


def _advance(each: Floats, shifts: Floats) -> Floats:
    """Move each response earlier by a fraction of a sample (McGill and Dorfman's phase shift)."""
    if np.abs(shifts).max() < _ON_GRID:
        return each
    samples = each.shape[-1]
    turn = np.exp(2j * np.pi * shifts[:, None] * fft.rfftfreq(samples))
    return fft.irfft(fft.rfft(each) * turn, samples)


def _own_shifts(single: Floats) -> Floats:
    """How late each of (channels, pulses, n) is against the average, in samples.

    A trigger or an artifact gives a pulse's time only to the nearest sample. The rest is the
    share of the average's slope in each response, taken only where noise does not blur it.
    """
    average, pulses, samples = mean_response(single), *single.shape[1:]
    slope = fft.irfft(2j * np.pi * fft.rfftfreq(samples) * fft.rfft(average), samples)
    steepness = float(np.sum(slope**2))
    scatter = single - average[:, None]
    scatter -= levels(scatter)[..., None]
    if np.vdot(scatter, scatter) / scatter.size >= _SURE_SHIFT**2 * steepness:
        return np.zeros(pulses)
    return np.clip(-(scatter @ slope[..., None]).sum(axis=(0, 2)) / steepness, -1, 1)


def _baseline(average: Floats, setup: Setup) -> Floats:
    """(channels, 1): the level between the waves, or their mean where they leave no silence."""
    single = setup.single(average)
    level, scatter = _quietest(single, _BASELINE_SHARE)
    busy = np.interp(scatter / (np.ptp(single, axis=1) + 1e-30), (_SILENT, _BUSY), (0, 1))
    level += busy * (single.mean(axis=1) - level)
    if setup.montage == "monopolar":
        level = np.cumsum([average[0].mean(), *level])
    return level[:, None]
