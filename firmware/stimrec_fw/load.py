"""How hard the loop works, so that a real board can say what no model of it knows."""

from .codec import Load
from .hal import CLOCK_MASK, System, ms_since

WINDOW_MS = 500


class LoadMeter:
    """Keeps the worst of a stream. The USB work that is done while the loop sleeps is not seen."""

    def __init__(self, system: System) -> None:
        self._system = system
        self.report = Load()
        self.restart(system.now_ms())

    def restart(self, now_ms: int) -> None:
        self.report.load_pct = self.report.longest_loop_ms = 0
        self.began_ms, self._slept_us = now_ms, self._system.slept_us()

    def end_window(self, now_ms: int) -> Load:
        slept_us, window_ms = self._system.slept_us(), ms_since(self.began_ms, now_ms)
        idle_pct = ((slept_us - self._slept_us) & CLOCK_MASK) // (10 * window_ms)
        self.report.load_pct = max(self.report.load_pct, 100 - idle_pct)
        self.began_ms, self._slept_us = now_ms, slept_us
        return self.report
