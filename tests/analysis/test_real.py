"""The public vastus lateralis recording, and others that are no array."""

import numpy as np
import pytest

from stimrec.analysis import analyze
from stimrec.formats import read
from tests.analysis.signals import column

PLATEAU = {"montage": "monopolar", "ied_mm": 8, "start_s": 8, "stop_s": 24}
REFERENCE_M_S = 3.926
"""openhdemg 0.1.2 on channels 27-34, with a standard deviation of 0.043 over the 16 epochs."""


@pytest.fixture(scope="module")
def vastus(recordings):
    return read(recordings / "vastus-grid" / "otb_testfile.mat")


def plateau(vastus, channels, **options):
    (contraction,) = analyze(vastus, channels=channels, **PLATEAU, **options).contractions
    assert (contraction.mode, len(contraction.epochs)) == ("voluntary", 16)
    return contraction.epochs


@pytest.mark.parametrize(("channels", "direction"), [("27-34", -1), ("34-27", 1)])
def test_the_reference_cv_comes_back_in_either_order(vastus, channels, direction):
    epochs = plateau(vastus, channels, cv_method="mle")
    cv = column(epochs, "cv_m_s")
    assert cv.mean() == pytest.approx(REFERENCE_M_S, abs=0.01)
    assert column(epochs, "cv_sd_m_s").mean() == pytest.approx(cv.std(ddof=1), rel=0.3)
    assert {(e.direction, e.flags, len(e.cv_channels)) for e in epochs} == {(direction, (), 8)}
    assert all(epoch.force for epoch in epochs)


@pytest.mark.parametrize(
    "method", ["mle-whitened", "mle-windowed", "spectral-matching", "xcorr", "phase"]
)
def test_the_other_methods_keep_the_epochs(vastus, method):
    cv = column(plateau(vastus, "27-34", cv_method=method), "cv_m_s")
    assert cv.mean() == pytest.approx(REFERENCE_M_S, abs=0.1)


def test_the_whole_column_gives_its_zone_and_cv_unaided(vastus):
    epochs = plateau(vastus, "26-38")
    np.testing.assert_allclose(26 + column(epochs, "iz_mm") / 8, 35.5, atol=0.7)
    np.testing.assert_allclose(column(epochs, "cv_m_s"), 3.9, atol=0.15)


@pytest.mark.parametrize(
    "first", [26, *(pytest.param(first, marks=pytest.mark.slow) for first in (13, 39, 52))]
)
def test_the_intervals_of_short_runs_hold_their_columns_cv(vastus, first):
    last = first + 12
    whole = np.nanmedian(column(plateau(vastus, f"{first}-{last}"), "cv_m_s"))
    held = [
        epoch.cv_ci_m_s[0] < whole < epoch.cv_ci_m_s[1]
        for size in (4, 6, 8)
        for start in range(first, last - size + 2)
        for epoch in plateau(vastus, f"{start}-{start + size - 1}")
        if epoch.cv_m_s
    ]
    assert len(held) > 100
    assert np.mean(held) > 0.95


def test_four_electrodes_astride_the_real_zone_get_no_cv(vastus):
    for channels in ("33-36", "34-37"):
        assert np.isnan(column(plateau(vastus, channels), "cv_m_s")).all()


def test_the_contraction_is_found_in_the_whole_file(vastus):
    (contraction,) = analyze(vastus, channels="26-38", montage="monopolar", ied_mm=8).contractions
    assert contraction.mode == "voluntary"
    assert 0 < contraction.start_s < 7 < 25 < contraction.stop_s < vastus.duration_s


def test_four_muscles_in_one_file_each_get_amplitude_and_spectrum(recordings):
    contractions = analyze(read(recordings / "gait" / "5Nmar.txt"), mode="voluntary").contractions
    assert len(contractions) == 4
    for contraction in contractions:
        assert all("no_array" in epoch.flags for epoch in contraction.epochs)
        assert 20 < np.nanmedian(column(contraction.epochs, "mdf_hz")) < 200
