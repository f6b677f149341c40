import numpy as np
import pytest

import stimrec
from tools.population import TUNING, UNSEEN, Grid, case, cases, person


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cases, "CACHE", tmp_path)


def test_the_parts_share_no_subject_and_span_the_fat():
    assert not set(TUNING) & set(UNSEEN)
    muscles = [person(number)[0] for number in UNSEEN[:100]]
    fat_mm = [muscle.fibres.cover_mm - muscle.tissue.skin_mm for muscle in muscles]
    assert 2 <= min(fat_mm) < 2.5 < 9.5 < max(fat_mm) <= 10


@pytest.mark.parametrize("sensor", ["pico-array8", Grid(6, 2)])
@pytest.mark.parametrize("mode", ["voluntary", "evoked", "dynamic"])
def test_a_smooth_lean_case_gives_its_true_cv(mode, sensor):
    recording, truth = case(3, mode, sensor, seconds=2, roughness=0)
    assert truth.between
    found = stimrec.analyze(recording, channels="1-6").contractions[0]
    assert found.mode == mode
    speeds = [epoch.cv_m_s for epoch in found.epochs if epoch.cv_m_s]
    assert np.median(speeds) == pytest.approx(truth.cv_m_s(), rel=0.07)


def test_the_cache_gives_the_same_case_and_keeps_cases_apart(tmp_path):
    first, again, fatter = (case(0, seconds=0.5, fat_mm=mm) for mm in (3, 3, 9))
    assert np.array_equal(first[0].read(), again[0].read())
    assert (again[1].fat_mm, fatter[1].fat_mm) == pytest.approx((3, 9))
    assert len(list(tmp_path.iterdir())) == 2


def test_an_array_beyond_the_tendon_has_no_true_cv():
    assert case(0, placement="beyond", seconds=0.5)[1].cv_m_s() is None


def test_the_trend_is_smooth_where_the_cv_wavers():
    truth = case(1, "evoked", "pico-bar4", rate_hz=40)[1]
    assert np.all(np.diff(truth.trend("cv_m_s")[1]) < 0)
    assert np.any(np.diff(truth.values["cv_m_s"]) > 0)
    assert truth.slope_pct_s("mdf_hz") < truth.slope_pct_s("cv_m_s") < 0
