import numpy as np
import pytest

import stimrec
from stimrec.emulator.subject import Subject
from tools.validation.lab import by_name, record, series


def test_the_vastus_preset_resembles_a_real_vastus(recordings):
    file = recordings / "vastus-grid" / "otb_testfile.mat"
    options = {"channels": "27-34", "ied_mm": 8, "montage": "monopolar", "start_s": 8, "stop_s": 16}
    (real,) = stimrec.analyze(stimrec.read(file), mode="voluntary", **options).contractions
    board = stimrec.load_board("pico-array8")
    board = board.model_copy(
        update={"arrays": (board.arrays[0].model_copy(update={"ied_mm": 8.0}),)}
    )
    model = by_name(record(Subject(board, "vastus"), lambda lab: lab.hold("a", 0.26, 8)))["a"]
    for variable in ("cv_m_s", "mdf_hz", "rms_uv"):
        assert np.mean(series(model, variable)) == pytest.approx(
            np.mean(series(real, variable)), rel=0.1
        )
    assert np.mean(series(real, "correlation")) < 0.8 < 0.9 < np.mean(series(model, "correlation"))
