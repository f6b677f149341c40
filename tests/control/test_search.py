import numpy as np
import pytest

from stimrec import InputError, Train
from stimrec.analysis.evoked import measure_m_wave
from stimrec.control import ControlError, Search
from stimrec.control.search import most_pulses
from stimrec.emulator.subject import load_muscle
from tests.control import rig

MUSCLES = ["tibialis-anterior", "biceps", "vastus"]


def searched(board, muscle, seed, phase_us=100):
    with rig.bench(board, muscle, seed) as device:
        skin = rig.skin(device)
        truth = device.emulator.subject.truth(phase_us)
        levels = Search(device, ceiling_ma=100, interval_s=0.25, phase_us=phase_us).find_levels()
    return levels, truth, np.array(skin)[:, 1]


@pytest.mark.parametrize(
    ("board", "muscle", "seed", "phase_us"),
    [
        ("pico-bar4", "tibialis-anterior", 0, 100),
        ("pico-array8", "biceps", 1, 300),
    ],
)
def test_the_search_finds_the_muscle_s_currents_in_bounded_steps(board, muscle, seed, phase_us):
    levels, truth, currents = searched(board, muscle, seed, phase_us)
    assert levels.maximal_ma == pytest.approx(truth.maximal_ma, rel=0.1)
    assert levels.threshold_ma == pytest.approx(truth.threshold_ma, abs=1.5)
    assert 1.10 <= levels.high_ma / levels.maximal_ma <= 1.15
    assert np.diff(np.maximum.accumulate(currents), prepend=0).max() <= 2 + 1e-9
    assert currents.max() < 1.3 * truth.maximal_ma + 4
    assert len(currents) <= most_pulses(100, 2)


@pytest.mark.parametrize(("board", "seed"), [("pico-bar4", 2), ("pico-array8", 35)])
def test_slow_noise_is_taken_for_neither_threshold_nor_plateau(board, seed):
    with rig.bench(board, "vastus", seed) as device:
        search, truth = (
            Search(device, ceiling_ma=20, interval_s=0.25),
            device.emulator.subject.truth(),
        )
        assert search.find_threshold() >= truth.threshold_ma
        with pytest.raises(ControlError, match="No M-wave came up to 14 mA"):
            search.find_levels()


@pytest.mark.slow
def test_the_search_over_many_subjects():
    found = []
    for seed in range(100, 160):
        try:
            found.append(
                searched(("pico-bar4", "pico-array8")[seed % 2], MUSCLES[seed % 3], seed)[:2]
            )
        except ControlError as error:
            print(seed, error)
    thresholds = [levels.threshold_ma - truth.threshold_ma for levels, truth in found]
    print(
        f"{len(found)} gave levels; threshold {min(thresholds):+.1f} to {max(thresholds):+.1f} mA"
    )
    errors = np.array([100 * (levels.maximal_ma / truth.maximal_ma - 1) for levels, truth in found])
    lows = np.array([levels.low_pct for levels, _ in found])
    print(
        f"maximal current: {errors.min():+.1f} to {errors.max():+.1f} %, mean {errors.mean():+.1f}"
    )
    print(f"low level: {lows.min()} to {lows.max()} %; {np.sum(abs(lows - 27.5) <= 2.5)} in range")
    assert len(found) >= 57
    assert all(levels.high_ma >= truth.maximal_ma for levels, truth in found)
    assert errors.max() <= 15


def test_the_levels_give_the_waves_that_they_promise():
    def share_pct(current_ma):
        device.stimulate(Train(rate_hz=4, current_ma=current_ma, pulses=6))
        device.wait(0.15)
        recording = device.snapshot()
        wave = measure_m_wave(recording, recording.pulses[-6:])
        return 100 * wave.peak_to_peak / levels.max_peak_to_peak_uv

    with rig.bench(seed=3) as device:
        levels = Search(device, ceiling_ma=70, interval_s=0.25).find_levels()
        # One of this subject's motor units adds 11 %, and so spans the whole of 25 to 30 %.
        assert (levels.low_pct, share_pct(levels.low_ma)) == pytest.approx((27.5, 27.5), abs=7.5)
        assert share_pct(levels.current_for(60)) == pytest.approx(60, abs=5)
        assert share_pct(levels.high_ma) == pytest.approx(100, abs=2)
    with pytest.raises(InputError, match="at most 100"):
        levels.current_for(120)


def test_a_ceiling_under_the_plateau_is_kept_and_gives_no_number():
    with rig.bench() as device:
        skin = rig.skin(device)
        with pytest.raises(ControlError, match="not levelled off by the ceiling of 33 mA"):
            Search(device, ceiling_ma=33, **rig.FAST).find_levels()
    assert max(ma for _, ma in skin) == 33


def test_a_search_that_sees_nothing_stops_short_of_the_ceiling():
    deaf = load_muscle("biceps").changed(stimulation={"threshold_ma": 500, "maximal_ma": 900})
    with rig.bench(muscle=deaf) as device:
        skin = rig.skin(device)
        with pytest.raises(ControlError, match="No M-wave came up to 28 mA"):
            Search(device, ceiling_ma=40, **rig.FAST).find_levels()
    assert max(ma for _, ma in skin) == 28


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"ceiling_ma": 150}, "limit of 100 mA"),
        ({"ceiling_ma": float("nan")}, "must be a finite number"),
        ({"ceiling_ma": 1}, "at least step_ma"),
        ({"phase2_us": 80}, "pass the ceiling"),
        ({"step_ma": 20}, "from 0.05 to 5"),
        ({"interval_s": 0}, "from 0.25 to 60"),
        ({"max_noise_uv": 1e4}, "from 1 to 500"),
        ({"channels": "4"}, "not EMG"),
    ],
)
def test_wrong_settings_are_refused_before_any_pulse(options, said):
    with rig.bench() as device, pytest.raises(InputError, match=said):
        Search(device, **{"ceiling_ma": 50, **options})
