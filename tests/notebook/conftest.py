import matplotlib
import pytest
from matplotlib import pyplot

import stimrec


@pytest.fixture(scope="session")
def train(tmp_path_factory):
    """An emulated train with a step and a note."""
    log = tmp_path_factory.mktemp("notebook") / "train.stimrec"
    with stimrec.open_board("emu") as board, board.record(log):
        board.note("bad <b>contact</b>")
        board.wait(0.5)
        with board.step("<i>30 Hz</i>", mode="evoked"):
            board.stimulate(stimrec.Train(rate_hz=30, current_ma=40, seconds=6))
        board.wait(0.5)
    return stimrec.read(log)


@pytest.fixture(scope="session")
def analysis(train):
    return stimrec.analyze(train)


@pytest.fixture(autouse=True)
def no_window():
    matplotlib.use("agg")
    yield
    pyplot.close("all")
