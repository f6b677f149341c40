"""Stand-ins for what surrounds the stimulator, so that a test decides each input and moment."""

import copy

from stimrec_fw import codec, hal


def train_of(**fields):
    """A `Configure` as the firmware holds it. By default it is ten pulses of 20 mA at 10 Hz."""
    train = codec.Configure()
    defaults = {
        "rate_mhz": 10_000,
        "pulses": 10,
        "current_ua": 20_000,
        "ceiling_ua": 20_000,
        "phase1_us": 100,
        "gap_us": 50,
        "phase2_us": 100,
        "pre_blank_us": 640,
        "post_blank_us": 1800,
    }
    assert fields.keys() <= vars(train).keys()
    vars(train).update(defaults | fields)
    return train


class ScriptedStage(hal.Stage):
    """Keeps what it is given, and reports whatever the test has set."""

    def __init__(self):
        self.high_voltage = False
        self.shape = None
        self.queued = []
        self.played = 0
        self.lines_follow = True
        self.stop_pressed = self.electrode_loose = self.line_stuck = False
        self.phase_missing = 0

    def test_lines(self):
        assert not self.high_voltage, "the lines may only be tried while the stage is safe"
        return self.lines_follow

    def enable(self, shape):
        self.high_voltage, self.shape = True, copy.copy(shape)
        self.queued, self.played = [], 0

    def queue(self, pulse):
        assert self.high_voltage, "nothing may be queued while the stage is safe"
        self.queued.append(copy.copy(pulse))

    def finished(self):
        return self.played

    def safe(self):
        self.high_voltage = False

    def emergency_stop(self):
        return self.stop_pressed

    def compliance_fault(self):
        return self.electrode_loose

    def line_fault(self):
        return self.line_stuck

    def missing_phase(self):
        return self.phase_missing


class ScriptedStream:
    def __init__(self, fs_hz):
        self.fs_hz = fs_hz
        self.made = 0
        self.open = True

    def is_open(self):
        return self.open

    def index_hi(self, tick):
        return 7


class ScriptedEvents:
    def __init__(self):
        self.trains = []
        self.pulses = []
        self.is_full = False

    def full(self):
        return self.is_full

    def begin_train(self, number, shape):
        self.trains.append(number)

    def add(self, pulse):
        self.pulses.append(copy.copy(pulse))
