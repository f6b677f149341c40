"""The trigger for a bought stimulator. test_faults.py runs the fault table on it too."""

import pytest

from stimrec import BoardFaultError, Train
from stimrec_protocol.codes import Fault
from tests.chip.bench import external_board
from tests.chip.rig import CRASH, EXIT

SHORTEST = {"phase_us": 50, "gap_us": 0, "post_blank_us": 1000}
LONGEST = {"phase_us": 1000, "gap_us": 200, "pre_blank_us": 2000, "post_blank_us": 5000}


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("active", "trigger_us", "delay_us", "fs_hz"),
    [
        ("high", 1000, 0, 2000),
        ("low", 5, 590, 2000),
        slow("high", 5, 590, 8000),
        slow("low", 1000, 0, 4000),
    ],
)
def test_the_trigger_is_within_a_microsecond(chip_bench, active, trigger_us, delay_us, fs_hz):
    bench = chip_bench(external_board(active, trigger_us=trigger_us, delay_us=delay_us))
    line = bench.circuit.probe("trigger")
    bench.device.record(None, fs_hz=fs_hz)
    bench.device.stimulate(Train(current_ma=400, rate_hz=100, pulses=2, **SHORTEST))
    bench.device.stimulate(
        Train(current_ma=0.1, rate_hz=40, pulses=1, anodic_first=True, **LONGEST)
    )
    error_us = bench.assert_pulses_true()
    print(f"largest error {error_us:.2f} µs")
    assert error_us < 1
    assert [event.current_ua for event in bench.pulse_events()] == [400_000, 400_000, 100]
    idle = active == "low"
    assert [level for _, level in line] == [idle] + [not idle, idle] * 3
    assert line[2][0] - line[1][0] == pytest.approx(trigger_us, abs=0.01)
    assert bench.trace.now.codes == (0, 0)


@pytest.mark.parametrize("resistor", [True, slow(False)])
def test_an_active_low_trigger_stays_idle_through_every_reset(chip_bench, resistor):
    """Without its pull-up it falls at the watchdog's reset, but never while `hv_enable` is high."""
    bench = chip_bench(external_board("low"))
    model, line = bench.model, bench.circuit.probe("trigger")
    enable = bench.circuit.probe("hv_enable")
    model.run(1000)
    bench.circuit.resistors["trigger"] = resistor
    for upset in (
        lambda: model.order(CRASH, CRASH),
        lambda: model.order(EXIT),
        lambda: model.hang(1e7),
    ):
        bench.device.clear_fault()
        bench.device.record(None, fs_hz=2000)
        bench.device.configure(Train(current_ma=10, pulses=1))
        bench.device.arm()
        assert bench.trace.now.hv_enable
        upset()
        while bench.trace.now.hv_enable:
            model.run(10_000)
        model.run(15_000)
        bench.connect()
    assert model.watchdog_resets == 1
    if resistor:
        assert len(line) == 1
    else:
        assert [level for _, level in line] == [True, False, True]
        assert enable[-1] == (line[1][0], False)
        bench.trace.violations.clear()


@pytest.mark.parametrize("active", ["high", slow("low")])
def test_a_stuck_trigger_is_a_fault_and_no_current_is_logged(chip_bench, active):
    bench = chip_bench(external_board(active))
    bench.device.record(None, fs_hz=2000)
    for level, logged_ua in ((active == "high", []), (active == "low", [0])):
        bench.circuit.stick("trigger", level)
        with pytest.raises(BoardFaultError):
            bench.device.stimulate(Train(current_ma=20, rate_hz=100, pulses=5))
        assert bench.device.fault == Fault.LINE_STUCK
        assert [event.current_ua for event in bench.pulse_events()] == logged_ua
        bench.device.clear_fault()
    bench.trace.violations.clear()
