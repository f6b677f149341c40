"""The order of recruitment: CV and MDF against the current, beside those of voluntary effort."""

from dataclasses import replace

import numpy as np
import pytest

from stimrec.analysis import analyze
from stimrec.analysis.evoked import RecruitmentPoint
from stimrec.analysis.evoked.order import level_change
from stimrec.recording import ArraySource, Step
from stimrec.report.figures.order import recruitment_order
from tests.dynamic.signals import bursting
from tests.evoked.signals import Wave, blanked

CURRENTS_MA = np.repeat([5, 10, 15, 20, 25, 30, 40, 50.0], 3)
SHARES = np.repeat([0, 0.1, 0.3, 0.6, 0.9, 1, 1, 1], 3)


def swept(change, shares=SHARES):
    """Holds at 4 and 4.6 m/s, and a sweep whose CV changes so from 30 % of its M-wave to all."""

    def wave(n):
        k = 1 + change * (shares[n] - 0.3) / 0.7
        return Wave(4 * k, 9, 1.5 / k, 1000 * shares[n], channels=7, ied_mm=5)

    recording = blanked(wave, 5 + 0.25 * np.arange(24), 2048, currents_ma=CURRENTS_MA)
    data = recording.read()
    data[:, :9216] += bursting([(0, 2), (2.5, 4.5)], cv_m_s=[4, 4.6], snr_db=60)[:, :9216]
    steps = [
        Step("hold", t_s, t_s + 2, "hold", "voluntary", {"effort_pct_mvc": effort})
        for t_s, effort in ((0, 20), (2.5, 80))
    ]
    recording = replace(recording, source=ArraySource(data), steps=tuple(steps))
    return analyze(recording).contractions[-1]


@pytest.mark.parametrize(("change", "first"), [(0.15, "slow"), (-0.15, "fast"), (0.005, None)])
def test_cv_and_mdf_against_current_tell_the_order(change, first):
    curve = swept(change).recruitment
    k = 1 + change * (SHARES[3::3] - 0.3) / 0.7
    silent, *points = curve.points
    assert (silent.cv_m_s, silent.cv_ci_m_s, silent.mdf_hz) == (None, None, None)
    assert [point.cv_m_s for point in points] == pytest.approx(4 * k, rel=0.01)
    assert [point.mdf_hz for point in points] == pytest.approx(Wave().mdf_hz * k, rel=0.01)
    assert all(
        p.cv_ci_m_s[0] < true < p.cv_ci_m_s[1] for p, true in zip(points, 4 * k, strict=True)
    )
    order, evoked = curve.order, curve.order.evoked
    assert (order.first, order.flags) == (first, () if first else ("order_unresolved",))
    assert (evoked.low, evoked.high) == (15, 50)
    assert (evoked.cv_pct, evoked.mdf_pct) == pytest.approx([100 * change] * 2, abs=0.7)
    assert [point.cv_m_s for point in order.efforts] == pytest.approx([4, 4.6], rel=0.01)
    assert (order.voluntary.low, order.voluntary.cv_pct) == (20, pytest.approx(15, abs=1))


def test_a_sweep_that_jumps_past_the_low_level_gives_no_order():
    order = swept(0.15, np.where(SHARES > 0.5, 1.0, 0)).recruitment.order
    assert (order.first, order.evoked, order.flags) == (None, None, ("no_low_level",))


def test_the_figures_share_their_axes_and_state_the_order():
    cv, cv_effort, *mdf = pictures = recruitment_order(swept(0.15))
    assert [picture.title for picture in pictures[1:3]] == [
        "CV against effort",
        "MDF against current",
    ]
    assert cv.figure.axes[0].get_ylim() == cv_effort.figure.axes[0].get_ylim()
    assert "From 15" in cv.caption
    assert cv.caption.endswith("Slow fibres are recruited first, as by voluntary effort.")
    assert mdf[0].caption.endswith("MDF changes by +15 %.")


def test_a_change_has_the_errors_of_both_levels():
    low, high = (
        RecruitmentPoint(current=cv, peak_to_peak=0, cv_m_s=cv, cv_ci_m_s=(cv / 1.05, cv * 1.05))
        for cv in (4, 4.4)
    )
    assert level_change(low, high).cv_pct_ci == pytest.approx((2.7, 17.9), abs=0.1)


@pytest.mark.slow
def test_the_built_in_plan_measures_efforts_and_currents(cli, tmp_path):
    log = tmp_path / "order.stimrec"
    done = cli(
        "record",
        "--out",
        log,
        "--port",
        "emu",
        "--board",
        "pico-array8",
        "--plan",
        "recruitment-order",
        "--yes",
    )
    assert done.status == 0, done.err
    order = cli("analyze", log, "--json").json["contractions"][-1]["recruitment"]["order"]
    assert [point["effort_pct_mvc"] for point in order["efforts"]] == [20, 40, 60, 80, 100]
    assert all(4 < point["cv_m_s"] < 5 for point in order["efforts"])
    assert order["evoked"]["high"] > 2 * order["evoked"]["low"]
