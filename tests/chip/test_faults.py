"""The fault table on the real drivers. Each fault strikes a 100 Hz train at a seeded moment.

Even seeds strike while current flows. The trace itself refuses half a pulse, or overlapping phases.
"""

import contextlib
import random

import pytest

from stimrec import BoardFaultError, RunError, Train
from stimrec.formats.session import read_session
from stimrec_protocol.codes import Fault, State
from tests.chip.bench import external_board
from tests.chip.rig import CRASH, EXIT

TRAIN = Train(current_ma=20, rate_hz=100, seconds=10, phase_us=400, gap_us=100)
PERIOD_US, CURRENT_US = 10_000, (640, 1540)
HALT_FLAG = 1 << 4  # of stage.pio


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


# The board's own stage, and a trigger for a bought stimulator of either polarity.
MORE = [("own", seed) for seed in range(1, 6)] + [("high", 1), ("low", 2)]
pytestmark = pytest.mark.parametrize(("stage", "seed"), [("own", 0), *(slow(*one) for one in MORE)])


class Strike:
    """A train under way, and the moment at which to upset it."""

    def __init__(self, bench, log, seed, heartbeat_ms=500):
        self.bench, self.model, self.circuit, self._log = bench, bench.model, bench.circuit, log
        bench.device.record(log, fs_hz=2000)
        bench.device.configure(TRAIN)
        bench.device.arm(heartbeat_ms)
        bench.device.start()
        while not bench.trace.pulses:
            bench.device.poll(0.002)
        dice = random.Random(f"{log.parent.name} {seed}")
        within_us = dice.uniform(0, PERIOD_US) if seed % 2 else dice.uniform(*CURRENT_US)
        self.at_us = bench.trace.pulses[0].edge_us + dice.randint(1, 2) * PERIOD_US + within_us

    def do(self, action, after_us=0):
        self.circuit.at(self.at_us + after_us, action)

    def await_fault(self):
        with pytest.raises(BoardFaultError):
            self.bench.device.wait(1)
        if self.bench.device.state != State.FAULT:
            self.bench.device.poll(0.02)  # the status follows the fault's own message

    def run_alone_until_safe(self):
        while not self.bench.trace.safe:
            assert self.model.now_us < self.at_us + 1e6
            self.model.run(5000)

    def check(self, fault, last_start_us, logged=True):
        """Nothing began too late, all is off, the reason is known, and nothing resumes."""
        bench = self.bench
        assert bench.trace.safe
        self.model.run(2 * PERIOD_US)
        assert bench.trace.safe
        assert bench.trace.pulses[-1].changes[0].at_us <= last_start_us
        assert bench.trace.pulses[-1].edge_us > self.at_us - 2 * PERIOD_US
        assert (bench.device.state, bench.device.fault) == (State.FAULT, fault)
        if logged:
            with contextlib.suppress(RunError):
                bench.device.close()
            faults = read_session(self._log).metadata["faults"]
            assert faults[0]["code"] == fault.name.lower()
        late_ms = (bench.trace.pulses[-1].edge_us - self.at_us) / 1000
        off_ms = (bench.trace.high_voltage_off_us - self.at_us) / 1000
        print(f"last pulse {late_ms:.1f} ms, high voltage off {off_ms:.1f} ms after the fault")


@pytest.fixture
def strike(chip_bench, tmp_path, stage, seed, request):
    if stage != "own" and "compliance" in request.node.name:
        pytest.skip("an external stage has no compliance input")
    board = "pico-array8" if stage == "own" else external_board(stage, trigger_us=900)
    return lambda **options: Strike(chip_bench(board), tmp_path / "log.stimrec", seed, **options)


@pytest.mark.parametrize(
    ("line", "fault", "how"),
    [
        ("emergency_stop", Fault.EMERGENCY_STOP, "blip"),
        ("emergency_stop", Fault.EMERGENCY_STOP, "cut"),
        ("compliance", Fault.COMPLIANCE, "blip"),
        slow("emergency_stop", Fault.EMERGENCY_STOP, "held"),
        slow("compliance", Fault.COMPLIANCE, "cut"),
    ],
)
def test_a_safety_input_stops_the_train_without_the_interpreter(strike, line, fault, how):
    case = strike()
    case.do(lambda: case.model.hang(25_000))
    case.do(lambda: case.circuit.drive(line, None if how == "cut" else True))
    if how == "blip":
        case.do(lambda: case.circuit.drive(line, False), after_us=1)
    case.await_fault()
    case.check(fault, case.at_us + 1)
    assert case.bench.assert_pulses_true() < 1


def test_a_compliance_fault_in_the_pulse_that_a_stop_lets_finish_is_latched(strike):
    case = strike()
    case.bench.device.poll(0.001 * random.Random(case.at_us).randint(1, 10))

    def blip_while_the_firmware_waits():
        if case.circuit.mcu.pio[1].irq & HALT_FLAG:
            case.circuit.drive("compliance", True)
            case.circuit.at(case.model.now_us + 1, lambda: case.circuit.drive("compliance", False))
            case.at_us = case.model.now_us
        else:
            case.circuit.at(case.model.now_us + 2, blip_while_the_firmware_waits)

    blip_while_the_firmware_waits()
    with pytest.raises(BoardFaultError):  # noqa: PT012 (the fault may follow the reply)
        case.bench.device.stop()
        case.bench.device.wait(0.05)
    case.bench.device.poll(0.02)
    case.check(Fault.COMPLIANCE, case.at_us)


@pytest.mark.parametrize(
    ("how", "heartbeat_ms"),
    [
        ("frozen", 100),
        ("not reading", 100),
        ("no DTR", 100),
        ("suspended", 100),
        slow("frozen", 500),
        slow("cable", 100),
    ],
)
def test_a_lost_host_stops_the_train_by_its_deadline(strike, how, heartbeat_ms):
    case = strike(heartbeat_ms=heartbeat_ms)
    bench, usb = case.bench, case.model.usb
    if how == "no DTR":
        case.do(lambda: setattr(usb, "dtr", False))
    elif how == "suspended":
        case.do(usb.suspend)
    elif how != "frozen":
        case.do(lambda: setattr(usb, "host_reads", False))
    while case.model.now_us < case.at_us or (
        how in ("not reading", "no DTR") and not bench.trace.safe
    ):
        bench.device.poll(0.002)  # these two hosts go on sending heartbeats
    case.run_alone_until_safe()
    deadline_us = bench.tap.heartbeat_us + 1000 * heartbeat_ms
    usb.dtr = usb.host_reads = True
    usb.suspend(False)
    case.await_fault()
    assert case.model.watchdog_resets == 0
    case.check(Fault.HEARTBEAT, deadline_us - CURRENT_US[0])


def test_a_hung_interpreter_ends_the_train_and_is_reset(strike):
    case = strike()
    case.do(lambda: case.model.hang(10e6))
    with pytest.raises(RunError, match="port is gone"):
        case.bench.device.wait(1)
    assert case.model.watchdog_resets == 1
    assert case.bench.trace.high_voltage_off_us < case.at_us + 200_000
    case.bench.connect()
    case.check(Fault.WATCHDOG, case.at_us + 60_000, logged=False)


def test_a_long_pause_ends_the_train_for_good(strike):
    case = strike()
    case.do(lambda: case.model.hang(80_000))
    case.await_fault()
    case.check(Fault.STALLED, case.at_us + 60_000)
    assert case.bench.assert_pulses_true() < 1


def test_a_crash_stops_the_train(strike):
    case = strike()
    case.do(lambda: case.model.order(CRASH))
    case.await_fault()
    case.check(Fault.CRASH, case.at_us + 20_000)


def test_a_crash_that_escapes_the_core_stops_the_train(strike):
    """The second exception strikes while the core is making the outputs safe after the first."""
    case = strike()
    case.do(lambda: case.model.order(CRASH, CRASH))
    case.await_fault()
    case.check(Fault.WATCHDOG, case.at_us + 20_000)


@pytest.mark.parametrize("how", ["SystemExit", "no clean-up"])
def test_a_soft_reset_stops_the_train(strike, how):
    """Without clean-up, PIO and DMA run on into the next interpreter, and only boot.py is run."""
    case = strike()
    if how == "SystemExit":
        case.do(lambda: case.model.order(EXIT))
    else:
        case.do(lambda: case.model.boot(["boot.py"]))
    case.run_alone_until_safe()
    assert case.bench.trace.high_voltage_off_us < case.at_us + 30_000
    if how == "no clean-up":
        case.model.boot()
    case.model.run(20_000)
    case.await_fault()
    case.check(Fault.WATCHDOG, case.at_us + 30_000)


@pytest.mark.parametrize(
    ("how", "fault"),
    [
        ("silent", Fault.CONVERTER_SILENT),
        ("bad CRC", Fault.CONVERTER_CRC),
        ("data-ready stuck low", Fault.CONVERTER_SILENT),
        ("brown-out", Fault.CONVERTER_SILENT),
    ],
)
def test_a_failing_converter_stops_the_train(strike, how, fault):
    case = strike()
    circuit, adc = case.circuit, case.circuit.adcs[0]

    actions = {
        "silent": lambda: setattr(adc, "silent", True),
        "bad CRC": lambda: setattr(adc, "frames_to_corrupt", 10**6),
        "data-ready stuck low": lambda: circuit.stick("adc_drdy", False),
        "brown-out": adc.reset,
    }
    case.do(actions[how])
    case.await_fault()
    if how == "brown-out" and case.bench.device.health()["converter_crc_errors"] > 10:
        fault = Fault.CONVERTER_CRC  # It came back in step, so its frames are read, but garbled.
    case.check(fault, case.at_us + 200_000)
    case.bench.assert_samples_true()
