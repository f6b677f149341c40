import sys

import pytest

from stimrec.device.lsl import amplifier
from tests.lsl.standins import pylsl_with


@pytest.fixture
def network(monkeypatch, tmp_path):
    """Call it with the streams that there are. The real pylsl is never loaded."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "pylsl", None)
    monkeypatch.setattr(amplifier, "SILENT_S", 0.3)

    def offer(*streams, later=()):
        monkeypatch.setitem(sys.modules, "pylsl", pylsl_with(*streams, later=later))

    return offer
