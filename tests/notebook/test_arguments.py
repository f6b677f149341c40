"""What a notebook's user may pass."""

import numpy as np
import pytest

from stimrec import InputError, Recording, analyze, read

NOISE = Recording.from_array(np.random.default_rng(0).normal(0, 50, (4, 4000)), 2000)


def test_arrays_do_for_lists():
    analysis = analyze(NOISE, channels=np.arange(1, 3), band_hz=np.array([20, 400]))
    assert (analysis.channels, analysis.options.band_hz) == (("ch1", "ch2"), (20, 400))


@pytest.mark.parametrize(
    ("name", "call"),
    [
        ("separate", lambda: analyze(NOISE, separate="no")),
        ("trigger", lambda: analyze(NOISE, trigger=[1.0, 2.0])),
        ("progress", lambda: analyze(NOISE, progress=True)),
        ("name", lambda: analyze(NOISE).plot(NOISE)),
        ("start_s", lambda: NOISE.plot([1, 2])),
        ("path", lambda: read(["a.csv"])),
        ("fs_hz", lambda: read("a.csv", fs_hz="2048")),
        ("grid", lambda: read("a.csv", grid=(4, 2))),
    ],
)
def test_a_wrong_argument_is_named(name, call):
    with pytest.raises(InputError, match=f"`{name}`"):
        call()
