"""The defaults and bounds that closed loops and plans share."""

from typing import Any

from stimrec.errors import InputError, RunError
from stimrec.train import Train

MAX_NOISE_UV = 50.0
"""The rms of a resting channel, mains included, above which no loop goes on."""
NOISE_RANGE_UV = (1.0, 500.0)
STEP_RANGE_MA = (0.05, 5.0)
SEARCH_STEP_MA = 2.0
LOOP_STEP_MA = 0.5
SEARCH_INTERVAL_S = 1.0
INTERVAL_RANGE_S = (0.25, 60.0)
"""Between single pulses. The shortest leaves a response, and a quiet stretch after it."""
FALL_RANGE_PCT = (1.0, 90.0)
MIN_PERIOD_SAMPLES = 32
"""In a shorter pulse period, the edges of the blanking would pass for a noisy electrode."""


class ControlError(RunError):
    """A closed loop stopped stimulating: it could not trust the signal, or not reach its aim."""


def check_range(name: str, value: float, allowed: tuple[float, float]) -> None:
    if not allowed[0] <= value <= allowed[1]:
        raise InputError(f"{name} must be from {allowed[0]:g} to {allowed[1]:g}, not {value}.")


def check_loop_rate(rate_hz: float, fs_hz: int) -> None:
    if rate_hz > (most_hz := fs_hz / MIN_PERIOD_SAMPLES):
        raise InputError(
            f"rate_hz must be from 1 to {most_hz:g} in a closed loop sampled at {fs_hz} Hz, "
            f"not {rate_hz:g}. Lower it, or sample faster."
        )


def single_pulse(current_ma: float, interval_s: float, **shape: Any) -> Train:
    """One pulse of a series. The board keeps the next one away for the interval, up to 1 s."""
    return Train(current_ma=current_ma, pulses=1, rate_hz=max(1 / interval_s, 1), **shape)
