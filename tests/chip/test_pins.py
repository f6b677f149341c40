import pytest

from stimrec import InputError
from stimrec._util.tomlfile import validate
from stimrec.board import load_board
from stimrec.board.pins import HEADER_PINS, Pins
from tools import generate_pio, generate_wiring


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"hv_enable": 16}, "hv_enable and cathodic are both GPIO 16"),
        ({"adc_cs": [7]}, r"adc_cs\[1\] and adc_drdy are both GPIO 7"),
        ({"due": 25}, "no pin for GPIO 25"),
        ({"due": -1}, "no pin for GPIO -1"),
        ({"anodic": 13}, "anodic must be the GPIO after cathodic"),
        ({"mode": 9}, "mode must be the GPIO after blank"),
        ({"dac_cs": 9}, "dac_cs must be the GPIO after dac_sck"),
        ({"adc_cs": [6, 5]}, r"adc_cs\[2\] must be the GPIO after adc_cs\[1\]"),
        ({"due": True}, "valid integer"),
        ({"estop": 1}, "no such field"),
    ],
)
def test_a_wiring_that_the_drivers_cannot_serve_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        validate(Pins, load_board("pico-bar4").pins.model_dump() | change, "board.toml")


def test_the_header_has_the_picos_numbers():
    assert len(HEADER_PINS) == 26
    assert [HEADER_PINS[gpio] for gpio in (0, 2, 15, 16, 22, 28)] == [1, 4, 20, 21, 29, 34]


@pytest.mark.parametrize("tool", [generate_pio, generate_wiring])
def test_what_a_tool_made_is_up_to_date(tool):
    assert tool.OUTPUT.read_text(encoding="utf-8") == tool.generate(), f"run {tool.__name__}"
