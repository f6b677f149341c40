"""The fast lead field against equation 3-1 of the thesis, summed fibre by fibre in time."""

import numpy as np
import pytest

from stimrec.emulator.subject import conductor
from stimrec.emulator.subject.anatomy import draw_anatomy
from stimrec.emulator.subject.conductor import Courses, Discharges, LeadField, MWaves
from stimrec.emulator.subject.signals import CELL_MS
from stimrec.emulator.subject.tissue import Electrode
from tests.subject.rig import changed

STEP_MS = 0.0125
T_MS = np.arange(0, 64, STEP_MS)


def equation_3_1(membrane_uv, d, r, left, right, v):
    """The potential, over the fibre's constant, of a fibre that ends `left` and `right` mm away."""

    def h(t):
        return t / ((r / v) ** 2 + t**2) ** 1.5

    t = T_MS + STEP_MS / 2
    tissue = h(t + d / v) * (t < left / v) + h(t - d / v) * (t < right / v)
    size = 2 * len(T_MS)
    both = np.fft.rfft(np.diff(membrane_uv, prepend=0), size) * np.fft.rfft(tissue, size)
    return -np.fft.irfft(both)[: len(T_MS)] / v**2


def lead_field(anatomy, electrodes, muscle=None):
    muscle = muscle or changed()
    return LeadField(Courses(anatomy, muscle, electrodes), muscle.joint.reference_deg)


def one_discharge(cv_m_s, at_ms=0.0, depolarised_mm=23.0):
    values = (np.array([value]) for value in (at_ms, cv_m_s, depolarised_mm, 1.0))
    return Discharges(np.array([0]), *values)


@pytest.mark.parametrize(("d", "expected"), [(5, 5.46), (35, 4.00), (75, 4.27)])
def test_the_reference_gives_the_known_bipolar_speeds_with_the_thesis_source(d, expected):
    terms = [(51, -64.0, 0.54), (72, -28.41, 0.66), (18, -11.09, 0.86)]
    membrane = sum(k * np.exp(c * (T_MS - m) ** 2) for k, c, m in terms)
    first, second = np.diff(
        [equation_3_1(membrane, d + s, 15, 120, 90, 4) for s in (0, 5, 10)], axis=0
    )
    lag = np.correlate(second, first, "full").argmax() - len(first) + 1
    assert 5 / (lag * STEP_MS) == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize(("cv_m_s", "depolarised_mm"), [(4.5, 23), (2.7, 35)])
def test_a_unit_is_the_sum_of_its_finite_fibres(cv_m_s, depolarised_mm):
    muscle = changed(
        units={"count": 1},
        fibres={"tilt_deg": 0, "waviness_mm": 0, "cover_mm": 8},
        tissue={"skin_conductivity": 1, "fat_conductivity": 1, "anisotropy": 1},
    )
    anatomy = draw_anatomy(muscle, np.random.default_rng(1))
    places = (3, 35, 68, 90)
    field = lead_field(anatomy, tuple(map(Electrode, places)), muscle)
    waves = field.waves(one_discharge(cv_m_s, 0, depolarised_mm), np.eye(len(places)))
    s = T_MS * cv_m_s * 10 / depolarised_mm
    membrane = 96_000 * s**3 * np.exp(-s)
    radius = np.hypot(8 + anatomy.depth_mm, anatomy.across_mm)
    columns = (anatomy.end_plate_mm, radius, anatomy.proximal_end_mm, anatomy.distal_end_mm)
    fibres = np.concatenate(columns).T
    fibres[:, [0, 2, 3]] = fibres[:, [0, 2, 3]].round()
    for place, wave in zip(places, waves, strict=True):
        each = [equation_3_1(membrane, place - z, r, z - a, b - z, cv_m_s) for z, r, a, b in fibres]
        total = np.mean(each, axis=0) * conductor.FIELD_MM2 / (2 * np.pi) * muscle.fibres.count
        expected = np.interp((np.arange(len(wave)) + 0.5) * CELL_MS, T_MS, total)
        assert np.abs(wave - expected).max() < 0.02 * np.ptp(expected)


@pytest.fixture(scope="module")
def anatomy():
    return draw_anatomy(changed(units={"count": 5}), np.random.default_rng(0))


def test_a_slower_discharge_is_the_same_wave_stretched(anatomy):
    field = lead_field(anatomy, (Electrode(30),))
    fast, slow = (field.waves(one_discharge(cv), np.eye(1))[0] for cv in (5.0, 2.5))
    cells = np.arange(180) + 0.5
    stretched = np.interp(2 * cells, np.arange(len(slow)) + 0.5, slow)
    assert np.abs(fast[:180] - stretched).max() < 0.01 * np.ptp(fast)


def test_a_bar_is_the_mean_of_the_points_along_it(anatomy):
    points = tuple(Electrode(30, across) for across in np.arange(-4.75, 5, 0.5))
    field = lead_field(anatomy, (Electrode(30, bar=True), *points))
    bar, *each = field.waves(one_discharge(4.0), np.eye(21))
    assert np.abs(bar - np.mean(each, axis=0)).max() < 0.002 * np.ptp(bar)


def test_kept_m_waves_equal_those_made_anew(anatomy):
    field = lead_field(anatomy, (Electrode(20), Electrode(30)))
    ones = np.ones(5)
    everyone = Discharges(np.arange(5), 2 * ones, anatomy.cv_m_s, 23 * ones, ones)
    unit = np.array([0, 1, 3])
    kept = MWaves(field, everyone).waves(unit, np.eye(2))[:, :200]
    anew = field.waves(everyone.take(unit), np.eye(2))[:, :200]
    assert np.abs(kept - anew).max() < 0.005 * np.ptp(anew)
