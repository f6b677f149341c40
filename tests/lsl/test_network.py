"""The real liblsl, with programs that are not ours at the other end. See `scenes`."""

from importlib.util import find_spec

import pytest

from tests.lsl.namespace import run_isolated

pytestmark = [
    pytest.mark.system,
    pytest.mark.skipif(not find_spec("pylsl"), reason="needs the `lsl` extra"),
]
SCENES = "tests.lsl.scenes"


@pytest.mark.skipif(not find_spec("mne_lsl"), reason="needs mne-lsl")
def test_the_real_vastus_played_by_mne_lsl_gives_the_files_samples_and_cv(tmp_path, recordings):
    run_isolated(tmp_path, SCENES, "vastus", tmp_path, recordings / "vastus-grid/otb_testfile.mat")


def test_a_plain_reader_gets_every_sample_and_pulse_beside_one_that_is_stuck(tmp_path):
    run_isolated(tmp_path, SCENES, "published", tmp_path)


def test_late_lost_and_vanished_samples_with_markers(tmp_path):
    run_isolated(tmp_path, SCENES, "troubled", tmp_path)


def test_two_recordings_from_a_sender_with_uneven_stamps(tmp_path):
    run_isolated(tmp_path, SCENES, "twice", tmp_path)


@pytest.mark.parametrize("scene", ["makers", "interrupted", "slow", "described"])
def test_imitated_senders_through_record_and_analyze(tmp_path, scene):
    run_isolated(tmp_path, "tests.lsl.sender_scenes", scene, tmp_path)
