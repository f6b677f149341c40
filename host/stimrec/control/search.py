"""Single pulses of rising current, to find the threshold and the maximal M-wave."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression

from stimrec._util.channel_list import ChannelList
from stimrec.analysis.evoked import MARGIN_S, MWave, measure_m_wave
from stimrec.control.bounds import (
    INTERVAL_RANGE_S,
    MAX_NOISE_UV,
    SEARCH_INTERVAL_S,
    SEARCH_STEP_MA,
    STEP_RANGE_MA,
    ControlError,
    check_range,
    single_pulse,
)
from stimrec.control.guard import QUIET_S, Guard, check_trusted
from stimrec.control.levels import HIGH_FACTOR, LOW_PCT, Levels, crossing
from stimrec.device import Device
from stimrec.errors import InputError
from stimrec.recording import Floats
from stimrec.train import Train
from stimrec_protocol.codes import Refusal

PLATEAU_SHARE = 0.97
PLATEAU_SPAN = 1.25
PLATEAU_STEPS = 4
"""The M-wave has stopped growing once it was within 3 % of its largest at a current a fifth lower
and four steps back. Single motor units leave shorter ledges on the way up."""
MAXIMAL_SHARE = 0.99
BLIND_SHARE = 0.7
"""Of the ceiling. With no M-wave by then, no plateau can lie under it, so the search gives up."""
FALLEN_SHARE = 0.7
"""A response under this share of an earlier one at less current is not to be believed."""
HEARD_FACTOR, PLATEAU_FACTOR = 1.5, 3.0
"""Slow noise can pass for an M-wave in one sweep, and a row of such sweeps for a plateau. So each
must be this many times the usual peak-to-peak of a sweep with no M-wave."""
RETRIES = 2
"""In a whole search."""
HALVINGS = 2
LOW_TRIES, LOW_PULSES = 4, 2
LEAD_S = 0.05
"""From the board's start to its first pulse."""


class Search:
    """Finds currents by trial, never above `ceiling_ma`.

    No pulse is more than `step_ma` above one whose response could be trusted. Where it cannot go
    on, it raises `ControlError`.

    Parameters
    ----------
    device
        A recording board with a current source of its own.
    ceiling_ma
        The most current to try. It must lie about a quarter above the maximal current.
    step_ma, interval_s
        The rise from one pulse to the next, and the time between them.
    channels
        Those to steer by, such as `"1-6"`. By default, the first array.
    max_noise_uv
        The most noise at rest, as rms.
    progress
        Told the present current in mA at every poll. It may raise to end the search.
    m_wave_ms
        The span after the pulse that holds the M-wave, to leave out a reflex.
    **pulse
        The fields of `Train` that shape a pulse, such as `phase_us`.
    """

    def __init__(
        self,
        device: Device,
        *,
        ceiling_ma: float,
        step_ma: float = SEARCH_STEP_MA,
        interval_s: float = SEARCH_INTERVAL_S,
        channels: ChannelList | None = None,
        max_noise_uv: float = MAX_NOISE_UV,
        progress: Callable[[float], None] = lambda _current_ma: None,
        m_wave_ms: tuple[float, float] | None = None,
        **pulse: Any,
    ) -> None:
        if device.board.external:
            raise InputError(f"A search sets the current. {Refusal.EXTERNAL_STAGE.sentence}")
        check_range("step_ma", step_ma, STEP_RANGE_MA)
        check_range("interval_s", interval_s, INTERVAL_RANGE_S)
        self._pulse = single_pulse(ceiling_ma, interval_s, **pulse)
        self._pulse.check(device.board, device.fs_hz)
        if self._pulse.exceeds(ceiling_ma):
            raise InputError("phase2_us must not be under phase_us, or it would pass the ceiling.")
        if ceiling_ma < step_ma:
            raise InputError(f"ceiling_ma must be at least step_ma, {step_ma:g} mA.")
        self._device = device
        self._ceiling_ma = ceiling_ma
        self._step_ma = step_ma
        self._interval_s = interval_s
        self._options = {"channels": channels, "m_wave_ms": m_wave_ms}
        self._progress = progress
        self._guard = Guard(device, channels, max_noise_uv)
        self._waves: dict[float, list[MWave]] = defaultdict(list)
        self._current_ma = 0.0
        self._due_s = 0.0
        self._retries = 0

    @property
    def train(self) -> Train:
        """The most that one search can give, for a bench's `propose` in a list."""
        return replace(self._pulse, pulses=most_pulses(self._ceiling_ma, self._step_ma))

    def find_threshold(self) -> float:
        """Raise single pulses until an M-wave first stands out of the noise.

        Returns
        -------
        float
            That current, in mA.
        """
        return self._threshold(self._ceiling_ma)

    def find_levels(self) -> Levels:
        """Raise single pulses until the M-wave levels off.

        Returns
        -------
        Levels
            The threshold, the maximal M-wave, and the low and high levels of Merletti 1990.
        """
        threshold_ma = self._threshold(BLIND_SHARE * self._ceiling_ma)
        while (plateau_uv := self._plateau_uv()) is None:
            if max(self._waves) >= self._ceiling_ma:
                raise ControlError(
                    f"The M-wave has not levelled off by the ceiling of {self._ceiling_ma:g} mA. "
                    "Move the stimulation electrode onto the motor point, or raise the ceiling."
                )
            self._climb(self._ceiling_ma)
        maximal_ma = crossing(*self._curve(), MAXIMAL_SHARE * plateau_uv)
        low_ma, low_uv = self._low(plateau_uv)
        currents, sizes = self._curve()
        return Levels(
            threshold_ma=round(max(threshold_ma, self._highest_silent_ma()), 2),
            low_ma=low_ma,
            low_pct=round(100 * low_uv / plateau_uv, 1),
            maximal_ma=round(maximal_ma, 2),
            high_ma=min(round(HIGH_FACTOR * maximal_ma, 2), self._ceiling_ma),
            max_peak_to_peak_uv=round(plateau_uv, 1),
            curve=tuple(zip(currents.tolist(), sizes.round(1).tolist(), strict=True)),
        )

    def _threshold(self, limit_ma: float) -> float:
        self._waves.clear()
        self._retries = 0
        self._current_ma = 0.0
        self._guard.listen(lambda: self._progress(0.0))
        if self._step_ma < limit_ma:
            self._climb(limit_ma)  # One response alone has nothing to be compared with.
        while not self._is_heard(self._climb(limit_ma)):
            if self._current_ma >= limit_ma:
                raise ControlError(
                    f"No M-wave came up to {limit_ma:g} mA. Check that both sets of electrodes "
                    "lie on the muscle, before raising the ceiling."
                )
        silent_ma = self._highest_silent_ma()
        heard_ma = min(current for current in self._waves if current > silent_ma)
        for _ in range(HALVINGS):
            middle_ma = (silent_ma + heard_ma) / 2
            if self._is_heard(self._probe(middle_ma)):
                heard_ma = middle_ma
            else:
                silent_ma = middle_ma
        return heard_ma

    def _climb(self, limit_ma: float) -> MWave:
        """Go one step above the highest current so far. A response that fell is tried again."""
        current_ma = min(round(max(self._waves, default=0) + self._step_ma, 3), limit_ma)
        heard = filter(self._is_heard, chain(*self._waves.values()))
        least_uv = FALLEN_SHARE * max(map(_size_uv, heard), default=0)
        while _size_uv(wave := self._probe(current_ma)) < least_uv:
            self._waves[current_ma].pop()
            self._retries += 1
            if self._retries > RETRIES:
                raise ControlError(
                    "The closed loop stopped: the M-wave shrank as the current rose to "
                    f"{current_ma:g} mA. Check that no electrode has moved."
                )
        return wave

    def _floor_uv(self) -> float:
        silent = [_size_uv(wave) for wave in chain(*self._waves.values()) if not wave.present]
        return float(np.median(silent or [0]))

    def _is_heard(self, wave: MWave) -> bool:
        return wave.present and _size_uv(wave) >= HEARD_FACTOR * self._floor_uv()

    def _highest_silent_ma(self) -> float:
        silent = (ma for ma, waves in self._waves.items() if not any(map(self._is_heard, waves)))
        return max(silent, default=0.0)

    def _plateau_uv(self) -> float | None:
        """The maximal M-wave, once the curve has levelled off and the high level has been tried."""
        currents, sizes = self._curve()
        foot_ma = crossing(currents, sizes, PLATEAU_SHARE * sizes[-1])
        plateau_uv = float(np.median(sizes[currents >= foot_ma]))
        high_ma = HIGH_FACTOR * crossing(currents, sizes, MAXIMAL_SHARE * plateau_uv)
        needed_ma = max(PLATEAU_SPAN * foot_ma, foot_ma + PLATEAU_STEPS * self._step_ma, high_ma)
        is_plateau = currents[-1] >= needed_ma and plateau_uv >= PLATEAU_FACTOR * self._floor_uv()
        return plateau_uv if is_plateau else None

    def _low(self, plateau_uv: float) -> tuple[float, float]:
        """The current that comes nearest to the middle of the low range, and its M-wave."""
        least_uv, most_uv = (plateau_uv * pct / 100 for pct in LOW_PCT)
        aim_uv = (least_uv + most_uv) / 2
        for _ in range(LOW_TRIES):
            current_ma = round(crossing(*self._curve(), aim_uv), 2)
            for _ in range(LOW_PULSES):
                self._probe(current_ma)
            if least_uv <= self._mean_uv(current_ma) <= most_uv:
                return current_ma, self._mean_uv(current_ma)
        # One motor unit spans the range, and the tries have closed in on its threshold. There it
        # would drop in and out, so take the middle of the ledge on the nearer side.
        currents, sizes = self._curve()
        nearest_uv = sizes[np.abs(sizes - aim_uv).argmin()]
        ledge_ma = currents[np.abs(sizes - nearest_uv) <= (most_uv - least_uv) / 2]
        current_ma = round(float(ledge_ma[0] + ledge_ma[-1]) / 2, 2)
        return current_ma, float(np.interp(current_ma, currents, sizes))

    def _curve(self) -> tuple[Floats, Floats]:
        """The rising curve that fits the responses best."""
        currents = sorted(self._waves)
        weights = [len(self._waves[current]) for current in currents]
        fit = isotonic_regression([self._mean_uv(each) for each in currents], weights=weights)
        return np.array(currents), fit.x

    def _mean_uv(self, current_ma: float) -> float:
        return float(np.mean([_size_uv(wave) for wave in self._waves[current_ma]]))

    def _probe(self, current_ma: float) -> MWave:
        """Give one pulse, under watch until the muscle is quiet again, and measure its response."""
        device = self._device
        self._wait_until(self._due_s)
        self._guard.check_quiet()
        self._current_ma = current_ma
        self._watch()
        device.stimulate(replace(self._pulse, current_ma=current_ma), self._watch)
        pulse = device.snapshot().pulses[-1]
        self._due_s = pulse.t_s + self._interval_s - LEAD_S
        self._wait_until(pulse.t_s + MARGIN_S + QUIET_S)
        self._guard.check_quiet()
        wave = measure_m_wave(device.snapshot(), [pulse], **self._options)
        check_trusted(wave)
        self._waves[current_ma].append(wave)
        return wave

    def _wait_until(self, t_s: float) -> None:
        self._device.wait(max(t_s - self._device.time_s, 0), self._watch)

    def _watch(self, _progress: float = 0) -> None:
        self._progress(self._current_ma)
        self._guard.check()


def most_pulses(ceiling_ma: float, step_ma: float) -> int:
    """The most pulses that a search can give."""
    return math.ceil(ceiling_ma / step_ma) + 1 + RETRIES + HALVINGS + LOW_TRIES * LOW_PULSES


def _size_uv(wave: MWave) -> float:
    return wave.peak_to_peak or 0.0
