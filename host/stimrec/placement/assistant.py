"""The assistant's result, and the call that gives it."""

from dataclasses import dataclass
from typing import Any

from stimrec.analysis import ElectrodeArray, Options, find_arrays
from stimrec.errors import InputError
from stimrec.placement.advice import Verdict, advise
from stimrec.placement.evidence import gather
from stimrec.recording import Recording

SPAN_S = 1.0
RENEW_S = 0.5
"""How often a display judges anew."""
EFFORT = 0.2
"""The share of MVC at which Roy 1986 scanned the muscle. The emulated subject holds it."""


@dataclass(frozen=True, kw_only=True)
class Placement:
    """How one array lies. Positions count from its first electrode, towards its last."""

    array: str
    """The array's name."""
    verdict: Verdict
    """`good`, `move`, `check` (a contact), or `unsure`."""
    advice: str
    """The verdict as a sentence for the operator."""
    move_mm: float | None
    """With `move`, about how far: positive with the last electrode leading."""
    channels: tuple[str, ...]
    """The names of the differential channels."""
    quality: tuple[str, ...]
    """For each of them, a word of `stimrec.analysis.QUALITIES`."""
    rms: tuple[float, ...]
    """For each of them, in the recording's unit."""
    electrodes: int
    ied_mm: float
    """The distance between neighbouring electrodes."""
    zone_mm: float | None
    """The innervation zone, if it lies under the array."""
    direction: int | None
    """+1 where potentials travel towards the last electrode, -1 towards the first."""
    correlation: float | None
    """Between neighbouring double differentials, as in an `Epoch`."""
    cv_m_s: float | None
    cv_ci_m_s: tuple[float, float] | None = None
    """The 95 % interval of the CV, bias included."""


def assess_placement(
    recording: Recording, stop_s: float | None = None, **options: Any
) -> tuple[Placement, ...]:
    """Judge how each electrode array lies, from one second of signal.

    The muscle must be active: a steady, light contraction, or stimulation.

    Parameters
    ----------
    recording : Recording
        A file's recording, or `Device.snapshot()`.
    stop_s : float, optional
        Where that second ends, in s of file time. By default, at the recording's end.
    **options
        The keywords of `analyze` that describe the array, such as `channels`, `montage` and
        `ied_mm`.

    Returns
    -------
    tuple of Placement
        One for each array of four electrodes or more.

    Raises
    ------
    InputError
        If there is no such array, or less than a second of signal before `stop_s`.
    """
    stop_s = recording.duration_s if stop_s is None else stop_s
    if not SPAN_S <= stop_s <= recording.duration_s:
        raise InputError(
            f"Placement needs the {SPAN_S:g} s of signal before {stop_s:g} s, "
            f"and the recording runs from 0 to {recording.duration_s:g} s."
        )
    arrays = placeable_arrays(recording, **options)
    if not arrays:
        raise InputError(
            "Placement needs an array of four electrodes or more. "
            "If the channels are one, give `montage` and `ied_mm`."
        )
    return tuple(_assess(recording, array, stop_s) for array in arrays)


def placeable_arrays(recording: Recording, **options: Any) -> list[ElectrodeArray]:
    """The arrays that are long enough to show travel. A grid is judged by its middle column."""
    lines = [array.probe for array in find_arrays(recording, Options.of(**options))]
    return [line for line in lines if line.dd_count > 1]


def _assess(recording: Recording, array: ElectrodeArray, stop_s: float) -> Placement:
    seen = gather(recording, array, stop_s - SPAN_S, stop_s)
    advice = advise(seen)
    epoch, still = seen.epoch, not seen.moving
    zone_holds = advice.zone_mm is not None
    return Placement(
        array=array.name,
        verdict=advice.verdict,
        advice=advice.text,
        move_mm=advice.move_mm,
        channels=array.single_names(recording),
        quality=tuple(
            "not_propagating" if word == "zone" and not zone_holds else word
            for word in seen.quality
        ),
        rms=tuple(seen.rms.tolist()),
        electrodes=seen.electrodes,
        ied_mm=seen.ied_mm,
        zone_mm=advice.zone_mm,
        direction=seen.direction if still else None,
        correlation=epoch.correlation if still else None,
        cv_m_s=epoch.cv_m_s if still else None,
        cv_ci_m_s=epoch.cv_ci_m_s if still else None,
    )
