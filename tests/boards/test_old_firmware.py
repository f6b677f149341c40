"""A board that was flashed with the first release, and the serial port that it is on."""

from pathlib import Path

import pytest
import serial

from stimrec import InputError, Train, open_board
from stimrec.device.link import SerialLink
from tests.rig import patterned

RELEASED = Path(__file__).parent / "data" / "format-1.toml"


def test_it_works_under_its_built_in_name_and_asks_to_be_flashed(monkeypatch):
    with pytest.raises(InputError, match="differs from the given pico-bar4 in max_imbalance_nc"):
        open_board(patterned("pico-bar4"), RELEASED)  # a tighter limit needs flashing
    with open_board(patterned(RELEASED)) as device:
        assert device.reflash_notice is None

    monkeypatch.setattr("stimrec_fw.core.VERSION", (0, 1, 0))
    with open_board(patterned(RELEASED), "pico-bar4") as device, device.record(None):
        assert "firmware 0.1.0" in device.reflash_notice
        assert "`stimrec flash`" in device.reflash_notice
        assert (device.board.pins.due, device.board.limits.max_imbalance_nc) == (15, 15)
        assert device.stimulate(Train(current_ma=10, pulses=2, rate_hz=20)) == 2
    with pytest.raises(
        InputError, match="differs from the given pico-array8 in name, inputs, gains"
    ):
        open_board(patterned(RELEASED), "pico-array8")


def test_the_receive_buffer_is_enlarged_where_pyserial_can(monkeypatch):
    asked = []
    port = serial.serial_for_url("loop://")
    port.set_buffer_size = lambda rx_size: asked.append(rx_size)  # as on Windows
    monkeypatch.setattr(serial, "serial_for_url", lambda *_, **__: port)
    SerialLink("COM3").close()
    assert asked == [1 << 20]
