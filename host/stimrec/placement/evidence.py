"""What one epoch shows of an array's position: a profile of amplitudes, and the analysis."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stimrec.analysis.conduction.lines import Lines, axis_of
from stimrec.analysis.conduction.pairs import Pairs
from stimrec.analysis.conduction.windows import Whole
from stimrec.analysis.evoked.epoch import measure_epoch
from stimrec.analysis.evoked.trains import between
from stimrec.analysis.mains import remove_mains
from stimrec.analysis.results import Epoch
from stimrec.analysis.setup import Setup
from stimrec.analysis.spectrum import band_limit, detrend
from stimrec.analysis.voluntary import voluntary_epoch
from stimrec.recording import Floats, Recording

FAULTS = ("gap", "clipped", "dead", "noisy")
BAND_HZ = (25.0, 500.0)
"""Above the artifacts of movement, which is what an array being placed does most."""
HUM_UV = 100.0
"""An electrode on the skin picks up far less mains than this, and a loose one far more."""
MOVEMENT_FACTOR = 2.0
"""Amplitude below the band over that within it. EMG has a fifth or less."""
MOVEMENT_UV = 30.0
SMOOTH_STEP = 2.5
"""From one channel to the next, the end of a muscle changes amplitude by less than this."""
FASTEST_M_S = 7.0
"""A shorter delay than this gives is a standing signal."""
ALIKE = 0.8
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
    moving: bool

    @property
    def length_mm(self) -> float:
        return self.ied_mm * (self.electrodes - 1)

    @property
    def direction(self) -> int | None:
        """That of the analysis; or, where it has none, that of all channels that are alike."""
        travelling = self.delays_ms[np.abs(self.delays_ms) > self.ied_mm / FASTEST_M_S]
        ways = set(np.sign(travelling).astype(int).tolist())
        return self.epoch.direction or (ways.pop() if len(ways) == 1 else None)


def gather(recording: Recording, setup: Setup, start_s: float, stop_s: float) -> Evidence:
    """Voluntary signal gives the amplitudes, or the averaged M-wave where there are pulses."""
    assert setup.ied_mm is not None
    fs_hz = setup.fs_hz
    block = setup.read(recording, round(start_s * fs_hz), round(stop_s * fs_hz))
    whole = detrend(np.nan_to_num(setup.single(block)), fs_hz)
    stimulated = bool(between(recording.pulses, start_s, stop_s))
    if stimulated:
        evoked = measure_epoch(recording, setup, start_s, stop_s)
        epoch = evoked.epoch
        signal = 0 * whole if evoked.waves is None else np.nan_to_num(evoked.waves)
        rms = signal.std(axis=1)
        humming, moving = np.zeros(len(rms), bool), False
    else:
        epoch = voluntary_epoch(recording, setup, start_s, stop_s)
        clean = remove_mains(whole, fs_hz, "auto")[0]
        signal = band_limit(clean, fs_hz, BAND_HZ)
        rms = signal.std(axis=1)
        slow = band_limit(clean, fs_hz, (0, BAND_HZ[0])).std(axis=1)
        humming = (whole - clean).std(axis=1) > np.maximum(HUM_UV, rms)
        moving = bool(np.median(slow) > max(MOVEMENT_FACTOR * np.median(rms), MOVEMENT_UV))
    lines = Lines.of(signal, axis_of(Whole(signal.shape[1], fs_hz), BAND_HZ))
    pairs = Pairs.of(lines, setup.ied_mm / setup.options.cv_range_m_s[0])
    return Evidence(
        epoch=epoch,
        quality=_quality(_words(epoch, setup), rms, humming),
        rms=rms,
        delays_ms=np.where(pairs.likeness > ALIKE, pairs.delay_ms, np.nan),
        ied_mm=setup.ied_mm,
        electrodes=setup.dd_count + 2,
        stimulated=stimulated,
        moving=moving,
    )


def _words(epoch: Epoch, setup: Setup) -> list[str]:
    """The epoch's qualities by differential channel: of two electrodes, the worse one's."""
    words = list(epoch.quality or ["sound"] * len(setup.rows))
    if setup.montage != "monopolar":
        return words
    order = (*FAULTS, "zone", "not_propagating", "sound", "propagating", "used")
    return [min(pair, key=order.index) for pair in pairwise(words)]


def _quality(words: list[str], rms: Floats, humming: np.ndarray) -> tuple[str, ...]:
    """Analysis judges a channel against the array's median, which a misplaced array upsets.

    Hum names the loose electrodes even where they are most of the array. And where amplitude
    changes smoothly, the odd channels are those that alone lie on the muscle, or off it.
    """
    if humming.any():
        typical = np.median(rms[~humming]) if not humming.all() else 0
        return tuple(
            "noisy" if hums else "sound" if word == "dead" and size > typical / 2 else word
            for word, size, hums in zip(words, rms, humming, strict=True)
        )
    if rms.all() and np.abs(np.diff(np.log(rms))).max() < np.log(SMOOTH_STEP):
        return tuple("not_propagating" if word in ("dead", "noisy") else word for word in words)
    return tuple(words)
