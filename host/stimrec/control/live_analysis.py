"""Epochs for a display. Whatever goes wrong in them is told, and costs only their numbers."""

import contextlib
from collections.abc import Iterator
from datetime import datetime

from stimrec.control.stream import EpochStream, Reading
from stimrec.device import Device
from stimrec.errors import InputError, StimrecError


class LiveAnalysis:
    """It follows a device from one recording to the next. One thread at a time may call it."""

    def __init__(self, device: Device) -> None:
        self.trouble = ""
        """What last went wrong in this recording, in a sentence."""
        self._device = device
        self._stream: EpochStream | None = None
        self._started: datetime | None = None
        self.take()

    def take(self) -> list[Reading]:
        """As `EpochStream.take`, but it never raises."""
        with self.guarded("Some live values are missing"):
            if (started := self._device.snapshot().started) != self._started:
                self._started, self._stream, self.trouble = started, None, ""
                self._begin()
            return self._stream.take() if self._stream else []
        return []

    @contextlib.contextmanager
    def guarded(self, loss: str) -> Iterator[None]:
        """Turn any error into `trouble`, which begins with `loss`, and into a note in the log."""
        device, was_recording = self._device, self._device.is_recording
        try:
            yield
        except Exception as error:
            if isinstance(error, InputError) and not (was_recording and device.is_recording):
                return  # It was asked between two recordings.
            cause = str(error) if isinstance(error, StimrecError) else repr(error)
            trouble = f"{loss}, as their analysis failed. The recording goes on. {cause}"
            if not self.trouble and device.is_recording:
                with contextlib.suppress(InputError):  # The recording has just ended.
                    device.note(trouble)
            self.trouble = trouble

    def _begin(self) -> None:
        try:
            self._stream = EpochStream(self._device)
        except InputError as error:
            self.trouble = f"No live values. {error}"
