import importlib.util

import pytest


@pytest.fixture
def chip_bench(tmp_path):
    """Make a `Bench` on the chip model. No test may end with a rule of the hardware broken."""
    if not importlib.util.find_spec("micropython_unix"):
        pytest.skip("needs MicroPython's unix port, which is packaged for Linux only")
    from tests.chip.bench import Bench
    from tests.chip.rig import ChipModel

    models = []

    def make(board="pico-array8", **options):
        models.append(ChipModel(board, tmp_path / f"board-{len(models)}", **options))
        return Bench(models[-1])

    yield make
    for model in models:
        model.close()
    for model in models:
        assert not model.circuit.violations
        assert not model.usb.blocked_writes
