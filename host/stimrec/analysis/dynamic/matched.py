"""How strongly an array's signals resemble action potentials, moment by moment.

Each channel passes a bank of filters shaped like potentials of several widths, and the largest
output, in units of that filter's output at rest, is its likeness (Farina 2004, II.B).
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d

from stimrec.analysis.setup import Setup
from stimrec.recording import Floats, Recording

Likeness = NDArray[np.float32]

_WORKING_HZ = 1000  # Samples are averaged down to about this rate.
_WIDTHS_S = (0.0012, 0.002, 0.0032)  # Of the Gaussians behind potentials that last 8 to 20 ms.
_REACH = 4.0  # Widths to each side.
_PIECE_S = 5.0
_REST_PIECES = 12  # So many, spread over the span, are searched for rest.
_REST_FRAME_S = 0.1
_REST_SHARE = 0.08  # The quietest frames, which are taken to be noise alone.
_FAINTEST = 1e-6  # The least noise power, against the strongest frame's.
_MOST_CHANNELS = 7


def likeness(recording: Recording, setup: Setup, start: int, stop: int) -> tuple[Likeness, float]:
    """The array's likeness from sample `start`, NaN in gaps, and its rate. At rest it is near 1.

    The paper joins the channels with a logical AND, which one dead channel defeats. This takes
    their median, so that a burst is what most of the channels see.
    """
    factor = max(int(setup.fs_hz // _WORKING_HZ), 1)
    rate_hz = setup.fs_hz / factor
    size = round(_PIECE_S * rate_hz) * factor
    pieces = [(first, min(first + size, stop)) for first in range(start, stop - factor + 1, size)]
    if not pieces:
        return np.empty(0, np.float32), rate_hz
    searched = {pieces[round(i)] for i in np.linspace(0, len(pieces) - 1, _REST_PIECES)}
    powers = {piece: _powers(recording, setup, piece, factor) for piece in sorted(searched)}
    noise = _noise(np.concatenate(list(powers.values()), axis=-1), rate_hz)
    joined = []
    for piece in pieces:
        power = powers.pop(piece) if piece in powers else _powers(recording, setup, piece, factor)
        joined.append(_median((power / noise).max(axis=0)))
    return np.concatenate(joined), rate_hz


def _powers(recording: Recording, setup: Setup, piece: tuple[int, int], factor: int) -> Likeness:
    """(filters, channels, samples): the squared outputs of the bank."""
    start, stop = piece
    bank = _bank(setup.fs_hz / factor)
    margin, count = len(bank[-1]) // 2, (stop - start) // factor
    first, last = start - margin * factor, start + (count + margin) * factor
    with np.errstate(invalid="ignore"):
        single = setup.single(setup.read(recording, first, last))
        rows = np.linspace(0, len(single) - 1, min(len(single), _MOST_CHANNELS)).round().astype(int)
        slow = sum(single[rows, phase::factor] for phase in range(factor))
        outputs = np.array(
            [correlate1d(slow, taps)[:, margin:-margin] for taps in bank], np.float32
        )
    return np.where(np.isfinite(outputs), outputs**2, np.nan)


@cache
def _bank(rate_hz: float) -> list[Floats]:
    """Second derivatives of Gaussians. They are blind to offset, drift and most movement."""
    bank = []
    for width_s in _WIDTHS_S:
        reach = max(round(_REACH * width_s * rate_hz), 1)
        u = np.arange(-reach, reach + 1) / (width_s * rate_hz)
        taps = (1 - u**2) * np.exp(-(u**2) / 2)
        bank.append(taps - taps.mean())
    return bank


def _noise(powers: Likeness, rate_hz: float) -> Likeness:
    """(filters, channels, 1): the power at rest; NaN for a channel that has no signal at all."""
    size = min(max(round(_REST_FRAME_S * rate_hz), 1), powers.shape[-1])
    frames = powers[..., : powers.shape[-1] // size * size]
    frames = frames.reshape(*powers.shape[:2], -1, size).mean(axis=-1)
    noise = np.full((*powers.shape[:2], 1), np.nan, np.float32)
    for channel in range(powers.shape[1]):
        own = frames[:, channel]
        own = own[:, np.isfinite(own).all(axis=0)]
        if own.size and own.max() > 0:
            rest = np.quantile(own, _REST_SHARE, axis=1)
            noise[:, channel, 0] = np.maximum(rest, _FAINTEST * own.max(axis=1))
    return noise


def _median(values: Likeness) -> Likeness:
    """Over the channels that have a value; of two in the middle, the lower."""
    middle = np.maximum(np.isfinite(values).sum(axis=0, keepdims=True) - 1, 0) // 2
    return np.take_along_axis(np.sort(values, axis=0), middle, axis=0)[0]
