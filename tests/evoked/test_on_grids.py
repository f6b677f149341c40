"""Trains and bursts on a grid, which is searched along one column and measured on all."""

import numpy as np
import pytest

from stimrec.analysis import analyze
from tests.dynamic.signals import bursting, cycles
from tests.evoked.signals import Artifact, Wave, foreign, samples_of, train_times


def on_grid(singles):
    """Three columns of eight electrodes, of which the middle one has the largest signal."""
    column = np.cumsum(np.pad(singles, ((1, 0), (0, 0))), axis=0)
    electrodes = np.vstack([gain * column for gain in (0.7, 1, 0.8)])
    electrodes += np.random.default_rng(0).normal(0, 2, electrodes.shape)
    (one,) = analyze(foreign(electrodes, 2048, 5, montage="monopolar"), grid="8x3").contractions
    assert all(len(epoch.columns) == 3 for epoch in one.epochs)
    assert all(epoch.cv_ci_m_s[0] < 4 < epoch.cv_ci_m_s[1] for epoch in one.epochs)
    assert [epoch.cv_m_s for epoch in one.epochs] == pytest.approx([4] * len(one.epochs), rel=0.02)
    return one


@pytest.mark.parametrize("artifact", [None, Artifact()])
def test_a_train_on_a_grid(artifact):
    wave = Wave(channels=7, ied_mm=5)
    train = on_grid(samples_of(wave, train_times(40, 2), 2048, artifact=artifact))
    assert (train.mode, train.pulses, len(train.epochs)) == ("evoked", 80, 2)


def test_bursts_on_a_grid():
    moving = on_grid(bursting(cycles(4)))
    assert (moving.mode, len(moving.bursts)) == ("dynamic", 4)
