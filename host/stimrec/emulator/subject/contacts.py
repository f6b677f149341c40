"""Where electrodes meet skin: no two are alike, and none is steady."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stimrec.emulator.subject.settings import Contact
from stimrec.emulator.subject.signals import CELL_MS, TICK_CELLS, Waver
from stimrec.emulator.subject.tissue import Electrode
from stimrec.recording import Floats

DRIFT_CORNER_HZ = 15.0
DRIFT_STEP_CELLS = 20
"""The low-frequency noise is a first-order low-pass of random steps of this length."""
DRIFT_SPREAD = 0.5
"""The standard deviation of the log of an electrode's noise. At rest, the channels of the real
vastus recording differ by this much."""


class Contacts:
    """The errors of some electrodes. They stay with an electrode when it is moved."""

    def __init__(self, contact: Contact, count: int, rng: np.random.Generator) -> None:
        self._rng = rng
        gain, drift, *shifts = np.clip(rng.standard_normal((5, count)), -2, 2)
        self._shifts_mm = (contact.shift_mm * np.transpose(shifts)).tolist()
        self._mean_gains = 1 + contact.gain_scatter * gain
        self._gain_waver = contact.gain_waver
        self._waver = Waver(rng, count)
        self._drift_uv = contact.drift_uv * np.exp(DRIFT_SPREAD * drift)[:, None]
        self._response = _drift_response()
        self._level = np.zeros(count)
        self.gains: Floats = self._mean_gains
        """(electrodes,) in this tick."""

    def seat(self, electrodes: Sequence[Electrode]) -> tuple[Electrode, ...]:
        """The electrodes as they act, when they are put at these places."""
        return tuple(
            replace(each, along_mm=each.along_mm + z, across_mm=each.across_mm + x, blur_mm=y)
            for each, (z, x, y) in zip(electrodes, self._shifts_mm, strict=True)
        )

    def tick(self, montage: Floats) -> Floats:
        """Go on by a tick. Returns the drift in µV of a (channels, electrodes) montage."""
        self.gains = self._mean_gains + self._gain_waver * self._waver.tick()
        inputs = self._rng.standard_normal((len(self._level), len(self._response)))
        inputs[:, 0] = self._level
        self._level = inputs @ self._response[:, -1]
        return montage @ (self._drift_uv * inputs) @ self._response


def _drift_response() -> Floats:
    """(1 + steps, cells): the low-pass's answer to its last level and to each step, for rms 1."""
    rate = 2 * np.pi * DRIFT_CORNER_HZ * CELL_MS / 1000
    since = np.arange(1, TICK_CELLS + 1) - np.arange(0, TICK_CELLS + 1, DRIFT_STEP_CELLS)[:, None]
    risen = -np.expm1(-rate * np.maximum(since, 0))
    steps = -np.diff(risen, axis=0) / np.sqrt(np.tanh(rate * DRIFT_STEP_CELLS / 2))
    return np.vstack([1 - risen[0], steps])
