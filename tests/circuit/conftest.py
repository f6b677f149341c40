import importlib.util
import shutil

import pytest


@pytest.fixture(autouse=True)
def _simulators(request):
    if request.node.get_closest_marker("system"):
        if not shutil.which("ngspice"):
            pytest.skip("needs ngspice")
        if not importlib.util.find_spec("micropython_unix"):
            pytest.skip("needs MicroPython's unix port, which is packaged for Linux only")
