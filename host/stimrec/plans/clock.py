"""The passing of time in one step, with its countdowns and the operator's say."""

import contextlib
from collections.abc import Iterator
from typing import Any

from stimrec.device import Device
from stimrec.errors import BoardFaultError, RunError
from stimrec.plans.panel import Panel
from stimrec.plans.scheduling import Entry


class Clock:
    """Each tick raises `PausedError` or `AbortedError` if the operator has asked for that."""

    def __init__(self, device: Device, panel: Panel, entry: Entry, later_s: float) -> None:
        self._device = device
        self._panel = panel
        self._later_s = later_s
        self._step_end_s = device.time_s + entry.seconds
        self._end_s: float | None = None

    def begin(self, text: str, seconds: float | None, **shown: Any) -> None:
        self._end_s = None if seconds is None else self._device.time_s + seconds
        self._panel.show(text=text, remaining_s=seconds, **shown)

    def wait(self, seconds: float, pausable: bool = True) -> None:
        self._device.wait(max(seconds, 0), lambda _seconds: self.tick(pausable))

    def tick(self, pausable: bool = True) -> None:
        self._panel.check(pausable)
        now_s = self._device.time_s
        self._panel.show(
            remaining_s=None if self._end_s is None else max(self._end_s - now_s, 0),
            plan_remaining_s=self._later_s + max(self._step_end_s - now_s, 0),
        )

    def tick_at(self, current_ma: float) -> None:
        self._panel.show(current_ma=current_ma)
        self.tick()

    @contextlib.contextmanager
    def heeding_first(self) -> Iterator[None]:
        """A stop from another thread makes the command under way fail. Take that as the pause.

        A broken link or disk is not hidden by this, as it fails the next poll again.
        """
        try:
            yield
        except RunError as error:
            if not isinstance(error, BoardFaultError):
                self.tick()
            raise
