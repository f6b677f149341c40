"""Commands, damage and faults in any order never give a pulse unarmed or outside the limits.

The oracle knows only the board file, the replies and the pulses at the skin.
"""

import collections
import math

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from stimrec_protocol import messages as m
from stimrec_protocol.codes import Fault, Refusal
from stimrec_protocol.frames import encode
from tests.rig import RawHost


def mostly(good, wild):
    return st.integers(0, 19).flatmap(lambda n: wild if n == 19 else good)


CURRENTS = mostly(st.integers(0, 100_000), st.integers(0, (1 << 24) - 1))
WIDTHS = mostly(st.sampled_from([100, 50, 250, 333, 1000]), st.integers(0, 3000))
TRAINS = st.builds(
    lambda current_ua, headroom_ua, **rest: m.Configure(
        current_ua=current_ua, ceiling_ua=min(current_ua + headroom_ua, 0xFFFFFF), **rest
    ),
    CURRENTS,
    st.integers(0, 20_000),
    rate_mhz=mostly(st.integers(1000, 100_000).map(lambda n: 101_000 - n), st.integers(0, 999_999)),
    pulses=mostly(st.sampled_from([50, 1, 5, 300]), st.integers(0, 200_000)),
    phase1_us=WIDTHS,
    phase2_us=WIDTHS,
    gap_us=st.integers(0, 205),
    anodic_first=st.integers(0, 1),
    pre_blank_us=st.sampled_from([640, 100, 2000]),
    post_blank_us=st.sampled_from([1800, 500, 5000]),
    on_pulses=st.integers(0, 8),
    off_pulses=st.integers(0, 4),
    ramp_from_ua=CURRENTS,
    ramp_up_pulses=st.integers(0, 5),
    ramp_down_pulses=st.integers(0, 5),
)
OTHERS = st.one_of(
    st.sampled_from([m.Start(), m.Stop(), m.ClearFault(), m.StopStream()]),
    st.builds(m.Arm, timeout_ms=st.integers(50, 600)),
    st.builds(m.SetCurrent, current_ua=CURRENTS),
    st.builds(m.Hello, session=st.integers(1, 2)),
    st.builds(m.StartStream, rate_hz=st.sampled_from([4000, 2000, 123]), mux=st.just(0)),
)
TALLY = collections.Counter()


class Bench(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.host = RawHost()
        self.limits = self.host.emulator.board.limits
        self.frames = []
        self.configured = self.armed = self.running = None
        self.allowed = self.checked = 0
        self.deadline_s = self.timeout_s = 0
        self.stop_pressed = False
        self.last = None
        TALLY["cases"] += 1

    def end_train(self):
        self.armed = self.running = None

    def send(self, command):
        if self.host.send(command) is Refusal.NONE:
            match command:
                case m.Configure():
                    self.configured = command
                case m.Arm():
                    self.armed, self.configured = self.configured, None
                    self.timeout_s = command.timeout_ms / 1000
                    self.deadline_s = self.host.emulator.now_s + self.timeout_s
                case m.Start():
                    assert self.armed
                    self.running, self.allowed, self.armed = self.armed, self.armed.pulses, None
                case m.Stop() | m.StopStream():
                    self.end_train()
        self.frames.append(encode(type(command)(**{**vars(command), "seq": self.host.seq})))

    @rule(train=TRAINS, timeout_ms=st.integers(100, 500), seconds=st.floats(0.06, 0.2))
    def start_a_train(self, train, timeout_ms, seconds):
        for command in (train, m.Arm(timeout_ms=timeout_ms), m.Start()):
            self.send(command)
        self.run(seconds, True)

    @rule(command=TRAINS | OTHERS)
    def command(self, command):
        self.send(command)

    @rule()
    def recover(self):
        self.emergency_stop(False)
        self.host.emulator.source.open_electrode = self.host.emulator.converter.silent = False
        for command in (m.Hello(session=1), m.StartStream(rate_hz=4000, mux=0), m.ClearFault()):
            self.send(command)
        if not self.host.samples or not self.host.status.pulses:
            self.host.pulses.clear()

    @rule(seconds=st.floats(0.001, 0.6), beating=st.booleans())
    def run(self, seconds, beating):
        for _ in range(math.ceil(seconds / 0.025)):
            self.host.run(min(seconds, 0.025), beating, step_s=0.025)
            self.pulses_are_allowed()
            if beating and self.host.emulator.now_s < self.deadline_s:
                self.deadline_s = self.host.emulator.now_s + self.timeout_s

    @rule(data=st.data())
    def repeat_or_damage_an_old_frame(self, data):
        frame = bytearray(data.draw(st.sampled_from([b"\x00", *self.frames])))
        if frame[2:3] == bytes([m.Hello.TYPE]):
            return  # another session's Hello is a new host, not a repeat
        at = data.draw(st.integers(0, len(frame)))
        frame[at : at + data.draw(st.integers(0, 1))] = data.draw(st.binary(max_size=1))
        self.host.link.write(bytes(frame) + bytes(80))
        self.host.read()

    @rule(pressed=st.booleans())
    def emergency_stop(self, pressed):
        self.host.emulator.press_emergency_stop(pressed)
        self.stop_pressed = pressed
        if pressed:
            self.end_train()

    @rule(fault=st.sampled_from(["electrode", "converter", "hang", "reset"]))
    def inject(self, fault):
        emulator = self.host.emulator
        if fault == "electrode":
            emulator.source.open_electrode = True
        elif fault == "converter":
            emulator.converter.silent = True
        elif fault == "hang":
            emulator.hang(0.1)
            self.run(0.125, True)
        else:
            emulator.reset(by_watchdog=True)
            self.end_train()
            self.frames.clear()

    @invariant()
    def pulses_are_allowed(self):
        for pulse in self.host.skin[self.checked :]:
            self.check(pulse)
        self.checked = len(self.host.skin)
        assert self.host.fault is not Fault.CRASH
        if self.host.fault:
            self.end_train()

    def check(self, pulse):
        TALLY["pulses"] += 1
        train, limits = self.running, self.limits
        self.allowed -= 1
        assert train
        assert self.allowed >= 0
        assert not self.stop_pressed
        assert pulse.onset_s <= self.deadline_s
        assert pulse.current_ma <= train.ceiling_ua / 1000
        for lines in pulse.changes:
            assert lines.anodic + lines.cathodic <= (lines.blank and lines.current_mode)
        phases = [(us, ma) for _, us, ma in pulse.phases]
        assert all(50 <= us <= 1000 and abs(ma) <= limits.max_current_ma for us, ma in phases)
        assert all(abs(us * ma) <= 1000 * limits.max_charge_uc + 1e-6 for us, ma in phases)
        assert abs(sum(us * ma for us, ma in phases)) <= limits.max_imbalance_nc
        if self.last:
            last_s, square_ma2_s = self.last
            period_s = pulse.t_s - last_s + 0.0005  # the grid moves a pulse by up to a sample
            assert period_s >= 1 / limits.max_pulse_rate_hz
            assert math.sqrt(square_ma2_s / period_s) <= limits.max_rms_ma
        self.last = pulse.t_s, sum(us * 1e-6 * ma**2 for us, ma in phases)
        if self.host.emulator.source.open_electrode:
            self.end_train()

    def teardown(self):
        TALLY["commands"] += self.host.seq


@pytest.mark.parametrize("cases", [100, pytest.param(1000, marks=pytest.mark.slow)])
def test_no_pulse_is_unarmed_or_outside_the_limits(cases):
    TALLY.clear()
    run_state_machine_as_test(Bench, settings=settings(max_examples=cases, stateful_step_count=40))
    print(dict(TALLY))
    assert TALLY["pulses"] > cases, "the cases must reach the stage to mean anything"
