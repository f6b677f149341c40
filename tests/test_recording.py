import numpy as np
import pytest

from stimrec import InputError, Recording, analyze


def test_reads_are_cut_to_the_recording_and_are_copies():
    data = np.arange(12.0).reshape(3, 4)
    recording = Recording.from_array(data, 2)
    assert (recording.samples, recording.duration_s) == (4, 2)
    part = recording.read(-5, 99, [2, 0])
    np.testing.assert_array_equal(part, data[[2, 0]])
    part[:] = 0
    assert data[2, 0] == 8


@pytest.mark.parametrize(
    ("shape", "fs_hz", "words"),
    [((4096, 8), 2048, r"\(channels, samples\)"), ((2, 9), 0, "sampling rate")],
)
def test_a_wrong_array_is_refused(shape, fs_hz, words):
    with pytest.raises(InputError, match=words):
        Recording.from_array(np.zeros(shape), fs_hz)


def test_analyze_says_what_it_takes():
    with pytest.raises(InputError, match=r"stimrec\.read"):
        analyze("session.stimrec")
