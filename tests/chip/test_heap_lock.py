"""The steady loop allocates nothing: under `heap_lock`, an allocation is a crash."""

import pytest

from stimrec import BoardFaultError, Train
from stimrec_protocol.codes import Fault
from tests.chip.rig import LOCK_HEAP, UNLOCK_HEAP, unix_command
from tests.chip.wasm import wasm_command

TRAIN = Train(current_ma=90, ceiling_ma=100, rate_hz=100, pulses=100, gap_us=200, ramp_up_s=0.02)


@pytest.mark.parametrize("command", [unix_command, wasm_command], ids=["64-bit", "32-bit"])
def test_the_steady_loop_runs_with_the_heap_locked(chip_bench, command):
    bench = chip_bench(command=command)
    device, adc = bench.device, bench.circuit.adcs[0]
    device.record(None, fs_hz=2000)
    device.configure(TRAIN)
    bench.model.order(LOCK_HEAP)
    device.arm()
    device.start()
    device.set_current(100)
    adc.frames_to_corrupt = adc.edges_to_hide = 2
    device.wait(0.12)
    device.stop()
    assert len(bench.trace.pulses) > 5
    assert bench.assert_pulses_true() < 1
    assert 0 < len(bench.assert_samples_true()) <= 3

    bench.circuit.drive("emergency_stop", True)
    with pytest.raises(BoardFaultError):
        device.wait(0.1)
    assert device.fault == Fault.EMERGENCY_STOP
    bench.circuit.drive("emergency_stop", False)
    device.clear_fault()

    # The control: the heap was locked all along, for a command that allocates now crashes.
    bench.circuit.at(bench.model.now_us + 20_000, lambda: bench.model.order(UNLOCK_HEAP))
    with pytest.raises(BoardFaultError):
        device.configure(TRAIN)
    assert device.fault == Fault.CRASH
