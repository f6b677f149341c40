"""Another program's stream of markers: which are pulses, and when they came."""

from collections.abc import Callable
from typing import Any, NamedTuple

from stimrec._util.wording import printable
from stimrec.device.lsl.library import SCHEME, Stream
from stimrec.device.lsl.subscription import Subscription
from stimrec.errors import InputError
from stimrec.formats import declared_delay_s, marker_text, marks_each_change

CHUNK_MARKERS = 1024


class Marker(NamedTuple):
    stamp_s: float
    """The stamp that a sample of the same moment would have."""
    sent_stamp_s: float
    """The stamp that its sender gave it."""
    text: str
    is_pulse: bool


class MarkerSource:
    """What `lsl://NAME#TEXT` says: a stream, and which of its markers are pulses."""

    def __init__(self, trigger: str, warn: Callable[[str], None]) -> None:
        address, _, self.pulse_text = trigger.removeprefix(SCHEME).partition("#")
        self.stream = Stream(address)
        if fs_hz := self.stream.info.nominal_srate():
            raise InputError(
                f"The stream {address!r} holds samples at {fs_hz:g} Hz, and `trigger` needs "
                "markers, or a channel of the recorded stream."
            )
        self.delay_s = declared_delay_s(self.stream.described, warn)


class Markers:
    """The markers of one recording. Making it raises `RuntimeError` if there is no answer."""

    def __init__(self, source: MarkerSource, samples_delay_s: float) -> None:
        self.subscription = Subscription(source.stream, recover=False, needs_clock=True)
        self.pulse_text = source.pulse_text
        """What the pulses read. If it is empty, every marker is one, but for a trigger's end."""
        self.marks_each_change = marks_each_change(
            source.stream.info.name(), source.stream.described
        )
        self._delay_s = source.delay_s - samples_delay_s
        self._wanted = {_plain(text) for text in (self.pulse_text, *self.pulse_text.split("|"))}
        self._follows_code = False

    def pull(self, samples: Subscription) -> list[Marker]:
        """Return the new markers, on the clock of these samples."""
        markers = []
        while True:
            values, stamps_s = self.subscription.pull(CHUNK_MARKERS)
            if not len(stamps_s):
                return markers
            offset_s = self.subscription.correction_s() - samples.correction_s() - self._delay_s
            for row, stamp_s in zip(values, stamps_s.tolist(), strict=True):
                text = marker_text(" ".join(map(_text, row)))
                markers.append(Marker(stamp_s + offset_s, stamp_s, text, self._is_pulse(text)))
                self._follows_code = text.isdecimal() and text != "0"

    def _is_pulse(self, text: str) -> bool:
        if self.pulse_text:
            return _plain(text) in self._wanted
        return not (text == "0" and (self.marks_each_change or self._follows_code))


def _text(value: Any) -> str:
    if isinstance(value, bytes):
        return value.decode(errors="replace").strip()
    return f"{value:.10g}"


def _plain(text: str) -> str:
    """A text without regard to case or to runs of spaces, so that `s 1` matches `S  1`."""
    return " ".join(text.casefold().split())


def quoted(text: str) -> str:
    """A marker's text, fit for a message."""
    return repr(printable(text[:40]))
