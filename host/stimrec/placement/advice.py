"""From evidence to advice.

Potentials start at an innervation zone and die at the tendon, and differential signals fade at
both. So a weak end is a zone if the potentials come from it, and a tendon if they run into it.
CV is sound between the two (Roy 1986). Positions and moves count towards the last electrode.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from stimrec.analysis import true_spans
from stimrec.placement.evidence import Evidence

Verdict = Literal["good", "move", "check", "unsure"]

CLEARANCE_MM = 10.0
"""To be left between the array and a zone's centre: end plates scatter by half of it."""
FADED_AT_MM = {5.0: 0.80, 10.0: 0.85}
"""By the electrodes' spacing: an end channel below this share of its inner neighbours' amplitude is
near a zone or a tendon. On the tuning part of the population, nine in ten ends that are up to 5 mm
past a tendon's middle fall below it, and so does one in ten that is well clear."""
PLATEAU_MM = 30.0
"""How far in those neighbours reach."""
DELAY_POWER = 0.5
"""A zone just beyond the array also shortens the first pair's delay, and so raises CV. Delays are
rougher than amplitudes, so that share is multiplied by this power of the delay's."""
STEEP = 1.8
"""From the weaker end of an array to the stronger, where it hangs over the muscle's end."""
STEEP_WITH_CV = 3.5
"""The same where there is a CV all the same. Real muscles taper by a factor of 2 and more."""
LONG_MM = 55.0
"""A longer array seldom fits between zone and tendon, so a part of it must do."""
ENOUGH_MM = 35.0
"""That part's length, which is an eight-electrode array's."""
WIDE_INTERVAL = 0.7
"""The half-width of the CV's interval over the CV, times the pairs of neighbouring DD channels. It
is never under 0.2, and 0.6 is usual for eight well-placed electrodes on a rough muscle."""
STEP_MM = 5
"""Moves are multiples of this. No hand does better."""

_TENDON = "its other end is close to the tendon"


class Advice(NamedTuple):
    verdict: Verdict
    text: str
    move_mm: float | None = None
    zone_mm: float | None = None


def advise(seen: Evidence) -> Advice:
    """The first rule that has something to say decides."""
    for rule in (_contact, _off_the_end, _no_travel, _zone, _ends, _no_cv):
        if advice := rule(seen):
            return advice
    used = [row for row, word in enumerate(seen.quality) if word == "used"]
    if _is_imprecise(seen):
        text = "Good here, but the CV's interval is wide. Try a few millimetres either way."
    elif seen.zone_mm is None:
        text = "Good here. Potentials travel one way along the array."
    else:
        text = f"Good here. Channels {used[0] + 1} to {used[-1] + 1} are clear of the zone."
    return Advice("good", text, zone_mm=seen.zone_mm)


def _contact(seen: Evidence) -> Advice | None:
    rows = {
        fault: [row for row, word in enumerate(seen.quality) if word == fault]
        for fault in ("gap", "noisy", "clipped", "dead")
    }
    if rows["gap"]:
        return Advice("unsure", "Cannot tell: samples are missing. Check the cable.")
    if seen.moving:
        return Advice("unsure", "Cannot tell while the array or its cable moves. Hold it still.")
    if rows["noisy"]:
        text = f"Check the contact of {_culprits(rows['noisy'], seen)}: it picks up hum or noise."
    elif rows["clipped"]:
        text = f"Check {_named('channel', rows['clipped'])}: the signal is clipped."
    elif rows["dead"]:
        text = f"Check {_named('channel', rows['dead'])}: no signal. Gel may join two electrodes."
    else:
        return None
    return Advice("check", text)


def _off_the_end(seen: Evidence) -> Advice | None:
    """Amplitude that falls all the way to one end. By a zone it recovers within 15 mm."""
    if not seen.rms.all():
        return None
    way = 1 if seen.rms[-1] > seen.rms[0] else -1
    rising = seen.rms[::way]
    middle = rising[len(rising) // 2]
    steep = rising[-1] > (STEEP if seen.epoch.cv_m_s is None else STEEP_WITH_CV) * rising[0]
    faded = _faded_share(seen.ied_mm)
    if not (steep and faded * rising[0] < rising[1:-1].min() and middle < faded**2 * rising[-1]):
        return None
    move_mm = seen.length_mm / 2 + 2 * CLEARANCE_MM  # Its middle may be past the end already.
    return _move(seen, way * move_mm, "it hangs over the muscle's end")


def _no_travel(seen: Evidence) -> Advice | None:
    if seen.direction or seen.zone_mm is not None:
        return None
    if seen.stimulated and not (seen.epoch.m_wave and seen.epoch.m_wave.present):
        return Advice("unsure", "Cannot tell: the pulses give no M-wave here.")
    weaker, stronger = sorted(seen.rms[[0, -1]])
    if stronger > STEEP * weaker and not np.isnan(seen.delays_ms).all():
        way = 1 if seen.rms[-1] == stronger else -1
        return _move(seen, way * 1.5 * CLEARANCE_MM, "its other end is on a zone or a tendon")
    text = "Cannot tell: no potentials travel along the array. "
    if seen.stimulated:
        return Advice("unsure", text + "It is off the muscle, across it, or on a zone.")
    return Advice(
        "unsure",
        text + "Ask for a steady, light contraction. If there is one, the array is off the "
        "muscle, across it, or on a zone.",
    )


def _zone(seen: Evidence) -> Advice | None:
    zones_mm, zone_mm, length_mm = seen.zones_mm, seen.zone_mm, seen.length_mm
    if zone_mm is None or (length_mm > LONG_MM and _clean_mm(seen) >= ENOUGH_MM):
        return None
    if length_mm > LONG_MM:
        forward_mm = zones_mm[-1] + CLEARANCE_MM + ENOUGH_MM - length_mm
        back_mm = CLEARANCE_MM + ENOUGH_MM - zones_mm[0]
    else:
        forward_mm, back_mm = zones_mm[-1] + CLEARANCE_MM, length_mm - zones_mm[0] + CLEARANCE_MM
    move_mm = max(forward_mm, STEP_MM) if forward_mm <= back_mm else -max(back_mm, STEP_MM)
    return _move(seen, move_mm, "it lies on an innervation zone")._replace(zone_mm=zone_mm)


def _ends(seen: Evidence) -> Advice | None:
    if not (direction := seen.direction):
        return None
    along = seen.rms[::direction]
    source_mm, tendon_mm = _faded_mm(along, seen.ied_mm), _faded_mm(along[::-1], seen.ied_mm)
    if seen.length_mm > LONG_MM and _clean_mm(seen) - tendon_mm >= ENOUGH_MM:
        overhangs = tendon_mm > CLEARANCE_MM and (seen.zone_mm is None or not source_mm)
        return _move(seen, -direction * tendon_mm, _TENDON) if overhangs else None
    if tendon_mm and source_mm:
        return Advice(
            "unsure",
            "Cannot tell where is better: the signal fades at both ends, so the array may be "
            "longer than the fibres allow.",
        )
    if tendon_mm:
        return _move(seen, -direction * (tendon_mm + CLEARANCE_MM), _TENDON)
    if seen.zone_mm is not None or not (source_mm or _is_hasty(seen, direction)):
        return None
    move_mm = source_mm / 2 + CLEARANCE_MM if source_mm else STEP_MM
    return _move(seen, direction * move_mm, "its other end is close to an innervation zone")


def _is_hasty(seen: Evidence, direction: int) -> bool:
    """Whether the end that the potentials come from is both weak and quick."""
    reach = _plateau(seen.ied_mm)
    first, *further = seen.rms[::direction][: reach + 1]
    first_ms, *further_ms = direction * seen.delays_ms[::direction][:reach]
    known_ms = [each for each in further_ms if each > 0]
    if not (known_ms and first_ms > 0):
        return False
    delay_share = min(first_ms / np.median(known_ms), 1)
    return first * delay_share**DELAY_POWER < _faded_share(seen.ied_mm) * np.median(further)


def _no_cv(seen: Evidence) -> Advice | None:
    if seen.epoch.cv_m_s is not None:
        return None
    return Advice(
        "unsure",
        "Cannot tell: potentials travel, but too unclearly for a CV. Turn the array a little, "
        "to lie along the fibres.",
    )


def _is_imprecise(seen: Evidence) -> bool:
    cv_m_s, interval = seen.epoch.cv_m_s, seen.epoch.cv_ci_m_s
    if cv_m_s is None or interval is None:
        return False
    pairs = min(seen.electrodes, 8) - 3  # Of a longer array, only a part fits on the fibres.
    return (interval[1] - interval[0]) / 2 > WIDE_INTERVAL * cv_m_s / pairs


def _faded_mm(inwards: np.ndarray, ied_mm: float) -> float:
    """How much of an end is weaker than what follows it. `inwards` begins at that end."""
    for count, size in enumerate(inwards[:-1]):
        if size >= _faded_share(ied_mm) * np.median(inwards[count + 1 :][: _plateau(ied_mm)]):
            return count * ied_mm
    return (len(inwards) - 1) * ied_mm


def _faded_share(ied_mm: float) -> float:
    return float(np.interp(ied_mm, list(FADED_AT_MM), list(FADED_AT_MM.values())))


def _plateau(ied_mm: float) -> int:
    return max(round(PLATEAU_MM / ied_mm), 2)


def _clean_mm(seen: Evidence) -> float:
    """The length that gave the CV."""
    spans = true_spans(np.array([word == "used" for word in seen.quality]))
    return seen.ied_mm * max((stop - start for start, stop in spans), default=0)


def _move(seen: Evidence, move_mm: float, reason: str) -> Advice:
    size_mm = STEP_MM * max(round(abs(move_mm) / STEP_MM), 1)
    end = seen.electrodes if move_mm > 0 else 1
    text = f"Move the array about {size_mm} mm, with electrode {end} leading: {reason}."
    return Advice("move", text, float(np.copysign(size_mm, move_mm)))


def _culprits(rows: Sequence[int], seen: Evidence) -> str:
    """The electrodes whose every channel is faulty, as one electrode spoils both of its own."""
    channels = range(len(seen.quality))
    electrodes = [
        electrode
        for electrode in range(len(channels) + 1)
        if all(row in rows for row in (electrode - 1, electrode) if row in channels)
    ]
    if len(electrodes) > 1 and len(rows) < len(channels):
        electrodes = [e for e in electrodes if 0 < e < len(channels)] or electrodes
    if electrodes and seen.electrodes == len(channels) + 1:
        return _named("electrode", electrodes)
    return _named("channel", rows)


def _named(what: str, rows: Sequence[int]) -> str:
    return f"{what}{'s' * (len(rows) > 1)} {', '.join(str(row + 1) for row in rows)}"
