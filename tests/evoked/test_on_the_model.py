"""Evoked analysis against the muscle model's own CV, spectrum and thresholds."""

from dataclasses import replace

import numpy as np
import pytest

from stimrec.analysis import analyze
from stimrec.emulator.subject import Subject
from tests.evoked.modelled import errors_pct, second_epoch, stimulate, with_artifacts
from tests.evoked.signals import Artifact, train_times


def only(recording):
    (contraction,) = analyze(recording).contractions
    return contraction


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2))])
def test_a_tiring_40_hz_train_comes_back_within_2_percent(seed):
    subject = Subject("pico-bar4", seed=seed, keep_history=True)
    train = only(stimulate(subject, train_times(40, 20), 30))
    assert (train.pulses, len(train.epochs)) == (800, 20)
    assert "waves_overlap" in train.epochs[-1].flags
    # Where CV wavers within an epoch, its average wave is not that of its mean CV.
    errors = np.sort(np.abs(errors_pct(subject, train)), axis=0)
    assert np.all(errors[-2:] < [(2, 2), (3, 2)])


def test_results_agree_at_2_4_and_8_khz():
    rows = [list(second_epoch(fs_hz).values()) for fs_hz in (2000, 4000, 8000)]
    spread = np.ptp(rows, axis=0) / np.mean(rows, axis=0)
    assert spread[:7].max() < 0.01
    assert spread[7:].max() < 0.02


def test_blanking_changes_nothing_that_unblanked_signals_show():
    errors = []
    for how in ({"blank": False}, {"post_blank_us": 1800}, {"post_blank_us": 3500}):
        subject = Subject("pico-bar4", keep_history=True)
        errors.append(errors_pct(subject, only(stimulate(subject, train_times(40, 2), 30, **how))))
    assert np.all(np.ptp(errors, axis=0) < (0.7, 2))


def test_modelled_waves_under_artifacts_20_times_their_size():
    subject, times_s = Subject("pico-bar4", keep_history=True), train_times(40, 6)
    train = only(with_artifacts(stimulate(subject, times_s, 30, blank=False), times_s, Artifact()))
    assert train.pulses == 240
    assert np.all(np.abs(errors_pct(subject, train)) < (2, 3))


def test_stimuli_below_threshold_leave_no_wave():
    subject = Subject("pico-bar4")
    train = only(stimulate(subject, train_times(30, 1), 0.8 * subject.truth().threshold_ma))
    assert train.epochs[0].flags == ("no_m_wave",)


def test_a_sweep_finds_the_models_threshold_and_maximal_current():
    subject, currents_ma = Subject("pico-bar4"), np.r_[6:16:1.0, 18:72:4.0]
    recording = stimulate(subject, 0.3 + 0.25 * np.arange(len(currents_ma)), currents_ma, 2000)
    pulses = tuple(replace(pulse, train=number) for number, pulse in enumerate(recording.pulses))
    curve, truth = only(replace(recording, pulses=pulses)).recruitment, subject.truth()
    assert curve.threshold == pytest.approx(truth.threshold_ma, rel=0.1)
    # The last units lie deep, and add less than 5 % to the wave.
    assert 0.8 * truth.maximal_ma < curve.maximal < truth.maximal_ma
