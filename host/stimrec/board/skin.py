"""The supply voltage that a pulse needs on ordinary skin.

The load is the tissue's resistance in series with the skin: a capacitance across a resistance.
Real skin conducts better as its voltage rises (Merletti 1992, IV A), so this linear load errs
towards too much voltage. Small or dry electrodes need more. The stage's own share is that of the
reference circuit, and tests/circuit holds the result to that circuit's simulation.
"""

import math

TISSUE_OHM = 500.0
"""The top of the range that Merletti 1992, IV B gives for a limb."""
SKIN_NF = 150.0
SKIN_OHM = 5000.0
"""Assumed for a pair of gelled electrodes of some 10 cm² each."""
STAGE_V = 4.0
STAGE_OHM = 85.0
"""What the diode, the switches, the current limiter and the sense resistors take."""
BLOCKING_NF = 23_500.0
RESERVOIR_NF = 3300.0
"""The blocking capacitors charge during a phase, and the supply's capacitor runs down."""
LONGEST_GAP_US = 200.0


def needed_v(current_ma: float, phase_us: float, phase2_us: float | None = None) -> float:
    """The supply voltage that a balanced biphasic pulse needs on ordinary skin.

    Parameters
    ----------
    current_ma : float
        The first phase's current, in mA.
    phase_us : float
        The first phase's length, in µs.
    phase2_us : float, optional
        The second phase's length in µs, if it differs. Its current balances the charge.

    Returns
    -------
    float
        Volts, to compare with a board's `stage.compliance_v`.
    """
    return STAGE_V + current_ma * _volts_per_ma(phase_us, phase2_us or phase_us)


def most_current_ma(compliance_v: float, phase_us: float, phase2_us: float | None = None) -> float:
    """The largest first phase that a supply can drive through ordinary skin.

    Parameters
    ----------
    compliance_v : float
        The supply, in V.
    phase_us, phase2_us : float
        As for `needed_v`.

    Returns
    -------
    float
        The current in mA at which `needed_v` reaches `compliance_v`.
    """
    return max(compliance_v - STAGE_V, 0) / _volts_per_ma(phase_us, phase2_us or phase_us)


def _volts_per_ma(first_us: float, second_us: float) -> float:
    """The larger need of the two phases' ends. The charge left by the first helps the second."""

    def kept(after_us: float) -> float:
        return math.exp(-1000 * after_us / (SKIN_OHM * SKIN_NF))

    def skin_kohm(phase_us: float) -> float:
        return SKIN_OHM / 1000 * (1 - kept(phase_us))

    series_kohm = (TISSUE_OHM + STAGE_OHM) / 1000
    droop = first_us / RESERVOIR_NF
    first = series_kohm + skin_kohm(first_us) + first_us / BLOCKING_NF + droop
    left = skin_kohm(first_us) * kept(LONGEST_GAP_US + second_us)
    second = first_us / second_us * (series_kohm + skin_kohm(second_us)) - left + 2 * droop
    return max(first, second)
