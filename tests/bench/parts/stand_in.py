"""A device that does only what a test tells it to, so that each rule of the bench is seen alone."""

import contextlib
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np

from stimrec import Fault, InputError, Pulse, Recording, load_board
from stimrec.device import Traffic
from stimrec_protocol.codes import State

EMPTY = Recording.from_array(np.zeros((1, 100)), fs_hz=2000)


def logged(pulses=(), second=0, **metadata):
    """A log of 100 samples, as it would be read back."""
    started = datetime(2026, 1, 1, tzinfo=UTC) + timedelta(seconds=second)
    return replace(EMPTY, pulses=tuple(pulses), started=started, metadata=metadata)


class StandIn:
    fs_hz = 4000
    can_stimulate = True
    fault, state = Fault.NONE, State.SAFE
    is_recording = stimulating = False
    log_path = emulator = earlier_status = None
    reflash_notice, warnings = "", ()
    time_s = current_ma = pulse_count = 0
    heartbeat_ms = 300

    def __init__(self, board="pico-bar4"):
        self.board = load_board(board)
        self.seen = Traffic()
        self.events, self.notes, self.stops, self.currents = [], [], [], []
        self.keep_alive = lambda: True

    def traffic(self):
        return self.seen

    def snapshot(self):
        return logged()

    def stop(self, wait):
        self.stops.append(wait)

    def clear_fault(self):
        self.fault = Fault.NONE

    def set_current(self, current_ma):
        self.currents.append(current_ma)
        self.current_ma = current_ma

    def note(self, text):
        self.notes.append(text)

    def log_event(self, kind, fields):
        if not self.is_recording:
            raise InputError("Nothing is being recorded.")
        self.events.append((kind, fields))

    def logged(self, kind):
        return [fields for each, fields in self.events if each == kind]

    @contextlib.contextmanager
    def record(self, path, is_whole=True, **options):
        self.is_recording, self.log_path, self.options, self.pulse_count = True, path, options, 0
        self.gate.opened()
        try:
            yield
        finally:
            self.gate.closed(is_whole)
            self.is_recording = False

    def begin(self, train):
        self.gate.admit(train)
        self.stimulating, self.state, self.current_ma = True, State.RUNNING, train.current_ma

    def stimulate(self, train, progress):
        """It leaves the train running. `progress` is for the test to call."""
        self.begin(train)
        self.progress = progress

    def pulse(self, current_ma=10, times=1):
        for _ in range(times):
            self.pulse_count += 1
            self.gate.count(Pulse(self.time_s, current_ma, 100))
