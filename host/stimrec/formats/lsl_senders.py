"""What programs that send over Lab Streaming Layer mean by their descriptions and markers.

The same holds for a live stream and for one in an XDF file.
"""

import math
import re
from collections.abc import Callable

from stimrec._util.wording import printable

Describe = Callable[..., str]
"""Gives the text at a path of tags in a description, or an empty text if there is none."""

_MARKER_NUMBER = re.compile(r"^mk\d+=")
_BRAIN_PRODUCTS_STREAM = re.compile(r"actiCHamp|BrainAmp|LiveAmp", re.IGNORECASE)


def declared_delay_s(stream: Describe, warn: Callable[[str], None]) -> float:
    """How much later than its samples a stream says that its time stamps are."""
    text = stream("synchronization", "offset_mean")
    return _declared_number(text, "the delay of its time stamps", warn) or 0.0


def declared_scale(channel: Describe, warn: Callable[[str], None]) -> float:
    """What one count of a channel of integers is worth in the unit that the channel states."""
    return _declared_number(channel("scaling_factor"), "a scaling factor", warn) or 1.0


def _declared_number(text: str, meaning: str, warn: Callable[[str], None]) -> float | None:
    if not text.strip():
        return None
    try:
        number = float(text.replace(",", "."))  # Some programs write in their computer's locale.
    except ValueError:
        number = math.nan
    if math.isfinite(number):
        return number
    warn(
        f"A stream gives {printable(text[:20])!r} as {meaning}. That is no number, and is ignored."
    )
    return None


def marker_text(text: str) -> str:
    """A marker without the running number that BrainVision RDA adds, as in `mk17=S  1`."""
    return _MARKER_NUMBER.sub("", text)


def marks_each_change(name: str, stream: Describe) -> bool:
    """Whether a stream of markers is known to report each change of an amplifier's trigger port.

    Brain Products' programs do: they send a trigger's code as it begins, and 0 as it ends.
    """
    maker = stream("acquisition", "manufacturer")
    return maker == "Brain Products" or bool(_BRAIN_PRODUCTS_STREAM.match(name))
