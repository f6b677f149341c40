"""A double press of one key or button must not answer two questions."""

import math
import time

APART_S = 0.75
"""A press that follows another sooner is a double press or a held key. Desktops take clicks up to
0.5 s apart as double."""


class Presses:
    def __init__(self) -> None:
        self._last_s = -math.inf

    def is_new(self) -> bool:
        """Count a press, and say whether it stands alone."""
        before_s, self._last_s = self._last_s, time.monotonic()
        return self._last_s - before_s >= APART_S
