"""The firmware's own rules for a bought stimulator, and its emulation."""

from dataclasses import replace

import pytest

from stimrec import InputError, load_board
from stimrec.emulator import Emulator
from stimrec_protocol import messages as m
from stimrec_protocol.codes import Refusal
from tests.rig import RawHost

BOARD = load_board("pico-array8-trigger")


def test_the_declared_current_is_reported_and_the_dial_decides_what_flows():
    host = RawHost(BOARD)
    for dial_ma in (None, 12.0):
        host.emulator.set_stimulator_current(dial_ma)
        host.start(current_ma=400.25, phase_us=500, phase2_us=1000, pulses=1)
        host.run(0.1)
    assert [event.current_ua for event in host.pulses.values()] == [400_250, 400_250]
    flowed_ma = [[current_ma for *_, current_ma in pulse.phases] for pulse in host.skin]
    assert flowed_ma == [[-400.25, 200.125], [-12, 6]]


def test_a_loose_electrode_is_no_fault_that_the_board_could_see():
    host = RawHost(BOARD)
    host.emulator.source.open_electrode = True
    host.start(pulses=3)
    host.run(0.2)
    assert (len(host.pulses), host.fault) == (3, 0)


@pytest.mark.parametrize(
    ("change", "refusal"),
    [
        ({"ramp_up_pulses": 2}, Refusal.EXTERNAL_STAGE),
        ({"ramp_down_pulses": 2}, Refusal.EXTERNAL_STAGE),
        ({"pre_blank_us": 149}, Refusal.TRIGGER),
        ({"post_blank_us": 699}, Refusal.TRIGGER),
        ({"pre_blank_us": 150, "post_blank_us": 700}, Refusal.NONE),
        ({"rate_mhz": 60_000}, Refusal.PULSE_RATE),
        ({"pulses": 100_000}, Refusal.TRAIN_LENGTH),
    ],
)
def test_the_firmware_refuses_what_it_cannot_give_or_log_truly(change, refusal):
    stage = BOARD.stage.model_copy(update={"trigger_us": 1000, "delay_us": 100})
    limits = BOARD.limits.model_copy(update={"max_pulse_rate_hz": 50})
    host = RawHost(BOARD.model_copy(update={"stage": stage, "limits": limits}))
    assert host.send(replace(host.configuration(), **change)) is refusal


def test_the_current_of_a_running_train_cannot_be_set():
    host = RawHost(BOARD)
    host.start()
    assert host.send(m.SetCurrent(current_ua=1000)) is Refusal.EXTERNAL_STAGE


def test_only_an_external_stimulator_has_a_dial():
    with pytest.raises(InputError, match="pico-bar4 has no external stimulator"):
        Emulator("pico-bar4").set_stimulator_current(10)
    with pytest.raises(InputError, match="`current_ma` must be finite and not negative"):
        Emulator(BOARD).set_stimulator_current(-1)
