"""The flags that set an analysis, shared by `analyze` and `study`. `None` keeps the default."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

import typer

from stimrec.cli import arguments

READING = ("fs_hz", "units", "variable")
Span = tuple[float, float] | None


def _option(name: str, text: str, panel: str, metavar: str | None = None) -> Any:
    return typer.Option(
        name, metavar=metavar, help=text, rich_help_panel=panel, case_sensitive=False
    )


_WHAT, _CV, _SIGNAL = "What to analyse", "Conduction velocity", "Epochs and spectra"
_EVOKED = "Evoked and dynamic contractions"

Mode = Annotated[
    Literal["auto", "voluntary", "evoked", "dynamic"] | None,
    _option("--mode", "The kind of contraction. Default: auto.", _WHAT),
]
Start = Annotated[float | None, _option("--start", "Begin at this file time.", _WHAT, "S")]
Stop = Annotated[float | None, _option("--stop", "End at this file time.", _WHAT, "S")]
Separate = Annotated[
    bool, _option("--separate", "The channels are no array: analyse each alone.", _WHAT)
]
CvMethod = Annotated[
    Literal["mle-whitened", "mle", "mle-windowed", "spectral-matching", "xcorr", "dips", "phase"]
    | None,
    _option(
        "--cv-method",
        "mle-whitened (the default), mle, mle-windowed, spectral-matching, xcorr, dips or phase.",
        _CV,
        "NAME",
    ),
]
CvRange = Annotated[
    Span, _option("--cv-range-m-s", "Refuse a CV outside this. Default: 1.5 8.5.", _CV, "LOW HIGH")
]
MinCorrelation = Annotated[
    float | None,
    _option(
        "--min-correlation",
        "Refuse a CV under this correlation. Default: 0.7, or 0.6 in a long run.",
        _CV,
        "R",
    ),
]
ReferenceDegc = Annotated[
    float | None,
    _option("--reference-degc", "Correct CV, MDF and MNF to this skin temperature.", _CV, "C"),
]
EpochS = Annotated[
    float | None, _option("--epoch-s", "The length of an epoch. Default: 1.", _SIGNAL, "S")
]
BandHz = Annotated[
    Span, _option("--band-hz", "What counts as signal. Default: 10 500.", _SIGNAL, "LOW HIGH")
]
MainsHz = Annotated[
    Literal["auto", "off", "50", "60"] | None,
    _option("--mains-hz", "The hum to remove. Default: auto, where it stands out.", _SIGNAL),
]
Strategy = Annotated[
    Literal["average", "periodic", "each"] | None,
    _option("--strategy", "How M-waves become a spectrum. Default: average.", _EVOKED),
]
Trigger = Annotated[
    str | None,
    _option("--trigger", "The channel or annotation that marks the pulses.", _EVOKED, "NAME"),
]
MWaveMs = Annotated[
    Span, _option("--m-wave-ms", "Where the M-wave lies after a pulse.", _EVOKED, "FROM TO")
]
WindowMs = Annotated[
    float | None,
    _option("--window-ms", "The SD of the window in a burst. Default: 50.", _EVOKED, "MS"),
]
_FORCE = "Force"
ForceChannel = Annotated[
    str | None, _option("--force-channel", "The channel of force or torque.", _FORCE, "NAME")
]
ForceZero = Annotated[
    float | None, _option("--force-zero", "Its reading with no load.", _FORCE, "VALUE")
]
ForceGain = Annotated[
    float | None, _option("--force-gain", "A known load over its reading.", _FORCE, "FACTOR")
]
MvcForce = Annotated[
    float | None, _option("--mvc-force", "The maximal force, for % MVC.", _FORCE, "VALUE")
]


def _shared(
    *,
    mode: Mode = None,
    start_s: Start = None,
    stop_s: Stop = None,
    separate: Separate = False,
    grid: arguments.Grid = None,
    fs_hz: arguments.Fs = None,
    units: arguments.Units = None,
    ied_mm: arguments.IedMm = None,
    montage: arguments.Montage = None,
    channels: arguments.Channels = None,
    variable: arguments.Variable = None,
    cv_method: CvMethod = None,
    cv_range_m_s: CvRange = None,
    min_correlation: MinCorrelation = None,
    reference_degc: ReferenceDegc = None,
    epoch_s: EpochS = None,
    band_hz: BandHz = None,
    mains_hz: MainsHz = None,
    strategy: Strategy = None,
    trigger: Trigger = None,
    m_wave_ms: MWaveMs = None,
    window_ms: WindowMs = None,
    force_channel: ForceChannel = None,
    force_zero: ForceZero = None,
    force_gain: ForceGain = None,
    mvc_force: MvcForce = None,
) -> None:
    """The flags, in the order of `--help`. All but `READING` are fields of `Options`."""


def with_analysis_arguments(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the shared flags in place of a command's `**settings`."""
    *own, _ = inspect.signature(command).parameters.values()
    shared = inspect.signature(_shared).parameters.values()
    command.__dict__["__signature__"] = inspect.Signature([*own, *shared])
    command.__annotations__ = {each.name: each.annotation for each in (*own, *shared)}
    return command


def split(settings: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keywords of `read` and those of `analyze`, refused now if no file could suit them."""
    from stimrec.analysis import Options

    options = {name: value for name, value in settings.items() if name not in READING}
    Options.of(**options)
    return {name: settings.get(name) for name in READING}, options
