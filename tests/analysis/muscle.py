"""Recordings of the muscle model, through the emulated board."""

from stimrec import Train, open_board
from stimrec.analysis import analyze_epoch
from stimrec.emulator import Emulator
from stimrec.emulator.subject import Subject
from stimrec.emulator.subject.settings import Muscle

SETTLE_S = 0.3


class Bench:
    """A subject on an emulated board, measured one epoch at a time."""

    def __init__(self, board, muscle: str | Muscle = "tibialis-anterior", seed=0):
        self.subject = Subject(board, muscle, seed, keep_history=True)
        self.device = open_board(Emulator(board, self.subject))

    def __enter__(self):
        self.device.record(None)
        return self

    def __exit__(self, *error):
        self.device.close()

    def hold(self, effort=0.4, **options):
        """One voluntary epoch of a rested muscle, and its true CV."""
        self.subject.rest(1000)
        self.subject.set_effort(effort)
        self.device.wait(SETTLE_S)
        return self.watch(**options)

    def watch(self, **options):
        """The next second as it comes."""
        start_s = self.device.time_s
        self.device.wait(1)
        return self._epoch(start_s, options)

    def stimulate(self, rate_hz=20, current_ma=30, **options):
        """One evoked epoch of a rested muscle, and its true CV."""
        self.subject.rest(1000)
        self.device.wait(SETTLE_S)
        self.device.stimulate(Train(rate_hz=rate_hz, current_ma=current_ma, seconds=1))
        self.device.wait(0.15)
        return self._epoch(self.device.snapshot().pulses[-rate_hz].t_s, options)

    def _epoch(self, start_s, options):
        epoch = analyze_epoch(self.device.snapshot(), start_s, start_s + 1, **options)[0]
        return epoch, self.subject.truth_between(start_s, start_s + 1).cv_m_s
