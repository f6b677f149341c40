from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stimrec.board import IMPULSE_LENGTH_US, load_board
from stimrec.emulator.source import Drive
from stimrec.emulator.subject import FrontEnd
from stimrec.emulator.subject.frontend import ANTI_ALIAS_US, Converter
from stimrec.emulator.subject.signals import CELL_HZ, LowPass, limit_slew
from stimrec.emulator.subject.stimulator import STEP_US, deliver
from tests.subject.rig import FS_HZ, QUIET, changed, lines, m_wave_uv, play, started

SAMPLES = 1500
DRIVES = [Drive(n, lines(20 + n / 50)) for n in (0, 199, 300, 400, 777, 1001, 1100)]


def busy_subject(seed=0):
    subject = started("pico-array2x8", changed(units={"count": 12}), seed=seed)
    subject.set_effort(0.3)
    subject.set_effort(0.3, neighbour=True)
    subject.at(0.1, lambda: subject.shake(0.1))
    subject.at(0.22, lambda: subject.lift_electrode(2))
    subject.at(0.25, subject.cycle)
    return subject


@pytest.fixture(scope="module")
def whole():
    return busy_subject().convert(SAMPLES, DRIVES)


@settings(max_examples=12)
@given(cuts=st.lists(st.integers(0, SAMPLES), max_size=40))
def test_the_counts_do_not_depend_on_how_time_is_cut(whole, cuts):
    subject, edges = busy_subject(), [0, *sorted(cuts), SAMPLES]
    pieces = [
        subject.convert(stop - start, [drive for drive in DRIVES if start <= drive.sample < stop])
        for start, stop in pairwise(edges)
    ]
    assert np.array_equal(np.concatenate(pieces), whole)


def test_another_seed_is_another_person(whole):
    assert not np.array_equal(busy_subject(1).convert(SAMPLES, DRIVES), whole)
    assert started(seed=1).truth().cv_m_s != started().truth().cv_m_s


def test_a_pulse_leaves_its_own_sample_and_those_before_alone():
    without, with_pulse = (
        started().convert(120, drives) for drives in ([], [Drive(100, lines(50))])
    )
    assert np.array_equal(without[:101], with_pulse[:101])
    assert not np.array_equal(without[101], with_pulse[101])


@pytest.mark.parametrize(("fs_hz", "loss_db"), [(2000, 1.36), (4000, 0.67), (8000, 0.17)])
def test_the_converter_has_the_datasheets_droop_and_delay(fs_hz, loss_db):
    converter = Converter(load_board("pico-bar4"), np.random.default_rng(0))
    converter.start(fs_hz)
    wave = 10_000 * np.cos(2 * np.pi * 500 * (np.arange(400) + 0.5) / CELL_HZ)
    uv = (
        converter.convert(np.tile(wave, (6, 1)))[:, 0]
        * load_board("pico-bar4").channels[0].units_per_count
    )
    late = np.arange(len(uv))[-fs_hz // 25 :]
    gain = 2 * np.mean(uv[late] * np.exp(-2j * np.pi * 500 * late / fs_hz)) / 10_000
    assert -20 * np.log10(abs(gain)) == pytest.approx(loss_db, abs=0.05)
    delay_us = -np.angle(gain) / (2 * np.pi * 500) * 1e6
    assert delay_us == pytest.approx(IMPULSE_LENGTH_US[fs_hz] / 2 + ANTI_ALIAS_US, abs=3)


def test_the_low_pass_is_the_plain_recursion():
    signal = np.random.default_rng(0).normal(size=(1, 800))
    low_pass, keep, expected = LowPass([5.3]), np.exp(-0.125 / 5.3), [0.0]
    for value in signal[0]:
        expected.append(keep * expected[-1] + (1 - keep) * value)
    result = np.hstack([low_pass(signal[:, :400]), low_pass(signal[:, 400:])])
    assert result[0] == pytest.approx(expected[1:], abs=1e-9)


@given(st.lists(st.floats(-20, 20), min_size=1, max_size=30))
def test_the_slew_limiter_is_the_plain_recursion(values):
    expected = [0.0]
    for value in values:
        expected.append(expected[-1] + np.clip(value - expected[-1], -3, 3))
    assert limit_slew(np.array([values]), 3)[0] == pytest.approx(expected[1:])


def test_no_signal_is_steeper_than_5_volts_a_second():
    huge = changed(fibres={"count": 200_000})
    free, limited = (
        np.abs(
            np.diff(play(started(muscle=huge, front_end=FrontEnd(slew_v_s=limit)), 0.05, 20)[1])
        ).max()
        * FS_HZ
        / 1e6
        for limit in (None, 5)
    )
    assert limited == pytest.approx(5, rel=0.06)
    assert free > 6


def test_blanking_holds_the_channels_at_zero_for_as_long_as_its_line():
    subject = started(front_end=FrontEnd(mains_uv=2000))
    play(subject, 0.1)
    blanked = np.abs(play(subject, 0.02, 50, 0.1, post_us=4160)[:3]).max(axis=0) < 5
    assert np.flatnonzero(blanked).tolist() == list(range(3, 21))  # After the smear, to 5 ms


def test_too_short_a_blanking_lets_the_artifact_through():
    silent = changed(stimulation={"threshold_ma": 1000, "maximal_ma": 1000})
    front_end = QUIET.model_copy(update={"blocking_uf": None})
    short, default = (
        np.ptp(play(started(muscle=silent, front_end=front_end), 0.02, 50, 60, post_us=us)[0])
        for us in (500, 1800)
    )
    assert short > 10 * default


def test_the_electrode_is_nonlinear_and_the_short_discharges_it():
    weak, strong = (
        deliver(lines(ma, 1000), FrontEnd(blocking_uf=None), 200, True) for ma in (5, 20)
    )
    assert np.abs(strong.electrode_v).max() / np.abs(weak.electrode_v).max() < 2.5
    assert abs(strong.electrode_v[-1]) < 1e-4
    after = round(strong.phases[-1].stop_us / STEP_US) + 2
    assert strong.current_ma[after] == pytest.approx(-11, rel=0.1)  # the short's limit
    assert [phase.current_ma for phase in strong.phases] == [-20, 20]


def test_a_blocking_capacitor_leaves_a_step_that_grows_with_the_pulse_and_has_no_end():
    silent = changed(stimulation={"threshold_ma": 1000, "maximal_ma": 1000})

    def after_blanking(blocking_uf, current_ma):
        front_end = QUIET.model_copy(update={"blocking_uf": blocking_uf})
        return play(started(muscle=silent, front_end=front_end), 0.1, 5, current_ma)[0, 20:]

    weak, strong = (after_blanking(5, ma) - after_blanking(None, ma) for ma in (50, 100))
    assert strong[0] > 2 * weak[0] > 200
    assert np.abs(np.diff(strong)).max() < 0.02 * strong[0]


def test_the_monitor_reads_each_phase_in_its_polarity():
    for anodic_first in (False, True):
        monitor = play(started(), 0.01, 100, 5, phase_us=1000, anodic_first=anodic_first)[5]
        sign = 1 if anodic_first else -1
        assert monitor[[6, 10]] == pytest.approx([5 * sign, -5 * sign], rel=0.03)


def test_a_dry_load_runs_out_of_compliance_and_gets_less_current():
    dry = FrontEnd(tissue_ohm=3000)
    assert not started().out_of_compliance(Drive(0, lines(100, 500)))
    assert not started(front_end=dry).out_of_compliance(Drive(0, lines(30)))
    assert started(front_end=dry).out_of_compliance(Drive(0, lines(100)))
    delivery = deliver(lines(100), dry, 200, True)
    assert -delivery.phases[0].current_ma < 200 / 3


def test_rest_has_a_noise_floor_shared_between_neighbours_and_a_little_mains():
    rest = play(started("pico-array8", front_end=FrontEnd(mains_uv=0)), 2)[:7]
    assert 2 < rest.std(axis=1).min() < rest.std(axis=1).max() < 4
    assert np.diag(np.corrcoef(rest), 1) == pytest.approx(-0.5, abs=0.05)
    hum = play(started("pico-array8", front_end=FrontEnd(mains_uv=50, mains_hz=60)), 1)[:7]
    lines_uv = 2 * np.abs(np.fft.rfft(hum)) / FS_HZ
    assert lines_uv.mean(axis=0).argmax() == 60
    assert np.sqrt(np.mean(lines_uv[:, 60] ** 2)) == pytest.approx(50, rel=0.5)


def test_mismatch_gives_each_channel_its_own_gain():
    even, uneven = (
        np.ptp(play(started(front_end=FrontEnd(mismatch=share)), 0.05, 20)[:3], axis=1)
        for share in (0, 0.05)
    )
    assert 0.005 < np.std(uneven / even) < 0.1


def test_a_board_without_an_array_still_works():
    board = load_board("pico-bar4")
    lone = board.channels[0].model_copy(update={"array": None})
    pair = started(
        board.model_copy(
            update={
                "arrays": (),
                "channels": (lone, lone.model_copy(update={"name": "b", "input": 1})),
            }
        )
    )
    assert m_wave_uv(pair) > 1000
    force_only = started(board.model_copy(update={"arrays": (), "channels": board.channels[3:4]}))
    assert play(force_only, 0.2, 20)[0].max() > 10
