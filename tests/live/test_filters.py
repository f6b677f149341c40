"""The display filters, on sines."""

import numpy as np
import pytest

pytest.importorskip("stimrec.live.window", exc_type=ImportError)

from stimrec.live.filters import DisplayFilter


def gain(display, hz):
    t_s = np.arange(display.lead + round(display.fs_hz)) / display.fs_hz
    return np.sqrt(2) * display.apply(5000 + np.sin(2 * np.pi * hz * t_s)[None]).std()


@pytest.mark.parametrize(
    ("settings", "gains"),
    [
        ((4000, (20, 500)), {2: 0.01, 20: 0.707, 100: 1, 500: 0.707}),
        ((4000, None, 50), {25: 1, 50: 0, 60: 0.97, 100: 0, 150: 0, 200: 1}),
        ((2048, None, 60), {50: 0.97, 60: 0, 180: 0}),
        ((250, (20, 500), 60), {20: 0.707, 60: 0, 100: 1}),
        ((4000,), {2: 1, 50: 1}),
    ],
)
def test_the_gain_at_each_frequency(settings, gains):
    display = DisplayFilter(*settings)
    assert {hz: gain(display, hz) for hz in gains} == pytest.approx(gains, abs=0.02)


def test_a_gap_stays_a_gap_and_an_offset_does_not_ring():
    display = DisplayFilter(2000, (20, 500), 50)
    rows = np.full((2, display.lead + 100), 9000.0)
    rows[0, -50:-40] = rows[1, : display.lead + 10] = np.nan
    shown = display.apply(rows)
    assert np.array_equal(np.isnan(shown), np.isnan(rows[:, -100:]))
    assert np.nanmax(np.abs(shown)) < 1e-6
