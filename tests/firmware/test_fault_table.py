"""Each row of the fault table in docs/safety.md, at seeded random moments of a train."""

import random

import pytest

from stimrec_protocol import messages as m
from stimrec_protocol.codes import Fault, Refusal, State
from tests.rig import RawHost

pytestmark = pytest.mark.parametrize("seed", range(8))


def mid_train(seed, timeout_ms=500):
    chance = random.Random(seed)
    host = RawHost(fs_hz=chance.choice([2000, 4000, 8000]))
    host.start(timeout_ms, rate_hz=chance.choice([100, chance.uniform(10, 100)]), pulses=2000)
    host.run(chance.uniform(0.06, 0.3), step_s=chance.uniform(0.002, 0.02))
    assert host.skin
    assert host.state is State.RUNNING
    return host, host.emulator.now_s


def assert_stopped_for_good(host, fault, last_pulse_s, all_reported=True):
    """The host comes back as if nothing had happened; the board must not."""
    assert not host.emulator.stage.high_voltage
    host.emulator.wire.dtr = host.emulator.wire.plugged = True
    host.run(0.4)
    assert (host.state, host.fault) == (State.FAULT, fault)
    assert host.send(m.Start())
    assert host.send(m.Arm(timeout_ms=500))
    host.run(0.1)
    assert not host.emulator.stage.high_voltage
    assert host.skin[-1].onset_s <= last_pulse_s
    if all_reported:
        assert [host.pulses[n].index for n in sorted(host.pulses)] == [p.sample for p in host.skin]


def test_emergency_stop(seed):
    host, now_s = mid_train(seed)
    host.emulator.hang(0.05 * (seed % 2))  # the stage must not need the loop for this
    host.emulator.press_emergency_stop()
    host.run(0.001 if seed % 4 < 2 else 0.1)
    host.emulator.press_emergency_stop(False)
    host.run(0.1)
    assert host.skin[-1].t_s <= now_s
    assert_stopped_for_good(host, Fault.EMERGENCY_STOP, now_s + 640e-6)


def test_open_electrode(seed):
    host, _ = mid_train(seed)
    before = len(host.skin)
    host.emulator.source.open_electrode = True
    host.run(0.15)
    assert len(host.skin) == before + 1  # the pulse that finds it out
    assert_stopped_for_good(host, Fault.COMPLIANCE, host.skin[before].onset_s)


@pytest.mark.parametrize("timeout_ms", [100, 500])
@pytest.mark.parametrize("how", ["frozen", "not reading", "frozen, and the loop hangs"])
def test_host_gone(seed, timeout_ms, how):
    host, _ = mid_train(seed, timeout_ms)
    deadline_s = host.heartbeat_s + timeout_ms / 1000
    if how == "frozen, and the loop hangs":
        host.run(timeout_ms / 1000 - 0.045, beating=False, step_s=0.001)
        host.emulator.hang(0.12)
    host.run(0.55, beating=how == "not reading", reading=False, step_s=0.005)
    assert_stopped_for_good(host, Fault.HEARTBEAT, deadline_s)


@pytest.mark.parametrize("line", ["plugged", "dtr"])
def test_cable_pulled_or_dtr_dropped(seed, line):
    host, now_s = mid_train(seed)
    setattr(host.emulator.wire, line, False)
    host.emulator.advance(0.1)
    assert_stopped_for_good(host, Fault.LINK_DOWN, now_s + 0.025)


@pytest.mark.parametrize(("seconds", "fault"), [(0.16, Fault.STALLED), (9, Fault.WATCHDOG)])
def test_interpreter_hung(seed, seconds, fault):
    host, now_s = mid_train(seed)
    host.emulator.hang(seconds)
    host.run(0.22)
    assert_stopped_for_good(host, fault, now_s + 0.062, all_reported=fault is Fault.STALLED)


def test_interpreter_crashed(seed, monkeypatch):
    host, now_s = mid_train(seed)
    failures = [MemoryError()]

    def tick(real=host.emulator.converter.tick):
        if failures:
            raise failures.pop()
        return real()

    monkeypatch.setattr(host.emulator.converter, "tick", tick)
    host.run(0.001)
    assert_stopped_for_good(host, Fault.CRASH, now_s + 640e-6)


def test_soft_reset(seed):
    host, now_s = mid_train(seed)
    host.emulator.reset(by_watchdog=True)
    assert_stopped_for_good(host, Fault.WATCHDOG, now_s + 640e-6, all_reported=False)


def test_converter_silent(seed):
    host, now_s = mid_train(seed)
    host.emulator.converter.silent = True
    host.run(0.2)
    host.emulator.converter.silent = False
    assert_stopped_for_good(host, Fault.CONVERTER_SILENT, now_s + 0.2)


@pytest.mark.parametrize("share", [0.4, 1.0])
def test_converter_failing_its_crc(seed, share):
    host, now_s = mid_train(seed)
    host.emulator.converter.crc_failure_share = share
    host.run(0.2)
    host.emulator.converter.crc_failure_share = 0
    assert_stopped_for_good(host, Fault.CONVERTER_CRC, now_s + 0.2)


def test_a_collection_or_a_rare_bad_frame_is_no_fault(seed):
    host, _ = mid_train(seed)
    host.emulator.converter.crc_failure_share = 0.01
    host.emulator.hang(0.019)
    host.run(0.3, step_s=0.005)
    assert host.state is State.RUNNING


def test_only_the_operator_clears_a_fault_and_only_once_its_cause_is_gone(seed):
    host, _ = mid_train(seed)
    host.emulator.press_emergency_stop()
    host.run(0.05)
    count = len(host.skin)
    assert host.send(m.ClearFault()) is Refusal.FAULT_PERSISTS
    host.emulator.press_emergency_stop(False)
    host.send(m.Stop())
    host.send(m.Hello(session=2))
    assert host.fault is Fault.EMERGENCY_STOP
    assert host.send(m.ClearFault()) is Refusal.NONE
    host.run(0.3)
    assert (host.state, len(host.skin)) == (State.SAFE, count)
