import os

import pytest

os.environ["QT_QPA_PLATFORM"] = "offscreen"


@pytest.fixture
def qt():
    """Skips the test where Qt or its system libraries are missing."""
    pytest.importorskip("stimrec.live.window", exc_type=ImportError)


@pytest.fixture
def make_rig(qt, tmp_path):
    from tests.live.rig import Rig, discard

    rigs = []

    def make(steps=None, **settings):
        plan = None
        if steps:
            plan = tmp_path / "plan.toml"
            plan.write_text(f"format = 1\nready_s = 0.5\nsteps = [{steps}]\n", encoding="utf-8")
        rigs.append(Rig(tmp_path / f"{len(rigs)}.stimrec", plan=plan, **settings))
        return rigs[-1]

    yield make
    for rig in rigs:
        discard(rig.window)
        rig.device.__exit__(None, Exception(), None)


@pytest.fixture
def rig(make_rig):
    return make_rig()
