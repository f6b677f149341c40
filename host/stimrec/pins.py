"""Which GPIO carries which line, and the rules that the RP2 drivers put on that choice."""

from stimrec.tomlfile import Strict


class Pins(Strict):
    """The `[pins]` table of a board file."""

    adc_cs: tuple[int, ...]
    """One chip select for each converter."""
