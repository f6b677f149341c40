"""Another program's stream of markers, put on the clock of the samples."""

import contextlib
from typing import Any, NamedTuple

from stimrec.device.lsl.library import ANSWER_S, SCHEME, Stream
from stimrec.errors import InputError


class Marker(NamedTuple):
    stamp_s: float
    """By the clock that stamps the samples."""
    text: str
    is_pulse: bool


def find_markers(address: str) -> tuple[Stream, str]:
    """The stream and the TEXT of `lsl://NAME#TEXT`. Without a TEXT, every marker is a pulse."""
    name, _, pulse_text = address.removeprefix(SCHEME).partition("#")
    stream = Stream(name)
    if fs_hz := stream.info.nominal_srate():
        raise InputError(
            f"The stream {name!r} holds samples at {fs_hz:g} Hz, and `trigger` needs markers, or "
            "a channel of the recorded stream."
        )
    return stream, pulse_text


class Markers:
    """A subscription. Like its inlet, it raises `RuntimeError` once the stream is lost."""

    def __init__(self, stream: Stream, pulse_text: str, samples_inlet: Any) -> None:
        self._inlet, self._samples_inlet = stream.inlet(recover=False), samples_inlet
        self._pulse_text = pulse_text
        self._compare_clocks(ANSWER_S)
        self._inlet.open_stream(ANSWER_S)

    def pull(self) -> list[Marker]:
        values, stamps_s = self._inlet.pull_chunk(max_samples=64, as_numpy=True)
        if not len(stamps_s):
            return []
        with contextlib.suppress(RuntimeError):  # The last comparison serves.
            self._compare_clocks(0.0)
        texts = [" ".join(map(_text, row)) for row in values]
        wanted = self._pulse_text.casefold()
        return [
            Marker(stamp_s + self._offset_s, text, wanted in ("", text.casefold()))
            for stamp_s, text in zip(stamps_s.tolist(), texts, strict=True)
        ]

    def _compare_clocks(self, timeout_s: float) -> None:
        inlets = self._inlet, self._samples_inlet
        markers_s, samples_s = (inlet.time_correction(timeout_s) for inlet in inlets)
        self._offset_s = markers_s - samples_s


def _text(value: Any) -> str:
    return value.decode(errors="replace").strip() if isinstance(value, bytes) else f"{value:.10g}"
