"""What one epoch shows of an array's position: a profile of amplitudes, and the analysis."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stimrec.analysis import (
    ElectrodeArray,
    Epoch,
    band_limit,
    detrend,
    neighbour_delays,
    remove_mains,
    voluntary_epoch,
)
from stimrec.analysis.evoked import between, measure_epoch
from stimrec.recording import Floats, Recording

FAULTS = ("gap", "clipped", "dead", "noisy")
BAND_HZ = (25.0, 500.0)
"""Above the artifacts of movement, which is what an array being placed does most."""
HUM_UV = 100.0
"""An electrode on the skin picks up far less mains than this, and a loose one far more.
Unlike a comparison of channels, this holds when most of them are loose."""
FASTEST_M_S = 7.0
"""A shorter delay than this gives is a standing signal."""
VALLEY = 0.6
"""Of the amplitude on either side."""
MIN_CORRELATION = 0.8
"""The correlation from which two neighbouring channels' delay is believed."""


@dataclass(frozen=True)
class Evidence:
    """`quality` and `rms` have an entry for each differential channel."""

    epoch: Epoch
    quality: tuple[str, ...]
    rms: Floats
    delays_ms: Floats
    """From each channel to the next; NaN where the two are unlike."""
    ied_mm: float
    electrodes: int
    stimulated: bool

    @property
    def moving(self) -> bool:
        return "mostly_movement" in self.epoch.flags

    @property
    def length_mm(self) -> float:
        return self.ied_mm * (self.electrodes - 1)

    @property
    def zones_mm(self) -> tuple[float, ...]:
        """Those of the analysis, or else a valley in an active muscle: a wide zone's one sign."""
        if self.epoch.zones_mm or np.isnan(self.delays_ms).all():
            return self.epoch.zones_mm
        rims = np.minimum(*(np.maximum.accumulate(self.rms[::way])[::way] for way in (1, -1)))
        depths = np.maximum(VALLEY * rims - self.rms, 0)
        if not depths.any():
            return ()
        centres = np.arange(len(depths)) + (self.electrodes - len(depths)) / 2
        return (self.ied_mm * float(np.average(centres, weights=depths)),)

    @property
    def zone_mm(self) -> float | None:
        """The one nearest to the channels that give the CV."""
        return next(iter(self.zones_mm), None) if self.epoch.iz_mm is None else self.epoch.iz_mm

    @property
    def direction(self) -> int | None:
        """That of the analysis; or, where it has none, that of all channels that are alike."""
        travelling = self.delays_ms[np.abs(self.delays_ms) > self.ied_mm / FASTEST_M_S]
        ways = set(np.sign(travelling).astype(int).tolist())
        return self.epoch.direction or (ways.pop() if len(ways) == 1 else None)


def gather(recording: Recording, array: ElectrodeArray, start_s: float, stop_s: float) -> Evidence:
    """Voluntary signal gives the amplitudes, or the averaged M-wave where there are pulses."""
    assert array.ied_mm is not None
    fs_hz = array.fs_hz
    block = array.read(recording, round(start_s * fs_hz), round(stop_s * fs_hz))
    whole = detrend(np.nan_to_num(array.single(block)), fs_hz)
    stimulated = bool(between(recording.pulses, start_s, stop_s))
    if stimulated:
        evoked = measure_epoch(recording, array, start_s, stop_s)
        epoch = evoked.epoch
        signal = 0 * whole if evoked.waves is None else np.nan_to_num(evoked.waves)
        humming = np.zeros(len(whole), bool)
    else:
        epoch = voluntary_epoch(recording, array, start_s, stop_s)
        clean = remove_mains(whole, fs_hz, "auto")[0]
        signal = band_limit(clean, fs_hz, BAND_HZ)
        humming = (whole - clean).std(axis=1) > np.maximum(HUM_UV, signal.std(axis=1))
    max_delay_ms = array.ied_mm / array.options.cv_range_m_s[0]
    delays_ms, correlations = neighbour_delays(signal, fs_hz, BAND_HZ, max_delay_ms)
    return Evidence(
        epoch=epoch,
        quality=tuple(np.where(humming, "noisy", _words(epoch, array)).tolist()),
        rms=signal.std(axis=1),
        delays_ms=np.where(correlations > MIN_CORRELATION, delays_ms, np.nan),
        ied_mm=array.ied_mm,
        electrodes=array.dd_count + 2,
        stimulated=stimulated,
    )


def _words(epoch: Epoch, array: ElectrodeArray) -> list[str]:
    """The epoch's qualities by differential channel: of two electrodes, the worse one's."""
    words = list(epoch.quality or ["sound"] * len(array.rows))
    if array.montage != "monopolar":
        return words
    order = (*FAULTS, "zone", "fading", "not_propagating", "sound", "propagating", "used")
    return [min(pair, key=order.index) for pair in pairwise(words)]
