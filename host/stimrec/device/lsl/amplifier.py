"""Another maker's amplifier, recorded from its LSL stream."""

import math
import threading
from collections.abc import Mapping
from datetime import datetime
from importlib.metadata import version
from typing import Any

import numpy as np

from stimrec._util.channel_list import ChannelList
from stimrec._util.tomlfile import validate
from stimrec.device.capture import Capture
from stimrec.device.lsl.follower import NAP_S, Follower
from stimrec.device.lsl.intake import Intake
from stimrec.device.lsl.library import SCHEME, Stream
from stimrec.device.lsl.markers import Markers, MarkerSource
from stimrec.device.lsl.stream_channels import AmplifierBoard, Said, describe, layout_of
from stimrec.device.lsl.subscription import Subscription
from stimrec.device.recorder import Inputs, Recorder
from stimrec.errors import RunError
from stimrec.formats import with_geometry
from stimrec.formats.session import Header, SessionWriter
from stimrec.grid import GridSpec
from stimrec.recording import ArraySource, Montage, Recording

SILENT_S = 60.0
"""By default, a stream that sends nothing for this long has vanished."""


class Amplifier(Recorder):
    """A stream of Lab Streaming Layer, which records as a `Device` does and never stimulates.

    Parameters
    ----------
    name
        The stream's name. If several streams have it, add `@` and the host, type or source id of
        the one that is meant, as in `"EMG@lab-pc"`.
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
    uv_per_count
        The microvolts in one count, if it sends its EMG as a converter's counts.
    grid
        The layout of the EMG channels, or of those in `channels`: a size such as `"13x5"`, a
        maker's code such as `"GR08MM1305"`, or the path of a layout file.
    force_channel
        The name or number of the channel that holds force or torque.
    force_zero, force_gain
        They calibrate that channel: force = (reading − `force_zero`) × `force_gain`.
    force_unit
        The unit of that force, such as `"N"` or `"Nm"`.
    max_pause_s
        How long to wait for a stream that has stopped sending, by default 60 s. A shorter pause
        becomes a gap, and a longer one ends the recording.

    Attributes
    ----------
    warnings
        What the operator should know. Each sentence is added as soon as its cause is known.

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
        uv_per_count: float | None = None,
        grid: GridSpec | Mapping[str, Any] | None = None,
        force_channel: str | None = None,
        force_zero: float | None = None,
        force_gain: float | None = None,
        force_unit: str | None = None,
        max_pause_s: float | None = None,
    ) -> None:
        super().__init__()
        self._said = Said(
            fs_hz=fs_hz,
            units=units,
            montage=montage,
            channels=channels,
            trigger=trigger,
            uv_per_count=uv_per_count,
            grid=layout_of(grid),
            force_channel=force_channel,
            force_zero=force_zero,
            force_gain=force_gain,
            force_unit=force_unit,
            max_pause_s=max_pause_s,
        )
        self._source = Stream(name)
        self._stream = describe(self._source, self._said)
        self.board = AmplifierBoard.of(name, self._stream)
        self.warnings = tuple(self._stream.warnings)
        self.preview()  # A grid that does not fit the channels is refused now.
        self._markers: MarkerSource | None = None
        if trigger is not None and trigger.startswith(SCHEME):
            self._markers = MarkerSource(trigger, self._tell)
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
        return _without_samples(self._header(None, {"ied_mm": ied_mm}))

    def _header(self, fs_hz: int | None, overrides: Mapping[str, Any]) -> Header:
        about, stream, info = dict(overrides), self._stream, self._source.info
        fields = {
            "started": datetime.now().astimezone(),
            "fs_hz": stream.fs_hz,
            "filter_us": 0,
            "channels": stream.channels,
            "sample_type": "float32" if stream.fits_float32 else "float64",
            "montage": about.pop("montage", self._said.montage),
            "ied_mm": about.pop("ied_mm", None),
            "about": {
                **about,
                "stimrec": version("stimrec"),
                "emulated": False,
                "board": {"name": self.board.name},
                "lsl": {
                    "host": info.hostname(),
                    "type": info.type(),
                    "source_id": info.source_id(),
                    "delay_s": stream.delay_s,
                    "said": self._said.as_json(),
                },
            },
        }
        header = validate(Header, fields, "metadata")
        laid_out = with_geometry(
            _without_samples(header), None, self._said.grid, header.ied_mm, header.montage
        )
        header.grids, header.ied_mm = list(laid_out.grids), laid_out.ied_mm
        header.channels = [
            calibration.model_copy(update={"array": channel.array})
            for calibration, channel in zip(header.channels, laid_out.channels, strict=True)
        ]
        return header

    def _begin(
        self, header: Header, writer: SessionWriter | None, limit: int | None, inputs: Inputs
    ) -> Capture:
        try:
            markers = self._markers and Markers(self._markers, self._stream.delay_s)
            samples = Subscription(self._source, recover=True, needs_clock=markers is not None)
        except RuntimeError as error:
            raise RunError(f"{self.board.name} or its trigger does not answer ({error})") from None
        capture = Capture(header, writer, limit)
        self._ending.clear()
        self._reader = threading.Thread(
            target=self._read_on, args=(capture, samples, markers), name="stimrec-lsl", daemon=True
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

    def _read_on(self, capture: Capture, samples: Subscription, markers: Markers | None) -> None:
        intake, name = Intake(capture, self._stream, self._tell), self.board.name
        max_pause_s = self._said.max_pause_s or SILENT_S
        try:
            follower = Follower(name, samples, markers, intake, self._lock, max_pause_s)
            failure = follower.run(self._ending)
            with self._lock:
                intake.finish()
        except Exception as error:
            failure = f"Reading {name} failed ({error!r})."
        with self._lock:
            if self._said.trigger and not capture.pulses:
                intake.warn(f"`trigger={self._said.trigger}` marked no pulse.", is_fault=False)
            if failure and capture.samples < (capture.limit or math.inf):
                capture.fail(failure)
            self._lock.notify_all()
        # The next recording subscribes to the senders as they are after any restart.
        samples.close()
        self._source = samples.stream
        if markers and self._markers:
            markers.subscription.close()
            self._markers.stream = markers.subscription.stream

    def _tell(self, text: str) -> None:
        self.warnings = (*self.warnings, text)


def _without_samples(header: Header) -> Recording:
    return header.recording(ArraySource(np.empty((len(header.channels), 0))))
