"""The settings of an analysis. Each is a keyword of `analyze` and a flag of `stimrec analyze`."""

import math
from dataclasses import dataclass, fields
from numbers import Real
from os import PathLike, fspath
from typing import Any, Literal, Self, get_args

import numpy as np

from stimrec._util.channel_list import ChannelList
from stimrec.errors import InputError
from stimrec.grid import Grid
from stimrec.recording import Montage

ModeChoice = Literal["auto", "voluntary", "evoked", "dynamic"]
CvMethod = Literal[
    "mle-whitened", "mle", "mle-windowed", "spectral-matching", "xcorr", "dips", "phase"
]
Strategy = Literal["average", "periodic", "each"]
Mains = Literal["auto", "off", "50", "60"]

CHOICES = {
    "mode": get_args(ModeChoice),
    "montage": (*get_args(Montage), None),
    "cv_method": get_args(CvMethod),
    "mains_hz": get_args(Mains),
    "strategy": get_args(Strategy),
}
RANGES = {
    "start_s": (0, math.inf, "s"),
    "stop_s": (0, math.inf, "s"),
    "ied_mm": (1, 50, "mm"),
    "epoch_s": (0.1, 10, "s"),
    "window_ms": (10, 250, "ms"),
    "reference_degc": (15, 45, "°C"),
    "min_correlation": (0, 1, ""),
    "band_hz": (0, 5000, "Hz"),
    "cv_range_m_s": (0.5, 20, "m/s"),
    "m_wave_ms": (0, 200, "ms"),
    "force_zero": (-1e9, 1e9, ""),
    "force_gain": (-1e9, 1e9, ""),
    "mvc_force": (1e-9, 1e9, ""),
}
PAIRS = ("band_hz", "cv_range_m_s", "m_wave_ms")
MIN_BAND_HZ = 50
"""The narrowest `band_hz`: half the width of EMG's spectrum at half its power."""


@dataclass(frozen=True, kw_only=True)
class Options:
    """The settings of an analysis. `None` takes the value from the recording."""

    mode: ModeChoice = "auto"
    """The kind of contraction to look for."""
    start_s: float | None = None
    """Where to begin, in seconds of file time."""
    stop_s: float | None = None
    """Where to end, in seconds of file time."""
    channels: ChannelList | None = None
    """In order along the muscle, counted from 1."""
    montage: Montage | None = None
    """What the channels are: electrodes, or their single or double differentials."""
    ied_mm: float | None = None
    """The distance between neighbouring electrodes in mm."""
    separate: bool = False
    """The channels are no array: give each its own amplitude and spectrum."""
    cv_method: CvMethod = "mle-whitened"
    """How the delay between channels is estimated. `"mle-whitened"` is the least biased, and
    `"mle"` is the papers' estimator on double differentials."""
    cv_range_m_s: tuple[float, float] = (1.5, 8.5)
    """A CV outside this range in m/s is refused."""
    min_correlation: float | None = None
    """Refuse a CV whose channels correlate less. By default 0.7, or 0.6 from four DD channels."""
    epoch_s: float = 1.0
    """The length of a voluntary or evoked epoch in seconds."""
    band_hz: tuple[float, float] = (10.0, 500.0)
    """The frequencies in Hz that count as signal."""
    mains_hz: Mains = "auto"
    """The mains frequency to remove; `auto` removes either where it stands out."""
    strategy: Strategy = "average"
    """How an epoch's M-waves become one spectrum (Merletti 1992, VI)."""
    trigger: str | None = None
    """The channel that marks the pulses, where the recording does not list them."""
    m_wave_ms: tuple[float, float] | None = None
    """The span in ms after a pulse that holds the M-wave, if it is not to be found by itself."""
    window_ms: float = 50.0
    """The standard deviation in ms of dynamic mode's Gaussian window."""
    reference_degc: float | None = None
    """Correct CV, MDF and MNF to this skin temperature in °C."""
    force_channel: str | None = None
    """The channel of force or torque, where the recording does not mark it."""
    force_zero: float | None = None
    """The force channel's reading with no load. It outranks a tare in the log."""
    force_gain: float | None = None
    """A known load over the change in reading that it causes. It outranks a logged calibration."""
    mvc_force: float | None = None
    """The calibrated force of a maximal voluntary contraction, which gives `force_pct_mvc`."""
    grid: str | Grid | None = None
    """The channels' layout: rows by columns as in `"13x5"`, a maker's code or a layout file."""

    @classmethod
    def of(cls, **options: Any) -> Self:
        """Build the settings from keywords, and check them.

        Parameters
        ----------
        **options
            Any of the attributes. One that is `None` keeps its default.

        Returns
        -------
        Options
        """
        names = [field.name for field in fields(cls)]
        if unknown := [name for name in options if name not in names]:
            raise InputError(f"There is no option {unknown[0]!r}. Use {', '.join(names)}.")
        return cls(**{name: value for name, value in options.items() if value is not None})

    def __post_init__(self) -> None:
        for field in fields(self):
            if isinstance(value := getattr(self, field.name), np.ndarray):
                object.__setattr__(self, field.name, value.tolist())
        if self.separate not in (True, False):
            raise InputError(f"`separate` must be True or False, not {self.separate!r}.")
        if not isinstance(self.trigger, str | Real | None):
            raise InputError(f"`trigger` must name a channel or a marker, not {self.trigger!r}.")
        if self.mains_hz in (50, 60):
            object.__setattr__(self, "mains_hz", f"{self.mains_hz:g}")
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                allowed = ", ".join(filter(None, choices))
                raise InputError(f"`{name}` must be one of {allowed}, not {value!r}.")
        for name in RANGES:
            if (value := getattr(self, name)) is not None:
                checked = _pair(name, value) if name in PAIRS else _number(name, value)
                object.__setattr__(self, name, checked)
        if self.stop_s is not None and self.stop_s <= (self.start_s or 0):
            raise InputError(
                f"`stop_s={self.stop_s:g}` must be after `start_s={self.start_s or 0:g}`."
            )
        if self.band_hz[1] - self.band_hz[0] < MIN_BAND_HZ:
            raise InputError(f"`band_hz` must be at least {MIN_BAND_HZ} Hz wide.")
        if isinstance(self.grid, PathLike):
            object.__setattr__(self, "grid", fspath(self.grid))
        if not isinstance(self.grid, str | Grid | None):
            raise InputError(f"`grid` must be a text such as '13x5', not {self.grid!r}.")
        if self.grid is not None and self.separate:
            raise InputError("`separate=True` takes each channel alone, so leave `grid` out.")


def _number(name: str, value: Any) -> float:
    low, high, unit = RANGES[name]
    if isinstance(value, Real) and math.isfinite(value) and low <= float(value) <= high:
        return float(value)
    allowed = f"{low:g} {unit} or more" if high == math.inf else f"from {low:g} to {high:g} {unit}"
    raise InputError(f"`{name}` must be {allowed.strip()}, not {value!r}.")


def _pair(name: str, value: Any) -> tuple[float, float]:
    if isinstance(value, tuple | list) and len(value) == 2:
        low, high = (_number(name, item) for item in value)
        if low < high:
            return low, high
    raise InputError(f"`{name}` must be two numbers, the lower first, not {value!r}.")
