import numpy as np
import pytest

from stimrec.emulator.source import Drive
from tests.subject.rig import FS_HZ, changed, lines, m_wave_uv, play, started

FORCE = 3


def force_after(subject, *times_s):
    """0.6 s of force, with supramaximal pulses at these times."""
    first = round(subject.now_s * FS_HZ)
    drives = [Drive(first + round(t_s * FS_HZ), lines(60)) for t_s in times_s]
    counts = subject.convert(round(0.6 * FS_HZ), drives)
    return counts[:, FORCE] * subject.board.channels[FORCE].units_per_count


def twitches(subject):
    """A single twitch, and doublets of 100 and 10 Hz."""
    return np.array([np.ptp(force_after(subject, *t_s)) for t_s in ([0], [0, 0.01], [0, 0.1])])


def exert(subject, seconds):
    subject.set_effort(1)
    play(subject, seconds)
    subject.rest(2)
    play(subject, 0.05)


def test_the_true_twitch_is_the_one_in_the_force():
    subject = started(keep_history=True)
    force, truth = force_after(subject, 0, 0.01), subject.truth_between(0, 0.1)
    peak, force = force.argmax(), force - force[0]
    assert truth.twitch_n == pytest.approx(force[peak], rel=0.002)
    assert truth.time_to_peak_ms == pytest.approx(1000 * peak / FS_HZ - 1, abs=1)
    half_ms = 1000 * np.argmax(force[peak:] < force[peak] / 2) / FS_HZ
    assert truth.half_relaxation_ms == pytest.approx(half_ms, abs=1)


def test_a_brief_effort_potentiates_and_a_long_one_leaves_low_frequency_fatigue():
    subject = started(muscle=changed(fatigue={"discharges": 200}, units={"count": 20}))
    fresh = twitches(subject)
    assert 1.5 < fresh[1] / fresh[0] < 1.8
    exert(subject, 1.5)
    assert 1.08 < twitches(subject)[0] / fresh[0] < 1.4
    exert(subject, 15)
    subject.rest(600)
    single, fast, slow = twitches(subject) / fresh
    assert single < slow < 0.92 * fast < 0.8


def test_a_maximal_effort_falls_short_by_what_the_file_says():
    subject = started(muscle=changed(twitch={"activation": 0.8}), keep_history=True)
    subject.set_effort(1)
    assert play(subject, 1.5)[FORCE, -1000:].mean() == pytest.approx(300, rel=0.03)
    assert subject.truth_between(1, 1.5).activation_pct == pytest.approx(80, abs=1)


@pytest.mark.parametrize("times_s", [[0], [0, 0.01]])
def test_an_effort_dips_after_its_superimposed_twitch(times_s):
    forces = []
    for silence in ({}, {"silence": 0}):
        subject = started(muscle=changed(twitch=silence, units={"count": 20}))
        subject.set_effort(1)
        play(subject, 0.8)
        forces.append(force_after(subject, *times_s))
    lost = 1 - forces[0] / forces[1]
    assert np.abs(lost[: round(0.07 * FS_HZ)]).max() < 0.001
    assert 1 / 6 < lost.max() < 1 / 3
    assert 0.13 < lost.argmax() / FS_HZ < 0.2
    assert lost[-1] < 0.02


def m_and_h_uv(subject, current_ma, rest_s=10):
    subject.rest(rest_s)
    wave = play(subject, 0.1, 10, current_ma)[1]
    return np.ptp(wave[20:110]), np.ptp(wave[120:])


def test_on_the_nerve_a_reflex_comes_first_and_collides_with_the_m_wave():
    subject = started()
    assert m_and_h_uv(subject, 18)[1] < 60
    subject.place_stimulator(nerve=True)
    (m_weak, h_weak), (_, h_best), (m_max, h_strong) = (
        m_and_h_uv(subject, ma) for ma in (9, 18, 60)
    )
    assert max(m_weak, h_strong) < 100 < h_weak < h_best
    assert 0.2 < h_best / m_max < 0.7
    assert m_and_h_uv(subject, 18, rest_s=0.3)[1] < h_best / 3


def test_the_motor_point_may_lie_off_the_zone():
    subject = started(muscle=changed(stimulation={"motor_point_mm": -20}))
    on_zone = m_wave_uv(subject, 25)
    subject.place_stimulator(*subject.truth().motor_points_mm)
    assert m_wave_uv(subject, 25) > 1.5 * on_zone
    assert subject.truth().threshold_ma == 10


def test_a_load_adds_to_the_force():
    subject = started()
    empty = play(subject, 0.1)[FORCE, -1]
    subject.hang_load(50)
    assert play(subject, 0.1)[FORCE, -1] - empty == pytest.approx(50, abs=0.05)
