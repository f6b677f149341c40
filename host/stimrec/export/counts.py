"""How a channel's values become 24-bit counts: exactly, wherever they came from a converter."""

from dataclasses import dataclass

import numpy as np

from stimrec.formats import Scale, chunks
from stimrec.recording import Channel, Floats, Recording

FULL_RANGE = (-(1 << 23), (1 << 23) - 1)
_CONVERTER_BITS = (24, 16, 12, 10, 8)
_ON_A_COUNT = 1e-4
"""Of a count: far above the rounding of floats, and too close to happen by chance."""


@dataclass(frozen=True)
class Quantizer:
    """The values `counts * gain + offset`, for the counts from `digital[0]` to `digital[1]`."""

    scale: Scale
    digital: tuple[int, int] = FULL_RANGE

    @classmethod
    def between(cls, low: float, high: float, bits: int = 24) -> "Quantizer":
        half = 1 << bits - 1
        gain, offset = -low / half, 0.0  # the usual case, which this keeps free of rounding
        if (half - 1) * gain != high:
            gain = (high - low) / (2 * half - 1)
            offset = low + half * gain
        return cls(Scale(gain=gain, offset=offset), (-half, half - 1))

    @property
    def physical(self) -> tuple[float, float]:
        low, high = (counts * self.scale.gain + self.scale.offset for counts in self.digital)
        return low, high

    def counts(self, values: Floats) -> Floats:
        """The nearest counts. A missing value becomes the nearest to 0."""
        exact = (np.nan_to_num(values) - self.scale.offset) / self.scale.gain
        return np.clip(np.rint(exact), *self.digital)

    def holds(self, values: Floats) -> bool:
        errors = self.counts(values) * self.scale.gain + self.scale.offset - values
        tolerance = _ON_A_COUNT * self.scale.gain if self.scale.gain != 1 else 0
        return bool(np.abs(errors).max(initial=0) <= tolerance)


@dataclass
class Survey:
    """A channel's range, and the quantizers that hold all its values."""

    quantizers: list[Quantizer]
    low: float = np.inf
    high: float = -np.inf


def survey(recording: Recording) -> list[Survey]:
    surveys = [Survey(_candidates(channel)) for channel in recording.channels]
    for start, stop in chunks(recording.samples, len(surveys)):
        for each, values in zip(surveys, recording.read(start, stop), strict=True):
            values = values[np.isfinite(values)]
            each.quantizers = [
                quantizer for quantizer in each.quantizers if quantizer.holds(values)
            ]
            each.low = float(values.min(initial=each.low))
            each.high = float(values.max(initial=each.high))
    return surveys


def _candidates(channel: Channel) -> list[Quantizer]:
    whole_numbers = Quantizer(Scale(gain=1, offset=0))
    if channel.clip is None or not channel.clip[0] < channel.clip[1]:
        return [whole_numbers]
    return [*(Quantizer.between(*channel.clip, bits) for bits in _CONVERTER_BITS), whole_numbers]
