import itertools

import numpy as np
import pytest
from scipy import stats

from stimrec.study.repeatability import agreement
from stimrec.study.wilcoxon import holm, signed_rank_p


@pytest.mark.parametrize("size", [2, 6, 20, 45, 250])
def test_signed_rank_agrees_with_scipy(size):
    differences = np.random.default_rng(size).normal(0.3, 1, size)
    assert signed_rank_p(differences) == pytest.approx(stats.wilcoxon(differences).pvalue)


def test_signed_rank_is_exact_with_ties_and_zeros():
    differences = np.array([1.0, 1, -1, 2, 2, 3, 0, 4, -2])
    kept = differences[differences != 0]
    ranks = stats.rankdata(np.abs(kept))
    sums = np.array(list(itertools.product((-1, 1), repeat=len(kept)))) @ ranks
    assert signed_rank_p(differences) == pytest.approx(
        np.mean(np.abs(sums) >= np.sign(kept) @ ranks)
    )
    assert signed_rank_p(np.zeros(5)) == 1


def test_holm():
    assert holm([0.04, 0.01, 0.03, 0.6]) == pytest.approx([0.09, 0.04, 0.09, 0.6])
    assert holm([]) == []


def test_icc_agrees_with_the_analysis_of_variance():
    groups = np.random.default_rng(0).normal(100, 5, (8, 1)) + np.random.default_rng(1).normal(
        0, 2, (8, 3)
    )
    found, f = agreement(groups.tolist()), stats.f_oneway(*groups).statistic
    assert found["icc"] == pytest.approx((f - 1) / (f + 2))
    assert found["sem"] == pytest.approx(groups.var(axis=1, ddof=1).mean() ** 0.5)
    assert found["sem_pct"] == pytest.approx(100 * found["sem"] / groups.mean())


def test_the_interval_covers_the_true_icc_with_uneven_repeats():
    rng = np.random.default_rng(2)
    studies = (
        [(rng.normal(0, 2) + rng.normal(0, 1, 2 + n % 3)).tolist() for n in range(10)]
        for _ in range(400)
    )
    covered = [row["icc_ci_low"] < 0.8 < row["icc_ci_high"] for row in map(agreement, studies)]
    assert 0.92 < np.mean(covered) < 0.98


def test_two_subjects_give_no_icc():
    assert agreement([[1, 2], [5, 6]])["icc"] is None
