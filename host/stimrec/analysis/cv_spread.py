"""A contraction's spread of CV: which epochs and channels can give it, and whether they do."""

import math
from collections.abc import Iterator

import numpy as np

from stimrec.analysis.conduction.spread import MIN_SPAN_MM, Peaks, Spread, follow_peaks, spread_of
from stimrec.analysis.electrode_array import STEPS_TO_DD, ElectrodeArray
from stimrec.analysis.mains import remove_mains
from stimrec.analysis.results import Contraction, Epoch, GridColumn
from stimrec.analysis.spectrum import FULL_RATE_HZ, detrend
from stimrec.analysis.voluntary import END_SLACK
from stimrec.recording import Recording

MIN_SECONDS = 2
MAX_SECONDS = 8
"""Of a longer contraction, epochs are taken at even steps. More would only cost time: the error
that is left comes from the muscle and the electrodes, and does not average out."""


def cv_spread_m_s(recording: Recording, array: ElectrodeArray, found: Contraction) -> float | None:
    """The standard deviation of CV among the units, or `None` where the signals cannot fix it."""
    spread = measure_spread(recording, array, found)
    return spread.sd_m_s if spread and spread.is_resolved else None


def measure_spread(
    recording: Recording, array: ElectrodeArray, found: Contraction
) -> Spread | None:
    """The spread and its jitter, if at least half of a hold's epochs have a long enough run.

    In an M-wave all units fire together, and leave no peaks of their own.
    """
    if found.mode != "voluntary" or array.fs_hz < FULL_RATE_HZ:
        return None
    epochs = [epoch for epoch in found.epochs if _long_runs(epoch, array)]
    seconds = len(epochs) * array.options.epoch_s
    if seconds < MIN_SECONDS or 2 * len(epochs) < len(found.epochs):
        return None
    chosen = epochs[:: math.ceil(seconds / MAX_SECONDS)]
    return spread_of(peaks for epoch in chosen for peaks in _peaks(recording, array, epoch))


def _long_runs(epoch: Epoch, array: ElectrodeArray) -> list[Epoch | GridColumn]:
    """The columns of a grid, or the line, whose CV comes from `MIN_SPAN_MM` or more."""
    if epoch.cv_m_s is None or "stimulated" in epoch.flags:
        return []
    lost = STEPS_TO_DD[array.montage or "dd"] + 1
    return [
        line
        for line in epoch.columns or [epoch]
        if line.cv_m_s and (len(line.cv_channels) - lost) * (array.ied_mm or 0) >= MIN_SPAN_MM
    ]


def _peaks(recording: Recording, array: ElectrodeArray, epoch: Epoch) -> Iterator[Peaks]:
    fs_hz, options = array.fs_hz, array.options
    samples = int((1 - END_SLACK) * options.epoch_s * fs_hz)  # The last epoch may be this short.
    start = round(epoch.t_s * fs_hz - samples / 2)
    block = array.read(recording, start, start + samples)
    for line in _long_runs(epoch, array):
        run = block[[array.rows.index(number - 1) for number in line.cv_channels]]
        if line.cv_m_s and array.ied_mm and np.isfinite(run).all():
            dd = np.diff(run, STEPS_TO_DD[array.montage or "dd"], axis=0)[:: line.direction]
            dd = remove_mains(detrend(dd, fs_hz), fs_hz, options.mains_hz)[0]
            yield follow_peaks(dd, fs_hz, array.ied_mm, line.cv_m_s)
