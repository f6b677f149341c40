from dataclasses import replace

import numpy as np

from stimrec import Recording, analyze
from stimrec.report.methods import _conduction
from tests.analysis.signals import FS, travelling


def test_only_cvs_that_were_given_count_as_kept_in_spite_of_a_caution():
    x = travelling(np.random.default_rng(0), seconds=3)
    recording = Recording.from_array(x, FS, montage="monopolar", ied_mm=8)
    analysis = analyze(recording, mode="voluntary")
    (hold,) = analysis.contractions
    sound, doubted, withdrawn = hold.epochs
    epochs = (
        sound,
        replace(doubted, flags=("standing_part",)),
        replace(withdrawn, cv_m_s=None, flags=("standing_part", "waves_merge")),
    )
    text = " ".join(_conduction([replace(hold, epochs=epochs)], analysis.options))
    assert "2 of 3 epochs had a CV. Of those, 1 showed signs of bias" in text
