"""The emulated board's analog boundary: line levels go out, converter counts come in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Lines:
    """The output stage's control lines from `at_us` until the next change."""

    at_us: int
    blank: bool = False
    current_mode: bool = False
    """False is the active short."""
    cathodic: bool = False
    anodic: bool = False
    current_ma: float = 0.0
    """The DAC's setting. It flows only while a phase line is on, in current mode."""


@dataclass(frozen=True)
class Drive:
    """One pulse, as the lines carried it. `at_us` counts from `sample`'s data-ready edge."""

    sample: int
    changes: tuple[Lines, ...]


class Source(Protocol):
    """Whatever stands behind the electrodes: a modelled subject, a recording, a dummy load."""

    def start(self, fs_hz: int) -> None:
        """The converter starts, or starts again, at sample 0."""
        ...

    def convert(self, samples: int, drives: Sequence[Drive]) -> NDArray[np.int32]:
        """Return the next (samples, board channels) counts, clipped to 24 bits.

        `drives` are the pulses that begin at one of these samples. Sample n is ready at
        n / fs_hz and depends only on what came before, so a drive never affects its own sample.
        """
        ...

    def out_of_compliance(self, drive: Drive) -> bool:
        """Whether the stage would lack the voltage for this pulse, as with an open electrode."""
        ...
