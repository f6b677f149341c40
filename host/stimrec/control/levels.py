"""What a search finds: the recruitment curve and the currents that are read off it."""

from dataclasses import dataclass

import numpy as np

from stimrec.errors import InputError
from stimrec.recording import Floats

LOW_PCT = (25.0, 30.0)
"""The low level's M-wave, as a share of the maximal one (Merletti 1990)."""
HIGH_FACTOR = 1.125
"""The supramaximal level lies 10 to 15 % above the maximal current (Merletti 1990)."""


@dataclass(frozen=True, kw_only=True)
class Levels:
    """Currents for one pulse shape and one place of the electrodes."""

    threshold_ma: float
    """Where an M-wave first stands out of the noise."""
    low_ma: float
    low_pct: float
    """The M-wave measured at `low_ma`. A large motor unit can put 25 to 30 % out of reach."""
    maximal_ma: float
    """Where the M-wave reaches 99 % of its plateau."""
    high_ma: float
    max_peak_to_peak_uv: float
    curve: tuple[tuple[float, float], ...]
    """(mA, µV peak to peak), both rising."""

    def current_for(self, m_wave_pct: float) -> float:
        """Look up the current that gave an M-wave of some size.

        Parameters
        ----------
        m_wave_pct
            The size of the M-wave, in % of the maximal one.

        Returns
        -------
        float
            The current, in mA.
        """
        if not 0 < m_wave_pct <= 100:
            raise InputError(f"m_wave_pct must be above 0 and at most 100, not {m_wave_pct}.")
        currents, sizes = np.array(self.curve).T
        found = crossing(currents, sizes, m_wave_pct / 100 * self.max_peak_to_peak_uv)
        return min(max(found, self.threshold_ma), self.maximal_ma)


def crossing(currents: Floats, sizes: Floats, size: float) -> float:
    """The lowest current at which a curve that never falls reaches `size`."""
    above = min(int(np.searchsorted(sizes, size)), len(sizes) - 1)
    pair = slice(max(above - 1, 0), above + 1)
    return float(np.interp(size, sizes[pair], currents[pair]))
