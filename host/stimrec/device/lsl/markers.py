"""Another program's stream of markers, put on the clock of the samples."""

import contextlib
from typing import Any, NamedTuple

from stimrec.device.lsl.library import ANSWER_S, SCHEME, open_inlet
from stimrec.errors import InputError


class Marker(NamedTuple):
    stamp_s: float
    """By the clock that stamps the samples."""
    text: str
    is_pulse: bool


class Markers:
    """`address` is `lsl://NAME`, where every marker is a pulse, or `lsl://NAME#TEXT`."""

    def __init__(self, address: str, samples_inlet: Any) -> None:
        self.name, _, self._pulse_text = address.removeprefix(SCHEME).partition("#")
        # An inlet that waited for a lost stream's return would never say that it was lost.
        self.inlet, info = open_inlet(self.name, recover=False)
        if info.nominal_srate():
            raise InputError(
                f"The stream {self.name!r} holds samples at {info.nominal_srate():g} Hz, and "
                "`trigger` needs markers, or a channel of the recorded stream."
            )
        self._samples_inlet = samples_inlet
        self._offset_s = 0.0

    def open(self) -> None:
        self._compare_clocks(ANSWER_S)
        self.inlet.open_stream(ANSWER_S)

    def pull(self) -> list[Marker]:
        values, stamps_s = self.inlet.pull_chunk(max_samples=64, as_numpy=True)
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
        inlets = self.inlet, self._samples_inlet
        markers_s, samples_s = (inlet.time_correction(timeout_s) for inlet in inlets)
        self._offset_s = markers_s - samples_s


def _text(value: Any) -> str:
    return value.decode(errors="replace").strip() if isinstance(value, bytes) else f"{value:.10g}"
