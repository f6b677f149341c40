import pytest

from stimrec import open_board
from stimrec.bench import Bench, Sitting
from tests.rig import patterned


@pytest.fixture
def log(tmp_path):
    return tmp_path / "a.stimrec"


@pytest.fixture
def emulator():
    return patterned("pico-bar4")


@pytest.fixture
def bench(emulator):
    with open_board(emulator) as device, Bench(device, Sitting(ceiling_ma=50)) as bench:
        device.record(None)
        yield bench
