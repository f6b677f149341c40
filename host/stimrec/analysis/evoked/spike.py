"""Which samples the stimulus spike spoils, in signals that were not blanked."""

import numpy as np

from stimrec.recording import Floats

_EARLIEST_S, _LATEST_S = -0.002, 0.004  # The spike lies between these times from the pulse.
_ORDER = 4  # Differences of this order are blind to the tail and to the M-wave.
_STANDS_OUT = 2.0  # Times the sharpest thing that follows.
_BODY = 0.15  # Of the spike's sharpest point.
_RINGING_S = 0.001  # A spike may fall silent for this long, and still go on.
_PROMPT_S = 0.0005  # What starts later, and lasts longer than _BRIEF_S, is an early M-wave.
_BRIEF_S = 0.001
_AT_RAIL = 1e-4  # Of the range.
_STEEP = 0.2  # Of the steepest slope.


def find_spike(sweeps: Floats, zero: int, fs_hz: float) -> tuple[int, int] | None:
    """The spike's first sample and the one after its last, counted from the pulse at `zero`.

    `sweeps` is (channels, pulses, samples). `None` means that nothing sharp stands out.
    """
    sharp = _size(_differences(sweeps))  # [n] sees the samples n to n + _ORDER.
    first = max(zero + round(_EARLIEST_S * fs_hz) - _ORDER, 0)
    last = zero + round(_LATEST_S * fs_hz)
    later = sharp[last : round(_EARLIEST_S * fs_hz) - 1]  # The next spike may come as early.
    if not later.size or last - zero < 2:
        return None
    above = first + np.flatnonzero(sharp[first:last] > _STANDS_OUT * later.max())
    if not above.size:
        return None
    events = np.split(above, np.flatnonzero(np.diff(above) > _RINGING_S * fs_hz + 1) + 1)
    event = max(events, key=lambda each: sharp[each].max())
    body = event[sharp[event] > _BODY * sharp[event].max()]
    start = int(min(event[0] + _ORDER, body[0] + _ORDER // 2))
    stop = int(max(event[-1], body[-1] + _ORDER // 2, start) + 1)
    onset = start + _steep(sweeps[..., start - 1 : stop + 1])[0]
    soon = _steep(sweeps[..., zero : last + round(_BRIEF_S * fs_hz)])
    if onset - zero > _PROMPT_S * fs_hz + 1 and np.ptp(soon) > _BRIEF_S * fs_hz + 1:
        return None
    return start - zero, start + _past_rails(
        sweeps[..., start : max(last, stop)], stop - start
    ) - zero


def _past_rails(sweeps: Floats, stop: int) -> int:
    """`stop`, or later if the spike left some channel at a rail."""
    known = np.nan_to_num(sweeps)
    low, high = (edge(known, axis=(1, 2), keepdims=True) for edge in (np.min, np.max))
    railed = np.minimum(known - low, high - known) < _AT_RAIL * (high - low)
    held = np.cumprod(railed[..., stop - 1 :], axis=-1).sum(axis=-1).max(initial=0)
    return stop + max(int(held) - 1, 0)


def _differences(sweeps: Floats) -> Floats:
    """`np.diff(sweeps, _ORDER)`, which is several times faster along one long row."""
    flat = np.diff(np.append(sweeps, np.zeros(_ORDER)), _ORDER)
    return flat.reshape(sweeps.shape)[..., :-_ORDER]


def _size(differences: Floats) -> Floats:
    """(samples,): the RMS over the pulses, on the channel where it is largest."""
    power = np.einsum("cpn,cpn->cn", differences, differences)
    if np.isnan(power).any():
        return _size(np.nan_to_num(differences))
    return np.sqrt(power.max(axis=0) / differences.shape[1])


def _steep(sweeps: Floats) -> np.ndarray:
    """The samples from which the signal changes steeply."""
    slope = _size(np.diff(sweeps))
    return np.flatnonzero(slope >= _STEEP * slope.max())
