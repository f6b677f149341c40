"""The settings of an analysis. Each is a keyword of `analyze` and a flag of `stimrec analyze`."""

from dataclasses import dataclass
from typing import Literal

from stimrec.channel_list import ChannelList
from stimrec.recording import Montage

ModeChoice = Literal["auto", "voluntary", "evoked", "dynamic"]
CvMethod = Literal["mle", "mle-windowed", "spectral-matching", "xcorr", "dips", "phase"]
Strategy = Literal["average", "periodic", "each"]


@dataclass(frozen=True, kw_only=True)
class Options:
    """`None` takes the value from the recording."""

    mode: ModeChoice = "auto"
    start_s: float | None = None
    stop_s: float | None = None
    channels: ChannelList | None = None
    """In order along the muscle, counted from 1."""
    montage: Montage | None = None
    ied_mm: float | None = None
    cv_method: CvMethod = "mle"
    epoch_s: float = 1.0
    mains_hz: Literal["auto", "off", "50", "60"] = "auto"
    strategy: Strategy = "average"
    """How an epoch's M-waves become one spectrum (Merletti 1992, VI)."""
    trigger: str | None = None
    """The channel that marks the pulses, where the recording does not list them."""
    window_ms: float = 50.0
    """The standard deviation of dynamic mode's Gaussian window."""
    reference_degc: float | None = None
    """Correct CV, MDF and MNF to this skin temperature."""
