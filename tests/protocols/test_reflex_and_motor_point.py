from dataclasses import replace

import numpy as np
import pytest

import stimrec
from stimrec import InputError
from stimrec.analysis.protocols import locate_motor_point
from stimrec.recording import Pulse, Recording

SITES_MM = np.arange(-30, 31, 10)


def test_the_real_sweeps_give_the_ratio_of_their_own_samples(recordings):
    path = recordings / "m-wave-sweeps" / "example-waveforms.csv"
    table = np.loadtxt(path, delimiter=",")
    levels, t_ms, sweeps = table[0, 1:], table[1:, 0], table[1:, 1:]

    def largest(start_ms, stop_ms):
        sizes = np.ptp(sweeps[(start_ms <= t_ms) & (t_ms <= stop_ms)], axis=0)
        return max(sizes[levels == level].mean() for level in levels)

    reflex = stimrec.analyze(stimrec.read(path)).contractions[0].reflex
    assert reflex.h_max_to_m_max == pytest.approx(
        largest(34.6, 42.4) / largest(8.1, 15.9), abs=0.005
    )
    assert (reflex.h_max_current, reflex.flags) == (4, ())


def swept(currents_ma, interval_s=5, h_uv=1500):
    """A reflex that peaks at 8 mA, and an M-wave of 5000 µV from 16 mA."""
    fs_hz, t_s = 2000, 1 + interval_s * np.arange(len(currents_ma))
    emg = np.random.default_rng(0).normal(0, 3, round((t_s[-1] + 1) * fs_hz))
    x = np.arange(200) / 2
    for start, ma in zip((t_s * fs_hz).astype(int), currents_ma, strict=True):
        sizes = np.interp(ma, (6, 16), (0, 5000)), np.interp(ma, (3, 8, 15), (0, h_uv, 0))
        for size, at_ms in zip(sizes, (11, 37), strict=True):
            wave = (x - at_ms) * np.exp(-(((x - at_ms) / 2.5) ** 2))
            emg[start : start + 200] += size * wave / np.ptp(wave)
    pulses = tuple(map(Pulse, t_s.tolist(), currents_ma))
    return stimrec.analyze(replace(Recording.from_array(emg, fs_hz), pulses=pulses)).contractions[0]


def test_a_sweep_in_random_order_gives_hmax_over_mmax():
    reflex = swept(np.random.default_rng(1).permutation(np.arange(2.0, 21)).tolist()).reflex
    assert (reflex.h_max_current, reflex.flags) == (8, ())
    assert reflex.h_max_to_m_max == pytest.approx(0.3, abs=0.01)


def test_there_is_no_ratio_without_both_maxima_and_no_reflex_in_noise():
    short, late = swept(range(2, 13), interval_s=2), swept(range(9, 21))
    assert (short.reflex.h_max_to_m_max, short.reflex.flags) == (None, ("reflex_depressed",))
    assert (late.reflex.h_max_to_m_max, late.reflex.flags) == (None, ("no_reflex_peak",))
    assert swept(range(2, 21), h_uv=0).reflex is None


@pytest.mark.parametrize("true_mm", [-12, -5, 0, 3.3, 14])
@pytest.mark.parametrize("ceiling", [1, 0.7])
def test_the_motor_point_is_found_between_sites_even_under_a_flat_top(true_mm, ceiling):
    sizes = np.minimum(np.exp(-(((SITES_MM - true_mm) / 16) ** 2)), ceiling)
    assert locate_motor_point(SITES_MM[::-1], sizes[::-1]).position_mm == pytest.approx(
        true_mm, abs=2
    )


@pytest.mark.parametrize(
    ("sizes", "best_mm", "flag"),
    [
        ([0, 0, 0, 0, 0, 0, 0], None, "no_response_at_sites"),
        ([np.nan] * 7, None, "no_response_at_sites"),
        ([0, 0, 0, 1, 2, 3, 4], 30, "motor_point_at_edge"),
        ([0, 1, 2, 4, np.nan, 1, 0], 0, "motor_point_at_edge"),
        ([9, 9, 9, 10, 9, 5, 0], 0, "motor_point_unclear"),
    ],
)
def test_no_position_is_given_without_a_peak(sizes, best_mm, flag):
    point = locate_motor_point(SITES_MM, sizes)
    assert (point.position_mm, point.best_site_mm, point.flags) == (None, best_mm, (flag,))


def test_sites_and_sizes_must_match():
    with pytest.raises(InputError, match="one of `sizes` for each"):
        locate_motor_point([0, 10], [1])
