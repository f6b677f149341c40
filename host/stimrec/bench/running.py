"""The train that the bench has let through, and how fast its current may be raised."""

import math

from stimrec.train import Train

TURN_STEP_MA = 1.0
TURN_INTERVAL_S = 0.25
"""A key that is held down raises the current by 4 mA a second, slowly enough to be let go."""
LARGEST_RISE_MA = 5.0
"""A program may raise it by this much in the same time. It is a closed loop's largest step."""


class RunningTrain:
    """`abrupt_ma` is the most that the operator agreed to have given with no gradual rise."""

    def __init__(self, train: Train, abrupt_ma: float, now_s: float) -> None:
        self.train = train
        self.end_s = now_s + train.dose.seconds
        self.latest_ma: float | None = None
        """The current of its latest pulse."""
        self.turned_ma: float | None = None
        """The current that the operator's hand has asked for."""
        self._abrupt_ma = abrupt_ma
        self._turned_up_s = -math.inf
        self._rising_from_ma = -math.inf
        self._rising_since_s = -math.inf

    def flowing_ma(self, set_ma: float) -> float:
        """In a ramp, the current that is set is not yet the one that flows."""
        if not (self.train.ramp_up_s or self.train.ramp_down_s):
            return set_ma
        return self.train.first_ma if self.latest_ma is None else self.latest_ma

    def most_ma(self, set_ma: float, now_s: float) -> float:
        """The highest current that may be set now."""
        if self.latest_ma is not None and now_s - self._rising_since_s >= TURN_INTERVAL_S:
            self._rising_from_ma, self._rising_since_s = self.latest_ma, now_s
        return max(self._abrupt_ma, set_ma, self._rising_from_ma + LARGEST_RISE_MA)

    def turn(self, change_ma: float, step_ma: float, now_s: float) -> None:
        """Take the operator's wish. `step_ma` is the resolution of the board's current."""
        if self.latest_ma is None:
            return
        now_ma = self.train.current_ma if self.turned_ma is None else self.turned_ma
        if change_ma > 0:
            was_felt = self.latest_ma > now_ma - step_ma
            if not was_felt or now_s - self._turned_up_s < TURN_INTERVAL_S:
                return
            self._turned_up_s = now_s
        wanted_ma = round(max(now_ma + min(change_ma, TURN_STEP_MA), 0), 3)
        self.turned_ma = min(wanted_ma, self.train.ceiling_ma or self.train.current_ma)
