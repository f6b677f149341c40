"""What an analysis returns. Field names are the keys of `analyze --json`.

What cannot be measured is `None`, with the reason in `flags`.
"""

import math
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Literal

import numpy as np

from stimrec.analysis.options import Options
from stimrec.recording import Floats, Mode

SCHEMA = 1
PLOT_ONLY = {"json": False}


@dataclass(frozen=True, kw_only=True)
class Epoch:
    t_s: float
    """The epoch's centre, in file time."""
    cv_m_s: float | None = None
    cv_sd_m_s: float | None = None
    correlation: float | None = None
    iz_mm: float | None = None
    mdf_hz: float | None = None
    mnf_hz: float | None = None
    arv_uv: float | None = None
    rms_uv: float | None = None
    force: float | None = None
    """In the force channel's unit."""
    angle_deg: float | None = None
    temperature_degc: float | None = None
    pulse_count: float | None = None
    """Pulses from the contraction's start to `t_s`."""
    flags: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Fit:
    """One variable's course, with time counted from the contraction's `start_s`."""

    model: Literal["exponential", "linear", "quadratic"] | None = None
    initial: float | None = None
    tau_s: float | None = None
    slope_pct_s: float | None = None
    slope_5s_pct_s: float | None = None
    area_ratio: float | None = None
    flags: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Shapes:
    """The waveforms and spectra behind a contraction's numbers, for some of its epochs."""

    t_s: Floats
    """(epochs,)"""
    frequency_hz: Floats
    """(lines,)"""
    spectra: Floats
    """(epochs, lines): the power spectra from which MDF came."""
    m_wave_ms: Floats | None = None
    """(samples,): time since the pulse."""
    m_waves_uv: Floats | None = None
    """(epochs, SD channels, samples): averaged M-waves."""


@dataclass(frozen=True, kw_only=True)
class Contraction:
    mode: Mode
    start_s: float
    stop_s: float
    name: str = ""
    settings: dict[str, Any] = field(default_factory=dict)
    """The conditions of its step or train, such as `rate_hz` and `current_ma`."""
    pulses: int = 0
    bursts: tuple[tuple[float, float], ...] = ()
    epochs: tuple[Epoch, ...] = ()
    fatigue: dict[str, Fit] = field(default_factory=dict)
    """By the name of the epochs' field."""
    flags: tuple[str, ...] = ()
    shapes: Shapes | None = field(default=None, repr=False, compare=False, metadata=PLOT_ONLY)


@dataclass(frozen=True, kw_only=True)
class Analysis:
    contractions: tuple[Contraction, ...]
    options: Options
    """The settings used, with the recording's values filled in."""
    fs_hz: float
    channels: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `stimrec analyze --json`."""
        return {"schema": SCHEMA, **to_json(self)}


def to_json(value: Any) -> Any:
    """Results as plain JSON values, with `None` for anything that is not finite."""
    if is_dataclass(value):
        kept = (f.name for f in fields(value) if f.metadata.get("json", True))
        return {name: to_json(getattr(value, name)) for name in kept}
    if isinstance(value, np.ndarray | np.generic):
        return to_json(value.tolist())
    if isinstance(value, dict):
        return {key: to_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value
