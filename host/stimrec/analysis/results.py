"""What an analysis returns. Field names are the keys of `analyze --json`.

What cannot be measured is `None`, with the reason in `flags`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stimrec.analysis.display import Brief, ShownAnalysis, ShownContraction
from stimrec.analysis.options import Options
from stimrec.recording import Floats, Mode

if TYPE_CHECKING:  # Those packages import this module.
    from stimrec.analysis.evoked.results import Crosstalk, MWave, Recruitment
    from stimrec.analysis.fatigue.results import Fit, Relation
    from stimrec.analysis.protocols.results import MotorPoint, Reflex, Twitch

SCHEMA = 1
PLOT_ONLY = {"json": False}


@dataclass(frozen=True, kw_only=True, repr=False)
class GridColumn(Brief):
    """What one column of a grid gives in one epoch. The fields mean what those of `Epoch` do."""

    cv_m_s: float | None = None
    cv_sd_m_s: float | None = None
    cv_ci_m_s: tuple[float, float] | None = None
    correlation: float | None = None
    iz_mm: float | None = None
    """From the grid's first row."""
    direction: int | None = None
    cv_channels: tuple[int, ...] = ()
    flags: tuple[str, ...] = ()
    """Why the column has no CV."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Epoch(Brief):
    """The variables of one stretch of signal. Channels are numbered as in `--channels`."""

    t_s: float
    """The epoch's centre, in file time."""
    cv_m_s: float | None = None
    cv_sd_m_s: float | None = None
    """The standard error of `cv_m_s`."""
    cv_ci_m_s: tuple[float, float] | None = None
    """The 95 % interval of the fibres' CV, bias included. It may be lopsided."""
    correlation: float | None = None
    """Between neighbouring DD channels, once aligned. It is given for a refused CV too."""
    iz_mm: float | None = None
    """The innervation zone nearest to `cv_channels`, from the first chosen electrode."""
    zones_mm: tuple[float, ...] = ()
    """Every zone under the array."""
    direction: int | None = None
    """+1 where potentials travel towards the later of the chosen channels, -1 where back."""
    mdf_hz: float | None = None
    mnf_hz: float | None = None
    arv_uv: float | None = None
    rms_uv: float | None = None
    arv_raw: float | None = None
    """Takes the place of `arv_uv` where the unit is no known voltage; in `amplitude_unit`."""
    rms_raw: float | None = None
    zero_crossing_ms: float | None = None
    """The first zero of the autocorrelation."""
    scale_k: float | None = None
    """The time scale against the contraction's start (Merletti 1992, appendix)."""
    scale_h: float | None = None
    """The amplitude scale, likewise."""
    force: float | None = None
    """In the contraction's `force_unit`."""
    angle_deg: float | None = None
    temperature_degc: float | None = None
    pulse_count: float | None = None
    """Pulses from the contraction's start to `t_s`."""
    m_wave: MWave | None = None
    burst: int | None = None
    burst_pct: int | None = None
    """Where in its burst the window lies."""
    mains_hz: float | None = None
    """The mains frequency that was removed, if any."""
    cv_channels: tuple[int, ...] = ()
    spectrum_channels: tuple[int, ...] = ()
    """The channels that gave amplitude and spectrum."""
    quality: tuple[str, ...] = ()
    """A word for each of the contraction's `channels`: see `QUALITIES`."""
    flags: tuple[str, ...] = ()
    force_pct_mvc: float | None = None
    """`force` above rest, as a share of the maximal voluntary contraction's."""
    columns: tuple[GridColumn, ...] = ()
    """Each column of a grid, of which `cv_m_s` is the weighted mean. Empty for a line."""

    def without_cv(self) -> Epoch:
        """Return the epoch with its CV, standard error and interval withdrawn."""
        none = dict.fromkeys(("cv_m_s", "cv_sd_m_s", "cv_ci_m_s"))
        return replace(self, **none, columns=tuple(replace(one, **none) for one in self.columns))

    def with_cv_scaled(self, factor: float) -> Epoch:
        """Return the epoch with its CV, standard error and interval multiplied by `factor`."""
        columns = tuple(replace(one, **_scaled(one, factor)) for one in self.columns)
        return replace(self, **_scaled(self, factor), columns=columns)


def _scaled(result: Epoch | GridColumn, factor: float) -> dict[str, Any]:
    interval = result.cv_ci_m_s
    return {
        "cv_m_s": result.cv_m_s and factor * result.cv_m_s,
        "cv_sd_m_s": result.cv_sd_m_s and factor * result.cv_sd_m_s,
        "cv_ci_m_s": interval and (factor * interval[0], factor * interval[1]),
    }


class GridMaps(NamedTuple):
    """Values over a grid, each (..., columns, places along the fibres); NaN where there is none."""

    rms: Floats
    """Of each SD channel, in the contraction's `amplitude_unit`."""
    mdf_hz: Floats
    """Of each SD channel."""
    cv_m_s: Floats
    """From each DD channel to the next, within the runs."""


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
    maps: GridMaps | None = None
    """Of a grid, with a first axis of epochs."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Contraction(ShownContraction):
    mode: Mode
    start_s: float
    stop_s: float
    name: str = ""
    settings: dict[str, Any] = field(default_factory=dict)
    """The conditions of its step or train, such as `rate_hz` and `current_ma`."""
    array: str = ""
    """The electrode array, or the lone channel, where the recording has more than one."""
    channels: tuple[int, ...] = ()
    """Its channels, numbered as in `--channels`."""
    sd_names: tuple[str, ...] = ()
    """Names for the single differentials that are formed from them."""
    amplitude_unit: str = "uV"
    """`""` where the file does not say."""
    force_unit: str | None = None
    pulses: int = 0
    bursts: tuple[tuple[float, float], ...] = ()
    epochs: tuple[Epoch, ...] = ()
    fatigue: dict[str, Fit] = field(default_factory=dict)
    """By the name of the epochs' field."""
    relations: dict[str, Relation] = field(default_factory=dict)
    """MNF and CV against MDF."""
    recruitment: Recruitment | None = None
    crosstalk: tuple[Crosstalk, ...] = ()
    rms_ratio: float | None = None
    """The RMS of this evoked contraction over that of the strongest voluntary one."""
    flags: tuple[str, ...] = ()
    shapes: Shapes | None = field(default=None, repr=False, compare=False, metadata=PLOT_ONLY)
    twitches: tuple[Twitch, ...] = ()
    """The force's answer to each single pulse and doublet."""
    activation_pct: float | None = None
    """Voluntary activation by twitch interpolation; of several efforts, the strongest's."""
    reflex: Reflex | None = None
    motor_point: MotorPoint | None = None
    """On the last contraction of a scan of stimulation sites."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Analysis(ShownAnalysis):
    contractions: tuple[Contraction, ...]
    options: Options
    """The settings used, with the recording's values filled in."""
    fs_hz: float
    channels: tuple[str, ...] = ()
    """The names of the channels that were analysed."""
    flags: tuple[str, ...] = ()
    left_out_s: tuple[tuple[float, float], ...] = ()
    """The spans that lie in no contraction, where contractions were found from the amplitude."""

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
