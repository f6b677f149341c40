"""The stimulator by itself, with each deadline tried a millisecond before and after it."""

import pytest

from stimrec_fw.codec import Fault, Refusal, State
from stimrec_fw.hal import QUEUE_PULSES, TICK_MASK
from stimrec_fw.stimulator import Stimulator
from tests.firmware.parts import ScriptedEvents, ScriptedStage, ScriptedStream, train_of

TICKS_PER_MS = 4
BOOT_MS = 70_000
"""What the clock shows when a test begins. It is not 0, which would hide a time left unset."""


class Rig:
    def __init__(self, trigger=None):
        self.stage, self.events = ScriptedStage(), ScriptedEvents()
        self.stream = ScriptedStream(fs_hz=1000 * TICKS_PER_MS)
        settings = {"step_ua": 25, "trigger": trigger}
        self.stimulator = Stimulator(self.stage, self.stream, self.events, settings)
        self.now_ms = BOOT_MS

    @property
    def outcome(self):
        assert self.stage.high_voltage == (self.stimulator.state in (State.ARMED, State.RUNNING))
        return self.stimulator.state, self.stimulator.latched.fault

    def arm(self, timeout_ms=500, **fields):
        self.stimulator.configure(train_of(**fields))
        assert self.stimulator.arm(timeout_ms, self.now_ms) == Refusal.NONE

    def start(self, timeout_ms=500, **fields):
        """Start a train. Unless an earlier one holds it back, its first pulse is due in 50 ms."""
        self.arm(timeout_ms, **fields)
        assert self.stimulator.start(self.now_ms) == Refusal.NONE

    def wait(self, ms, beating=True):
        """Let time pass without a turn of the firmware's loop."""
        self.now_ms += ms
        self.stream.made = (self.stream.made + ms * TICKS_PER_MS) & TICK_MASK
        if beating:
            self.stimulator.heartbeat_ms = self.now_ms

    def feed(self, after_ms=0, beating=True):
        self.wait(after_ms, beating)
        self.stimulator.feed(self.now_ms)

    def play(self, ms):
        """Run the loop every 10 ms, with a stage that plays each pulse when it is due."""
        for _ in range(ms // 10):
            self.wait(10)
            self.stage.played = sum(pulse.tick <= self.stream.made for pulse in self.stage.queued)
            self.feed()


SAFE, ARMED, RUNNING = ((state, Fault.NONE) for state in (State.SAFE, State.ARMED, State.RUNNING))


@pytest.fixture
def rig():
    return Rig()


def test_no_attribute_is_made_after_start_up(rig):
    """On the board a new attribute could allocate, and the garbage collector then stall a train."""
    attributes = set(vars(rig.stimulator))
    rig.start(pulses=1)
    rig.play(100)
    assert (rig.outcome, set(vars(rig.stimulator))) == (SAFE, attributes)


def test_a_refusal_says_whether_a_fault_is_the_cause(rig):
    assert rig.stimulator.start(rig.now_ms) == Refusal.WRONG_STATE
    rig.stimulator.trip(Fault.HEARTBEAT, rig.now_ms)
    assert rig.stimulator.start(rig.now_ms) == Refusal.FAULT_LATCHED
    assert rig.stimulator.arm(500, rig.now_ms) == Refusal.FAULT_LATCHED


def test_arming_needs_a_stream_and_lines_that_follow(rig):
    rig.stimulator.configure(train_of())
    rig.stream.open = False
    assert (rig.stimulator.arm(500, rig.now_ms), rig.outcome) == (Refusal.NOT_STREAMING, SAFE)
    rig.stream.open, rig.stage.lines_follow = True, False
    assert rig.stimulator.arm(500, rig.now_ms) == Refusal.FAULT_LATCHED
    assert rig.outcome == (State.FAULT, Fault.LINE_STUCK)


def test_arming_lapses_after_5_s(rig):
    rig.arm()
    rig.feed(after_ms=5000)
    assert (rig.outcome, rig.stage.queued) == (ARMED, [])
    rig.feed(after_ms=1)
    assert rig.outcome == SAFE


def test_a_train_outlasts_its_arming_and_reports_each_pulse_once(rig):
    rig.start(pulses=60)
    rig.play(6000)
    assert rig.outcome == SAFE
    assert [pulse.tick for pulse in rig.events.pulses] == [200 + 400 * n for n in range(60)]


def test_a_refused_start_changes_nothing(rig):
    rig.stimulator.configure(train_of())
    assert (rig.stimulator.start(rig.now_ms), rig.events.trains) == (Refusal.WRONG_STATE, [])
    rig.start(pulses=2)
    rig.play(60)
    assert (rig.stimulator.start(rig.now_ms), rig.events.trains) == (Refusal.WRONG_STATE, [1])
    rig.play(200)
    assert [pulse.tick for pulse in rig.events.pulses] == [200, 600]


def test_trains_are_numbered_from_1_in_16_bits(rig):
    for earlier in (None, None, 0xFFFE, None):
        rig.stimulator.train_number = earlier or rig.stimulator.train_number
        rig.start()
        rig.stimulator.stop(rig.now_ms)
    assert rig.events.trains == [1, 2, 0xFFFF, 0]


def test_the_first_pulse_is_due_in_50_ms_even_across_the_wrap_of_the_ticks(rig):
    rig.stream.made = TICK_MASK
    rig.start()
    rig.feed()
    assert [pulse.tick for pulse in rig.stage.queued] == [50 * TICKS_PER_MS - 1]


@pytest.mark.parametrize(
    ("rate_mhz", "idle_ms", "lead_ms"),
    [(1000, 0, 1001), (1000, 300, 701), (1000, 980, 50), (3000, 0, 334), (9901, 0, 101)],
)
def test_a_train_waits_out_the_last_period_of_the_one_before(rig, rate_mhz, idle_ms, lead_ms):
    """The period is counted in whole milliseconds, and one is added for the clock's rounding."""
    rig.start(pulses=1, rate_mhz=rate_mhz)
    rig.play(50)
    rig.wait(idle_ms)
    began = rig.stream.made
    rig.start(pulses=1, rate_mhz=100_000)
    rig.play(1100)
    assert [pulse.tick - began for pulse in rig.stage.queued] == [lead_ms * TICKS_PER_MS]


def test_the_wait_is_counted_from_the_last_pulse_and_not_from_the_stop(rig):
    rig.start(rate_mhz=1000)
    rig.play(650)
    rig.stimulator.stop(rig.now_ms)
    rig.start(pulses=1)
    rig.play(500)
    assert [pulse.tick for pulse in rig.events.pulses] == [50 * TICKS_PER_MS, 1051 * TICKS_PER_MS]


def test_the_current_can_be_set_only_while_a_train_runs(rig):
    assert (rig.stimulator.ceiling_ua(), rig.stimulator.set_current(0)) == (0, Refusal.WRONG_STATE)
    rig.arm(ceiling_ua=30_000)
    assert rig.stimulator.set_current(25_000) == Refusal.WRONG_STATE
    rig.stimulator.start(rig.now_ms)
    rig.play(50)
    assert rig.stimulator.set_current(30_000) == Refusal.NONE
    assert rig.stimulator.set_current(30_001) == Refusal.CEILING
    rig.play(100)
    assert [pulse.code1 * 25 for pulse in rig.events.pulses] == [20_000, 30_000]


@pytest.mark.parametrize(
    ("signal", "fault"), [("electrode_loose", Fault.COMPLIANCE), ("line_stuck", Fault.LINE_STUCK)]
)
def test_a_fault_in_the_pulse_that_a_stop_lets_finish_is_latched_once(rig, signal, fault):
    rig.start()
    rig.feed()
    rig.stage.played = 1
    setattr(rig.stage, signal, True)  # The stage holds this until it is next enabled.
    rig.stimulator.stop(rig.now_ms)
    assert (rig.outcome, len(rig.events.pulses)) == ((State.FAULT, fault), 1)
    assert rig.stimulator.clear(rig.now_ms) == Refusal.NONE
    rig.stimulator.stop(rig.now_ms)
    assert (rig.outcome, rig.stimulator.watch(rig.now_ms)) == (SAFE, Fault.NONE)


def test_an_emergency_stop_as_the_train_ends_is_latched(rig):
    rig.start(pulses=1)
    rig.feed()
    rig.stage.played, rig.stage.stop_pressed = 1, True
    rig.feed(after_ms=50)
    assert rig.outcome == (State.FAULT, Fault.EMERGENCY_STOP)


def test_the_first_fault_and_its_time_are_kept_unless_an_emergency_stop_follows(rig):
    latched, kept = rig.stimulator.latched, []
    for fault in (Fault.HEARTBEAT, Fault.STALLED, *[Fault.EMERGENCY_STOP] * 2, Fault.STALLED):
        rig.wait(1)
        rig.stimulator.trip(fault, rig.now_ms)
        kept.append((latched.fault, latched.index_lo, latched.index_hi))
    assert kept == [(Fault.HEARTBEAT, 4, 7)] * 2 + [(Fault.EMERGENCY_STOP, 12, 7)] * 3


@pytest.mark.parametrize(("ms", "fault"), [(279, Fault.NONE), (280, Fault.HEARTBEAT)])
def test_silence_is_a_fault_20_ms_before_the_timeout_that_arming_began(rig, ms, fault):
    rig.arm(timeout_ms=300)
    assert rig.stimulator.watch(rig.now_ms + ms) == fault


def test_events_that_the_host_never_confirms_are_a_fault(rig):
    rig.start()
    rig.events.is_full = True
    assert rig.stimulator.watch(rig.now_ms) == Fault.UNCONFIRMED


@pytest.mark.parametrize(("silent_ms", "queued"), [(46, 1), (47, 0)])
def test_no_pulse_is_queued_that_could_begin_after_the_deadline(rig, silent_ms, queued):
    """The pulse is due in 50 ms, and its first phase may begin 3 ms after that."""
    rig.arm(timeout_ms=100)
    rig.wait(silent_ms, beating=False)
    rig.stimulator.start(rig.now_ms)
    rig.feed(beating=False)
    assert (rig.outcome, len(rig.stage.queued)) == (RUNNING, queued)


def test_no_pulse_is_queued_60_ms_or_more_ahead(rig):
    rig.start(rate_mhz=100_000)
    rig.feed()
    assert len(rig.stage.queued) == 1
    rig.feed(after_ms=1)
    assert len(rig.stage.queued) == 2


def test_a_full_queue_takes_a_pulse_only_when_one_has_finished(rig):
    rig.start(rate_mhz=100_000, pulses=50)
    rig.feed()
    rig.feed(after_ms=45)
    rig.feed(after_ms=40)
    assert (rig.outcome, len(rig.stage.queued)) == (RUNNING, QUEUE_PULSES)
    rig.stage.played = 1
    rig.feed()
    assert len(rig.stage.queued) == QUEUE_PULSES + 1


@pytest.mark.parametrize(
    ("ms", "outcome", "queued"), [(47, RUNNING, 1), (48, (State.FAULT, Fault.STALLED), 0)]
)
def test_a_pulse_that_cannot_be_queued_3_ms_ahead_is_a_fault(rig, ms, outcome, queued):
    rig.start()
    rig.feed(after_ms=ms)
    assert (rig.outcome, len(rig.stage.queued)) == (outcome, queued)


@pytest.mark.parametrize(
    ("signals", "fault"),
    [
        ({}, Fault.STALLED),
        ({"lines_follow": False}, Fault.LINE_STUCK),
        ({"stop_pressed": True}, Fault.EMERGENCY_STOP),
    ],
)
def test_a_pulse_more_than_40_ms_overdue_is_a_fault_that_names_its_cause(rig, signals, fault):
    rig.start()
    rig.feed()
    vars(rig.stage).update(signals)
    rig.feed(after_ms=90)
    assert (rig.outcome, len(rig.stage.queued)) == (RUNNING, 1)
    rig.feed(after_ms=1)  # The next pulse has now come near enough to be queued.
    assert (rig.outcome, len(rig.stage.queued)) == ((State.FAULT, fault), 1)


@pytest.mark.parametrize(
    ("trigger", "missing", "codes"),
    [
        (None, 1, (0, 800)),
        (None, 2, (800, 0)),
        ({"width_us": 100}, 1, (0, 0)),
        ({"width_us": 100}, 2, (0, 0)),
    ],
)
def test_a_phase_that_was_not_played_is_reported_without_current(trigger, missing, codes):
    rig = Rig(trigger)
    rig.start(rate_mhz=100_000)
    rig.feed(after_ms=30)
    rig.stage.played, rig.stage.phase_missing = 3, missing
    rig.feed(after_ms=41)
    reported = [(pulse.code1, pulse.code2) for pulse in rig.events.pulses]
    assert reported == [(800, 800), (800, 800), codes]
