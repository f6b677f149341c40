from dataclasses import replace

import numpy as np

from stimrec import Recording, analyze
from stimrec.report.methods import _conduction
from tests.analysis.signals import FS, travelling


def test_the_paragraph_counts_the_cvs_that_were_given_and_states_their_intervals():
    x = travelling(np.random.default_rng(0), seconds=3)
    recording = Recording.from_array(x, FS, montage="monopolar", ied_mm=8)
    analysis = analyze(recording, mode="voluntary")
    (hold,) = analysis.contractions
    given = replace(hold.epochs[0], cv_m_s=4.0, cv_ci_m_s=(3.7, 4.1))
    epochs = (given, given, hold.epochs[2].without_cv())
    text = " ".join(_conduction([replace(hold, epochs=epochs)], analysis.options))
    assert "2 of 3 epochs had a CV." in text
    assert "median half-width was 5.0 %." in text
