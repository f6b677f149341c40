"""Another maker's amplifier, recorded from its LSL stream."""

import math
import threading
import time
from collections.abc import Mapping
from datetime import datetime
from importlib.metadata import version
from typing import Any

import numpy as np

from stimrec._util.channel_list import ChannelList, parse_channels
from stimrec._util.tomlfile import validate
from stimrec.device.capture import Capture
from stimrec.device.lsl.intake import Intake
from stimrec.device.lsl.library import ANSWER_S, SCHEME, Stream
from stimrec.device.lsl.markers import Markers, find_markers
from stimrec.device.lsl.stream_channels import AmplifierBoard, describe
from stimrec.device.lsl.time_stamps import LEAST_JITTERY_LOSS_S, Timeline
from stimrec.device.recorder import Inputs, Recorder
from stimrec.errors import InputError, RunError
from stimrec.formats import check_flags
from stimrec.formats.session import Header, SessionWriter
from stimrec.recording import ArraySource, Montage, Recording

NAP_S = 0.01
SILENT_S = 5.0
"""A stream that sends nothing for this long has vanished. A shorter pause is waited out."""
RATE_TOLERANCE = 0.01
"""CV and every frequency are wrong by as much as the rate is."""
CHUNK_SAMPLES = 4096


class Amplifier(Recorder):
    """A stream of Lab Streaming Layer, which records as a `Device` does and never stimulates.

    Parameters
    ----------
    name
        The stream's name.
    fs_hz
        Its sampling rate, if it declares none or a wrong one.
    units
        `"uV"`, `"mV"` or `"V"`, if it states no unit for its EMG, or a wrong one.
    montage
        What its EMG channels are: `"monopolar"`, `"sd"` or `"dd"`.
    channels
        Those of the array, in order along the muscle, counted from 1. The rest are logged too.
    trigger
        What marks a stimulator's pulses: a channel's name or number, `"lsl://NAME"` for every
        marker of that stream, or `"lsl://NAME#TEXT"` for its markers that read TEXT.

    Raises
    ------
    InputError
        If no one stream has this name, or the keywords do not fit it.
    """

    def __init__(
        self,
        name: str,
        *,
        fs_hz: float | None = None,
        units: str | None = None,
        montage: Montage | None = None,
        channels: ChannelList | None = None,
        trigger: str | None = None,
    ) -> None:
        super().__init__()
        check_flags(fs_hz, units, None, montage)
        self._source = Stream(name)
        self._stream = stream = describe(self._source, fs_hz, units, channels)
        self.board = AmplifierBoard.of(name, stream)
        self.warnings = tuple(stream.warnings)
        listed = channels if isinstance(channels, str | None) else list(channels)
        said = {"fs_hz": fs_hz, "units": units, "montage": montage, "channels": listed}
        self._about = {"host": self._source.info.hostname(), "said": said | {"trigger": trigger}}
        self._montage = montage
        self._markers: tuple[Stream, str] | None = None
        self._trigger_column: int | None = None
        if trigger is not None and trigger.startswith(SCHEME):
            self._markers = find_markers(trigger)
        elif trigger is not None:
            self._trigger_column = self._find_trigger(trigger)
        self._ending = threading.Event()
        self._reader: threading.Thread | None = None

    def poll(self, timeout_s: float = 0.0) -> None:
        """Wait for samples for at most `timeout_s`. Raises `RunError` if stream or disk fail."""
        with self._lock:
            capture = self._capture
            if not (capture and capture.failure):
                self._lock.wait(timeout_s)
            else:
                capture.failure_told = True
                raise capture.failure

    def preview(self, ied_mm: float | None = None) -> Recording:
        """A recording of no length, with the channels and settings that a log would have.

        Parameters
        ----------
        ied_mm
            The spacing of the electrodes, as for `record`.
        """
        empty = ArraySource(np.empty((len(self._stream.channels), 0)))
        return self._header(None, {"ied_mm": ied_mm}).recording(empty)

    def _find_trigger(self, trigger: str) -> int:
        stream = self._stream
        names = [stream.channels[row].name for row in np.argsort(stream.columns)]
        try:
            (column,) = parse_channels(trigger, names)
        except (InputError, ValueError):
            raise InputError(
                f"`trigger={trigger}` is neither one channel of {self.board.name}, nor a stream "
                f"of markers as {SCHEME}NAME."
            ) from None
        channel = stream.channels[stream.columns.index(column)]
        if channel.kind == "emg" and self._about["said"]["channels"] is not None:
            raise InputError(f"{channel.name} is the `trigger`. Leave it out of `channels`.")
        channel.kind = "trigger"
        return column

    def _header(self, fs_hz: int | None, overrides: Mapping[str, Any]) -> Header:
        about, stream = dict(overrides), self._stream
        fields = {
            "started": datetime.now().astimezone(),
            "fs_hz": stream.fs_hz,
            "filter_us": 0,
            "channels": stream.channels,
            "sample_type": "float32" if stream.fits_float32 else "float64",
            "montage": about.pop("montage", self._montage),
            "ied_mm": about.pop("ied_mm", None),
            "about": {
                **about,
                "stimrec": version("stimrec"),
                "emulated": False,
                "board": {"name": self.board.name},
                "lsl": self._about,
            },
        }
        return validate(Header, fields, "metadata")

    def _begin(
        self, header: Header, writer: SessionWriter | None, limit: int | None, inputs: Inputs
    ) -> Capture:
        try:
            inlet = self._source.inlet(recover=True)
            markers = self._markers and Markers(*self._markers, inlet)
            inlet.open_stream(ANSWER_S)
        except RuntimeError as error:
            raise RunError(f"{self.board.name} or its trigger does not answer ({error})") from None
        capture = Capture(header, writer, limit)
        self._ending.clear()
        self._reader = threading.Thread(
            target=self._read_on, args=(capture, inlet, markers), name="stimrec-lsl", daemon=True
        )
        self._reader.start()
        return capture

    def _wait_for_samples(self) -> None:
        self.poll(NAP_S)

    def _end(self) -> None:
        self._ending.set()
        if self._reader:
            self._reader.join()

    def _release(self) -> None:
        """The inlets ended with the thread that read them."""

    def _read_on(self, capture: Capture, inlet: Any, markers: Markers | None) -> None:
        intake = Intake(capture, self._stream.columns, self._trigger_column)
        try:
            failure = self._follow(intake, inlet, markers)
            with self._lock:
                intake.take(intake.timeline.finish())
        except Exception as error:
            failure = f"Reading {self.board.name} failed ({error!r})."
        with self._lock:
            self._judge_stamps(capture, intake.timeline)
            if (trigger := self._about["said"]["trigger"]) and not capture.pulses:
                self.warnings = (*self.warnings, f"`trigger={trigger}` marked no pulse.")
            if failure and capture.samples < (capture.limit or math.inf):
                capture.fail(failure)
            self._lock.notify_all()

    def _follow(self, intake: Intake, inlet: Any, markers: Markers | None) -> str:
        """Until the recording ends. Returns what ended it early, if anything did."""
        silent_s = 0.0
        vanished = f"{self.board.name} has vanished. Check the amplifier's program and the network."
        while not intake.capture.failure:
            try:
                data, stamps_s = inlet.pull_chunk(max_samples=CHUNK_SAMPLES, as_numpy=True)
            except RuntimeError:
                return vanished
            if not np.isfinite(stamps_s).all():
                return f"{self.board.name} sent a time stamp that is no number."
            blocks = intake.timeline.add(data, stamps_s) if len(stamps_s) else []
            with self._lock:
                try:
                    intake.markers.extend(markers.pull() if markers else ())
                except RuntimeError:
                    when = f"{intake.capture.samples / intake.timeline.fs_hz:.1f} s"
                    self._warn(intake.capture, f"The markers vanished at {when}: no pulse follows.")
                    markers = None
                intake.take(blocks)
                self._lock.notify_all()
            # Naps are counted, and not the clock, so that our own suspension is no silence.
            if (silent_s := 0 if len(stamps_s) else silent_s + NAP_S) > SILENT_S:
                return vanished
            if len(stamps_s) < CHUNK_SAMPLES:
                if self._ending.is_set():
                    break
                time.sleep(NAP_S)
        return ""

    def _judge_stamps(self, capture: Capture, timeline: Timeline) -> None:
        stamped_hz = timeline.stamped_hz
        if stamped_hz and abs(stamped_hz / timeline.fs_hz - 1) > RATE_TOLERANCE:
            self._warn(
                capture,
                f"The stream was logged as {timeline.fs_hz:g} Hz, but its time stamps give "
                f"{stamped_hz:.4g} Hz. If they are right, give `fs_hz`.",
            )
        if timeline.jitters:
            least = f"{1000 * LEAST_JITTERY_LOSS_S:g} ms"
            text = f"The time stamps are uneven, so a loss of {least} or so would not show."
            capture.log("note", text=text, kind="note")

    def _warn(self, capture: Capture, text: str) -> None:
        """Tell the operator now, and whoever opens the log."""
        self.warnings = (*self.warnings, text)
        capture.log("fault", code="host", text=text)
