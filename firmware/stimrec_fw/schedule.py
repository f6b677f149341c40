"""When each pulse of a train is due, and at what current."""

from .codec import Configure
from .emitters import native
from .hal import TICK_MASK, Pulse
from .limits import balancing_code


class Schedule:
    """Walks through a checked train. Each pulse falls on the last sample at or before its ideal
    time, so a period that is no whole number of samples never drifts."""

    def __init__(self, train: Configure, fs_hz: int, step_ua: int) -> None:
        self._train = train
        self._step_ua = step_ua
        self._period, self._period_rest = divmod(fs_hz * 1000, train.rate_mhz)
        self._rest = 0
        self._in_burst = 0
        self.current_ua = train.current_ua
        self.left = train.pulses
        self.tick = 0  # of the next pulse

    def shape(self, pulse: Pulse) -> None:
        """Fill in what all the pulses have in common."""
        train = self._train
        pulse.pre_blank_us = train.pre_blank_us
        pulse.phase1_us = train.phase1_us
        pulse.gap_us = train.gap_us
        pulse.phase2_us = train.phase2_us
        pulse.post_blank_us = train.post_blank_us
        pulse.anodic_first = train.anodic_first

    @native
    def take(self, pulse: Pulse) -> None:
        """Fill in the rest of the next pulse, and move on to the one after it."""
        train, burst_left, in_burst = self._train, self.left, self._in_burst
        if 0 < train.on_pulses - in_burst < burst_left:
            burst_left = train.on_pulses - in_burst

        code = self.current_ua // self._step_ua
        if in_burst < train.ramp_up_pulses or burst_left <= train.ramp_down_pulses:
            code = min(
                self._ramp(in_burst, train.ramp_up_pulses),
                self._ramp(burst_left - 1, train.ramp_down_pulses),
            )
        pulse.tick = self.tick
        pulse.code1 = code
        pulse.code2 = balancing_code(code, train.phase1_us, train.phase2_us)

        self.left -= 1
        self._in_burst += 1
        periods = 1
        if burst_left == 1:
            self._in_burst = 0
            periods += train.off_pulses
        rest = self._rest + periods * self._period_rest
        self.tick = (self.tick + periods * self._period + rest // train.rate_mhz) & TICK_MASK
        self._rest = rest % train.rate_mhz

    def _ramp(self, pulses_from_edge: int, ramp_pulses: int) -> int:
        """The DAC code this far from the edge of a burst."""
        top = self.current_ua // self._step_ua
        if pulses_from_edge >= ramp_pulses:
            return top
        foot = min(top, self._train.ramp_from_ua // self._step_ua)
        return foot + (top - foot) * pulses_from_edge // ramp_pulses
