"""A train whose epochs come to a controller, which may change its current within bounds."""

import contextlib
import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import Self, Unpack

import numpy as np

from stimrec.analysis import OptionKeywords
from stimrec.analysis.evoked import between
from stimrec.control.bounds import (
    LOOP_STEP_MA,
    MAX_NOISE_UV,
    STEP_RANGE_MA,
    ControlError,
    check_loop_rate,
    check_range,
)
from stimrec.control.guard import Guard, check_trusted
from stimrec.control.stream import EpochStream, Reading
from stimrec.device import POLL_S, Device
from stimrec.errors import InputError, RunError
from stimrec.recording import Floats, Pulse, Recording
from stimrec.train import Train

EPOCH_RANGE_S = (0.1, 2.0)
SUDDEN_SHARE = 0.7
"""Fatigue takes seconds to shrink an M-wave to this share. Within two epochs, it is a fault."""
LOPSIDED = 2.0
"""A channel that grew or shrank this many times as much as another has lost its contact."""
SLIGHT_SHARE = 0.2
"""Of the largest channel. A smaller one, as over the zone, changes much for little cause."""
RESPONSE_S = 0.03
"""So much of a response holds its M-wave."""


class ClosedLoop:
    """A `with` block that runs one train. Iterate over it for the train's epochs.

    The recording channels are watched from before the first pulse. At any fault in them the train
    stops and `ControlError` is raised. Leaving the block stops the train.

    Parameters
    ----------
    device
        A recording board.
    train
        Its `ceiling_ma` bounds `set_current`.
    step_ma
        The most that the current may rise in one epoch.
    max_noise_uv
        The most noise at rest, as rms.
    progress
        Told the current in mA at every poll. It may raise to stop the train.
    **options
        Keywords of `analyze`, such as `epoch_s` and `channels`.
    """

    def __init__(
        self,
        device: Device,
        train: Train,
        *,
        step_ma: float = LOOP_STEP_MA,
        max_noise_uv: float = MAX_NOISE_UV,
        progress: Callable[[float], None] = lambda _current_ma: None,
        **options: Unpack[OptionKeywords],
    ) -> None:
        check_range("step_ma", step_ma, STEP_RANGE_MA)
        check_loop_rate(train.rate_hz, device.fs_hz)
        train.check(device.board, device.fs_hz)
        self._device = device
        self._train = train
        self._step_ma = step_ma
        self._progress = progress
        self._guard = Guard(device, options.get("channels"), max_noise_uv)
        self._stream = EpochStream(device, **options)
        check_range("epoch_s", options.get("epoch_s") or 1, EPOCH_RANGE_S)
        self._current_ma = self._most_ma = train.current_ma
        self._present = False
        self._start_s = math.inf
        self._recent: deque[tuple[float, Floats]] = deque(maxlen=2)  # mA, and each channel's size

    @property
    def current_ma(self) -> float:
        """The current last asked of the board."""
        return self._current_ma

    def __enter__(self) -> Self:
        device = self._device
        self._guard.listen(lambda: self._progress(0.0))
        self._start_s = device.time_s
        with self._stopping_on_error():
            device.begin(self._train, lambda: self._progress(self._current_ma))
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        with contextlib.suppress(*([RunError] if error else [])):
            self._device.stop()

    def __iter__(self) -> Iterator[Reading]:
        """Each epoch as it ends, until the train does. Epochs after that are left to analysis."""
        while self._device.stimulating:
            with self._stopping_on_error():
                self._device.poll(POLL_S)
                self._progress(self._current_ma)
                self._guard.check()
                readings = [
                    reading
                    for reading in self._stream.take()
                    if reading.mode == "evoked" and reading.start_s >= self._start_s
                ]
                for reading in readings:
                    self._judge(reading)
            yield from readings
        self._device.poll()

    def set_current(self, current_ma: float) -> float:
        """Move towards a current.

        It falls at once. It rises by at most `step_ma` an epoch and never above the train's
        `ceiling_ma`; to ask for more while the last epoch held no M-wave stops the train.

        Parameters
        ----------
        current_ma
            The current that is wanted, in mA.

        Returns
        -------
        float
            The current that was set, in mA.
        """
        with self._stopping_on_error():
            if math.isnan(current_ma):
                raise InputError("The current must be a number, not nan.")
            if current_ma > self._current_ma and not self._may_rise():
                return self._current_ma
            ceiling_ma = self._train.ceiling_ma or self._train.current_ma
            current_ma = min(max(current_ma, 0), self._most_ma, ceiling_ma)
            current_ma = min(current_ma, self._device.gate.most_ma())
            if current_ma != self._current_ma and self._device.set_current(current_ma):
                self._most_ma = min(self._most_ma, current_ma + self._step_ma)
                self._current_ma = current_ma
        return self._current_ma

    def _may_rise(self) -> bool:
        """Whether the very latest signal still is what the last epoch showed."""
        if not self._recent or not self._device.stimulating:
            return False
        if not self._present:
            raise ControlError(
                "The closed loop stopped: there is no M-wave to steer by. Check the electrodes, "
                "and begin above the threshold."
            )
        self._guard.check()
        recording = self._device.snapshot()
        latest = between(recording.pulses, self._start_s, recording.duration_s - RESPONSE_S)[-1:]
        return bool(latest) and not self._is_sudden(latest, self._sizes(recording, latest))

    def _judge(self, reading: Reading) -> None:
        wave = reading.epoch.m_wave
        assert wave is not None
        check_trusted(wave)
        recording = self._device.snapshot()
        pulses = between(recording.pulses, reading.start_s, reading.stop_s)
        sizes = self._sizes(recording, pulses)
        if self._present and self._is_sudden(pulses, sizes):
            raise ControlError(
                "The closed loop stopped: the M-wave changed too suddenly for fatigue. "
                "Check that no electrode has moved."
            )
        self._recent.append((max(pulse.current_ma or 0 for pulse in pulses), sizes))
        self._present = wave.present
        self._most_ma = self._current_ma + self._step_ma

    def _is_sudden(self, pulses: Sequence[Pulse], sizes: Floats) -> bool:
        """Whether these responses differ from the last epochs' more than the current explains."""
        currents = [pulse.current_ma or 0 for pulse in pulses]
        return any(
            _has_jumped(earlier, sizes, steady=max(currents) <= earlier_ma + 2 * self._step_ma)
            for earlier_ma, earlier in self._recent
            if min(currents) >= earlier_ma - self._step_ma
        )

    def _sizes(self, recording: Recording, pulses: Sequence[Pulse]) -> Floats:
        """(channels,): the mean peak-to-peak of these responses, mains and all."""
        array = self._guard.array
        length = round(min(RESPONSE_S, 1 / self._train.rate_hz) * array.fs_hz)
        starts = [round(pulse.t_s * array.fs_hz) for pulse in pulses]
        sweeps = [array.read(recording, start, start + length) for start in starts]
        return np.ptp(sweeps, axis=2).mean(axis=0)

    @contextlib.contextmanager
    def _stopping_on_error(self) -> Iterator[None]:
        """The train ends here and now, even if the controller goes on to catch the error."""
        try:
            yield
        except BaseException:
            with contextlib.suppress(RunError):
                self._device.stop()
            raise


def _has_jumped(before: Floats, after: Floats, steady: bool) -> bool:
    """Whether the M-wave shrank at once; or, at a `steady` current, changed in some channels."""
    slight = SLIGHT_SHARE * before.max()
    ratios = np.maximum(after, slight) / np.maximum(before, slight)
    shrunk = not after.mean() >= SUDDEN_SHARE * before.mean()
    return bool(shrunk or (steady and ratios.max() > LOPSIDED * ratios.min()))
