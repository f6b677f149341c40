import numpy as np
import pytest

from stimrec import InputError
from stimrec.emulator.subject import Muscle
from stimrec.emulator.subject.pool import Pool
from stimrec.emulator.subject.signals import TICK_MS
from tests.subject.rig import FS_HZ, QUIET, changed, m_wave_uv, play, started

FORCE = 3
STEADY = changed(stimulation={"threshold_scatter": 0})


def test_the_default_muscle_starts_near_10_ma_and_is_maximal_near_50():
    subject = started(muscle=STEADY)
    sizes = {ma: m_wave_uv(subject, ma) for ma in (9, 13, 30, 44, 50, 80)}
    assert sizes[9] < 60 < 200 < sizes[13] < sizes[30] < sizes[44] < 0.97 * sizes[50]
    assert sizes[80] == pytest.approx(sizes[50], rel=0.02)
    assert (subject.truth().threshold_ma, subject.truth().maximal_ma) == (10, 50)


def units_fired(subject, current_ma, **shape):
    start_s = subject.now_s
    play(subject, 0.05, 20, current_ma, **shape)
    return subject.truth_between(start_s, subject.now_s).discharges


@pytest.mark.parametrize(("phase_us", "off_mm"), [(100, 0), (50, 0), (400, 0), (100, 15)])
def test_the_true_currents_are_those_that_recruit(phase_us, off_mm):
    subject = started(muscle=STEADY, keep_history=True)
    subject.place_stimulator(off_mm)
    truth = subject.truth(phase_us)
    currents = np.outer([truth.threshold_ma, truth.maximal_ma], [0.995, 1.005]).ravel()
    assert [units_fired(subject, ma, phase_us=phase_us) for ma in currents] == [0, 1, 99, 100]


def test_wider_pulses_need_less_current_but_more_charge_and_distance_needs_more():
    subject = started()
    narrow, wide = (subject.truth(us).maximal_ma for us in (100, 400))
    assert narrow / 4 < wide < narrow
    subject.place_stimulator(25)
    assert subject.truth().maximal_ma == pytest.approx(2 * narrow)


def test_weak_responses_vary_from_pulse_to_pulse_more_than_supramaximal_ones():
    subject = started()
    weak, strong = (np.array([m_wave_uv(subject, ma) for _ in range(15)]) for ma in (15, 60))
    assert np.diff(weak).std() / weak.mean() > 0.025
    assert 0.005 < np.diff(strong).std() / strong.mean() < 0.02


def test_firing_intervals_are_gaussian_and_independent():
    pool = Pool(changed(fatigue={"force_loss": 0}), np.random.SeedSequence(0))
    times = []
    for tick in range(600):
        pool.pass_time(TICK_MS)
        discharges, _ = pool.contract(lambda ms: np.full_like(ms, 0.5))
        times.extend(tick * TICK_MS + discharges.at_ms[discharges.unit == 10])
    intervals = np.diff(times)
    z = (intervals - intervals.mean()) / intervals.std()
    assert intervals.std() / intervals.mean() == pytest.approx(0.18, abs=0.02)
    assert abs(np.mean(z**3)) < 0.3
    assert np.mean(z**4) == pytest.approx(3, abs=0.6)
    assert abs(np.mean(z[1:] * z[:-1])) < 0.12


def test_effort_gives_its_share_of_mvc_and_recruits_faster_units():
    subject = started(keep_history=True)
    results = []
    for effort in (0.1, 0.4, 0.9):
        subject.set_effort(effort)
        signals = play(subject, 3)[:, FS_HZ:]
        assert signals[FORCE].mean() == pytest.approx(effort * subject.truth().mvc_n, rel=0.06)
        fresh = subject.truth_between(subject.now_s - 2.8, subject.now_s - 2.4)
        results.append((signals[1].std(), fresh.discharges, fresh.cv_m_s))
        subject.rest(1000)
    assert np.all(np.diff(results, axis=0) > 0)


def test_twitches_sum_and_fuse():
    twitch = play(started(), 1, 1)[FORCE]
    assert 0.035 < twitch.argmax() / FS_HZ < 0.09
    assert twitch[-1] < 0.01 * twitch.max()
    slow, fast = (play(started(), 1.2, hz)[FORCE, -FS_HZ // 5 :] for hz in (10, 40))
    assert twitch.max() < slow.mean() < 0.6 * fast.mean()
    assert np.ptp(fast) / fast.mean() < 0.3 * np.ptp(slow) / slow.mean()


def test_fatigue_slows_and_lengthens_and_rest_undoes_it():
    subject = started(keep_history=True)
    fresh = subject.truth().cv_m_s
    play(subject, 5, 40)
    first, last = subject.truth_between(0, 0.1), subject.truth_between(4.9, 5)
    assert last.mdf_hz[1] / first.mdf_hz[1] < last.cv_m_s / first.cv_m_s - 0.04 < 0.8
    loss = fresh - subject.truth().cv_m_s
    subject.rest(60)
    assert subject.now_s == 5
    assert fresh - subject.truth().cv_m_s == pytest.approx(loss / np.e, rel=0.05)


def test_only_units_that_fire_grow_tired():
    pool = Pool(Muscle(), np.random.SeedSequence(0))
    fired = set()
    for _ in range(20):
        pool.pass_time(TICK_MS)
        fired.update(pool.contract(lambda ms: np.full_like(ms, 0.1))[0].unit)
    slowed = pool.potentials(np.arange(100), np.zeros(100)).cv_m_s < pool.anatomy.cv_m_s
    assert 10 < len(fired) < 70
    assert set(np.flatnonzero(slowed)) == fired


def test_cooling_slows_cv_by_three_and_a_half_percent_a_degree():
    subject = started(keep_history=True)
    play(subject, 0.1, 10)
    subject.set_temperature(27)
    assert play(subject, 0.1, 10)[4, -1] == pytest.approx(27, abs=0.05)
    warm, cool = subject.truth_between(0, 0.1), subject.truth_between(0.1, 0.2)
    assert cool.cv_m_s / warm.cv_m_s == pytest.approx(1.035**-5, rel=0.002)
    assert cool.mdf_hz[1] / warm.mdf_hz[1] == pytest.approx(1.035**-5, rel=0.005)


def zone_in_signals_mm(subject):
    """Where neighbouring SD channels are most nearly each other's inverse."""
    single = play(subject, 0.1, 10)[:15]
    return 5 * (np.sum(single[:-2] * single[2:], axis=1).argmin() + 1.5)


def test_the_elbow_moves_the_zone_by_30_mm_and_shortens_the_fibres():
    subject = started("pico-array16", "biceps")
    subject.place_array(0)
    truths = []
    for angle in (50, 130):
        subject.set_angle(angle)
        truths.append(subject.truth())
        assert zone_in_signals_mm(subject) == pytest.approx(truths[-1].zone_mm, abs=2.5)
    bent, straight = truths
    assert straight.zone_mm - bent.zone_mm == pytest.approx(30)
    assert np.ptp(straight.tendons_mm) - np.ptp(bent.tendons_mm) == pytest.approx(60)


def test_two_zones_both_send_potentials_out():
    subject = started("pico-array16", changed(fibres={"zones_mm": [0, -35]}), front_end=QUIET)
    assert subject.truth().zones_mm == (-5, -40)
    distal = play(subject, 0.1, 10)[8]
    troughs = np.flatnonzero((distal[1:-1] < distal[:-2]) & (distal[1:-1] < distal[2:]))
    troughs = troughs[distal[troughs] < 0.3 * distal.min()]
    assert np.diff(troughs) / FS_HZ * 1000 == pytest.approx([35 / 4.6], rel=0.15)


def test_cycling_gives_one_burst_a_turn_while_the_joint_sweeps():
    subject = started("pico-array2x8", "vastus")
    subject.cycle(rpm=60, effort=0.5)
    signals = play(subject, 2)
    rms = signals[3].reshape(20, -1).std(axis=1)
    assert rms[[6, 7, 8, 16, 17, 18]].min() > 5 * rms[[1, 2, 3, 4, 11, 12, 13, 14]].max()
    angle = signals[15]
    assert (angle.min(), angle.max()) == pytest.approx((75, 165), abs=0.1)
    assert np.abs(np.diff(angle)).max() < 0.1
    assert angle[round(0.9 * FS_HZ)] > angle[round(0.6 * FS_HZ)]  # The knee opens in the burst.


def test_the_neighbour_gives_a_small_signal_and_no_force():
    sizes = []
    for neighbour in (False, True):
        subject = started(front_end=QUIET)
        subject.set_effort(0.6, neighbour=neighbour)
        signals = play(subject, 1)
        sizes.append(signals[1].std())
    assert 0.005 < sizes[1] / sizes[0] < 0.1
    assert np.ptp(signals[FORCE]) < 0.1
    subject = started(front_end=QUIET)
    own = m_wave_uv(subject)
    subject.place_stimulator(neighbour=True)
    assert 0.02 < m_wave_uv(subject) / own < 0.1


@pytest.mark.parametrize("muscle", ["tibialis-anterior", "biceps", "vastus"])
@pytest.mark.parametrize("board", ["pico-bar4", "pico-array8", "pico-array2x8"])
def test_arrays_start_well_placed_and_maximal_m_waves_fit_the_range(board, muscle):
    subject = started(board, muscle)
    assert all(subject.truth(array=array.name).well_placed for array in subject.board.arrays)
    assert 1000 < np.abs(play(subject, 0.1, 10, 100)[:3]).max() < 6000


def test_moving_the_array_moves_the_truth():
    subject = started()
    before = subject.truth().zone_mm
    subject.move_array(-20)
    assert subject.truth().zone_mm == before + 20
    for along_mm, across_mm, good in [
        (0, 0, False),
        (-30, 0, True),
        (60, 0, False),
        (30, 30, False),
    ]:
        subject.place_array(along_mm, across_mm)
        assert subject.truth().well_placed is good


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda s: s.set_effort(30), "from 0 to 1, not 30"),
        (lambda s: s.set_effort(float("nan")), "not nan"),
        (lambda s: s.set_angle(10), "from 70 to 120"),
        (lambda s: s.rest(float("inf")), "rest"),
        (lambda s: s.cycle(0), "cadence"),
        (lambda s: s.lift_electrode(5), "from 1 to 4"),
        (lambda s: s.bridge_electrodes(4), "from 1 to 3"),
        (lambda s: s.move_array(5, "B"), "no array 'B'"),
        (lambda s: s.truth_between(0, 1), "keep_history"),
    ],
)
def test_impossible_requests_are_refused(action, words):
    with pytest.raises(InputError, match=words):
        action(started())
