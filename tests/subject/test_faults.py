"""Injected faults, as the product sees them through firmware, wire and log."""

import numpy as np
import pytest

import stimrec
from stimrec.emulator.subject import Subject
from tests.subject.rig import FS_HZ, m_wave_uv, play, started
from tools.validation.lab import by_name, record


def epochs_with(fault):
    """One second before the fault, one with it, and one after its repair."""
    subject = Subject("pico-array8")
    subject.at(1.6, lambda: fault(subject))
    subject.at(2.2, subject.repair)
    return by_name(record(subject, lambda lab: lab.hold("hold", 0.4, 3)))["hold"].epochs


@pytest.mark.parametrize(
    ("fault", "quality", "channels"),
    [
        (lambda subject: subject.lift_electrode(2), "noisy", [0, 1]),
        (lambda subject: subject.lift_electrode(8), "noisy", [6]),
        (lambda subject: subject.overdrive(300), "clipped", list(range(7))),
    ],
)
def test_the_analysis_names_the_spoilt_channels(fault, quality, channels):
    before, during, after = epochs_with(fault)
    assert [row for row, word in enumerate(during.quality) if word == quality] == channels
    assert quality not in before.quality + after.quality


def test_a_bridged_channel_is_dead_and_its_neighbours_are_not():
    subject = Subject("pico-array8")
    subject.bridge_electrodes(3)
    (epoch,) = by_name(record(subject, lambda lab: lab.hold("hold", 0.4, 1)))["hold"].epochs
    assert [row for row, word in enumerate(epoch.quality) if word == "dead"] == [2]


def test_movement_is_slow_and_ends_by_itself():
    subject = started()
    subject.shake(2, uv=1000)
    signals = play(subject, 3)[:3]
    assert 300 < signals[:, : 2 * FS_HZ].std() < 1500
    power = np.abs(np.fft.rfft(signals[0])) ** 2
    assert power[: 3 * 25].sum() > 0.98 * power.sum()
    assert signals[:, -FS_HZ // 2 :].std() < 5


def test_an_open_stimulation_electrode_passes_no_current_and_faults_the_board():
    subject = started()
    subject.open_stimulation_electrode()
    assert m_wave_uv(subject) < 40
    train = stimrec.Train(rate_hz=20, current_ma=30, seconds=1)
    with pytest.raises(stimrec.BoardFaultError, match=r"(?i)compliance|electrode"):
        record(subject, lambda lab: lab.stimulate("train", train))
    subject.repair()
    assert len(record(subject, lambda lab: lab.stimulate("train", train)).pulses) == 20
