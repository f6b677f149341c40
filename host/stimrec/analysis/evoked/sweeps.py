"""The raw samples after each pulse, cut to one length, and which of them the stimulus spoiled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stimrec.analysis.evoked.spike import find_spike
from stimrec.analysis.evoked.trains import EDGE_S, LONGEST_RESPONSE_S, between
from stimrec.analysis.measure import FAULT_FLAGS
from stimrec.analysis.quality import screen
from stimrec.analysis.setup import Setup
from stimrec.recording import Floats, Pulse, Recording

LEAD_S = 0.012
"""How much is read ahead of a pulse: room for blanking, or for a trigger that comes late."""

_SHORTEST_S = 0.003  # Less signal than this holds no M-wave, not even a rodent's.
_FEWEST_SAMPLES = 6
_EARLY = 0.75  # A pulse that comes within this share of the usual interval spoils a response.
_JITTER = 2  # Samples by which the intervals of a steady train differ.


class UnusableError(Exception):
    """These pulses left nothing to measure. The arguments are the flags that say why."""


@dataclass(frozen=True, kw_only=True)
class Sweeps:
    pulses: Sequence[Pulse]
    starts: NDArray[np.int64]
    """Each sweep's first sample in the recording."""
    hole: slice
    """The blanked samples, or those of the spike. It may be empty."""
    faults: list[str]
    interval_s: float | None
    """Set where the next pulse ends each sweep, so that a sweep is one period of a train."""
    flags: tuple[str, ...]


def cut_sweeps(
    recording: Recording, setup: Setup, pulses: Sequence[Pulse]
) -> tuple[Floats, Sweeps]:
    """Cut a sweep for each pulse, leaving out those that a gap or an early pulse breaks.

    The samples are (channels, pulses, n), as recorded. Faulty channels are zero.
    """
    if not pulses:
        raise UnusableError("no_pulses")
    fs_hz, lead = setup.fs_hz, math.ceil(LEAD_S * setup.fs_hz)
    at = np.array([_nearest(pulse.t_s, fs_hz) for pulse in pulses])
    behind, room, followed = _room(recording, pulses, at)
    usual = np.sort(room)[(len(room) - 1) // 2]
    whole = room >= np.where(followed, _EARLY * usual, usual) - _JITTER
    length = int(room[whole].min())
    pulses, at, followed = _chosen(pulses, whole), at[whole], followed[whole]
    periodic = 2 * followed.sum() >= len(at)
    interval_s = float(room[whole][followed].mean()) / fs_hz if periodic else None
    _check_room(length, fs_hz)
    raw = _read(recording, setup, at - lead, lead + length)
    raw[np.isinf(raw)] = np.nan
    raw[..., : max(lead - int(behind[whole].min()), 0)] = np.nan

    spoiled = _blanked(pulses, at, fs_hz) or _spike(raw, lead, setup)
    first = max(min(spoiled[0], 0), -lead)
    hole = slice(max(spoiled[0] - first, 0), spoiled[1] - first)
    _check_room(length - hole.stop, fs_hz)
    samples = raw[..., lead + first : lead + first + length].copy()
    samples[..., hole] = 0

    intact, faults = _screen(samples, hole, setup)
    if not sound_rows(faults, setup).any():
        raise UnusableError(*fault_flags(faults))
    samples = samples if intact.all() else samples[:, intact]
    samples[[bool(fault) for fault in faults]] = 0
    return samples, Sweeps(
        pulses=_chosen(pulses, intact),
        starts=at[intact] + first,
        hole=hole,
        faults=faults,
        interval_s=interval_s,
        flags=("uneven_pulses",) * (not whole.all()) + ("responses_lost",) * (not intact.all()),
    )


def mean_response(sweeps: Floats) -> Floats:
    """The mean over the last axis but one. On such short axes, a product outruns `mean`."""
    return np.full(sweeps.shape[-2], 1 / sweeps.shape[-2]) @ sweeps


def levels(sweeps: Floats) -> Floats:
    """Likewise over the last axis."""
    return sweeps @ np.full(sweeps.shape[-1], 1 / sweeps.shape[-1])


def sound_rows(faults: Sequence[str], setup: Setup) -> NDArray[np.bool_]:
    """Which SD channels have no faulty electrode."""
    marks = np.array([[np.nan if fault else 0.0] for fault in faults])
    return np.isfinite(setup.single(marks)[:, 0])


def fault_flags(faults: Sequence[str]) -> list[str]:
    return [flag for fault, flag in FAULT_FLAGS.items() if fault in faults]


def _check_room(samples: int, fs_hz: float) -> None:
    if samples < max(_SHORTEST_S * fs_hz, _FEWEST_SAMPLES):
        raise UnusableError("no_room_for_wave")


def _nearest(t_s: float, fs_hz: float) -> int:
    """The nearest sample. A time midway between two goes the same way whatever its rounding."""
    return math.floor(t_s * fs_hz + 0.501)


def _chosen(pulses: Sequence[Pulse], mask: NDArray[np.bool_]) -> list[Pulse]:
    return [pulse for pulse, kept in zip(pulses, mask, strict=True) if kept]


def _room(
    recording: Recording, pulses: Sequence[Pulse], at: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.bool_]]:
    """Each pulse's own samples before and after it, and whether the next pulse ends them."""
    fs_hz = recording.fs_hz
    longest = round(LONGEST_RESPONSE_S * fs_hz)
    near = between(
        recording.pulses, pulses[0].t_s, pulses[-1].t_s + LONGEST_RESPONSE_S + 3 * EDGE_S
    )
    others = np.array([_nearest(pulse.t_s, fs_hz) for pulse in near] + [at[-1] + 2 * longest])
    to_next = others[np.searchsorted(others, at, side="right")] - at
    # The sweeps of a file lie end to end, but their samples do not follow one another.
    joins = [round(step.stop_s * fs_hz) for step in recording.steps if step.kind == "sweep"]
    edges = np.array([0, *joins, max(recording.samples, at[-1] + 1)])
    after = np.searchsorted(edges, at, side="right").clip(1, len(edges) - 1)
    room = np.minimum(np.minimum(to_next, edges[after] - at), longest)
    return at - edges[after - 1], room, (to_next <= room + _JITTER) & (not joins)


def _read(recording: Recording, setup: Setup, starts: NDArray[np.int64], length: int) -> Floats:
    """(channels, len(starts), length)"""
    first, last = int(starts[0]), int(starts[-1]) + length
    if last - first > 4 * len(starts) * length:
        return np.stack([setup.read(recording, int(s), int(s) + length) for s in starts], axis=1)
    block = setup.read(recording, first, last)
    return block.take((starts - first)[:, None] + np.arange(length), axis=1)


def _blanked(
    pulses: Sequence[Pulse], at: NDArray[np.int64], fs_hz: float
) -> tuple[int, int] | None:
    """The samples, counted from the pulse, that blanking touched after any of the pulses."""
    if any(pulse.blanked_s is None for pulse in pulses):
        return None
    spans = np.array([pulse.blanked_s for pulse in pulses]) * fs_hz - at[:, None]
    return math.ceil(spans[:, 0].min() - 1e-6), math.floor(spans[:, 1].max() + 1e-6) + 1


def _spike(raw: Floats, lead: int, setup: Setup) -> tuple[int, int]:
    first, last = find_spike(raw, lead, setup.fs_hz) or (0, 0)
    if window_ms := setup.options.m_wave_ms:
        last = min(last, math.ceil(window_ms[0] / 1000 * setup.fs_hz))
    return min(first, last), last


def _screen(samples: Floats, hole: slice, setup: Setup) -> tuple[NDArray[np.bool_], list[str]]:
    """Which sweeps are whole, and each channel's fault. Half of the sweeps must be left."""
    finite = np.isfinite(levels(samples))
    present = finite.mean(axis=1) >= 0.5
    intact = np.asarray(finite[present].all(axis=0))
    if not present.any() or intact.mean() < 0.5:
        raise UnusableError("gap")
    known = samples[..., hole.stop :] if intact.all() else samples[:, intact, hole.stop :]
    return intact, screen(known.reshape(len(known), -1), setup)
