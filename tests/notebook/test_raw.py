"""Recordings to and from MNE."""

from dataclasses import replace

import numpy as np
import pytest

from stimrec import Gap, InputError, Recording, analyze, write_report

mne = pytest.importorskip("mne")


def raw_of(volts, names, types, **more):
    info = mne.create_info(names, 2000, types)
    return mne.io.RawArray(np.array(volts, float), info, verbose=False, **more)


def sine(uv):
    return 1e-6 * uv * np.sin(2 * np.pi * 80 * np.arange(8000) / 2000)


def test_volts_become_microvolts(tmp_path):
    raw = raw_of([sine(100), sine(7), sine(0)], ["TA", "Cz", "STI"], ["emg", "eeg", "stim"])
    assert [each.kind for each in Recording.from_mne(raw).channels] == ["emg", "other", "trigger"]
    analysis = analyze(raw, mode="voluntary")
    for epoch in analysis.contractions[0].epochs:
        assert epoch.rms_uv == pytest.approx(100 / np.sqrt(2), rel=0.01)
        assert epoch.mdf_hz == pytest.approx(80, abs=1)
    assert write_report(raw, analysis, tmp_path / "out").exists()


def test_without_a_channel_of_type_emg_names_decide_and_it_says_so():
    recording = Recording.from_mne(raw_of([sine(1)] * 3, ["TA", "Force", "ECG"], "eeg"))
    assert [(c.kind, c.unit) for c in recording.channels] == [
        *(("emg", "uV"), ("force", "V"), ("other", "V"))
    ]
    assert "1 were taken as EMG" in recording.warnings[0]
    unitless = Recording.from_mne(raw_of([[1, 2]], ["a"], "misc"))
    assert (unitless.channels[0].unit, unitless.read().tolist()) == ("", [[1, 2]])


def test_what_is_marked_bad_is_missing_and_time_counts_from_the_first_sample():
    raw = raw_of([sine(100)] * 2, ["a", "b"], "emg", first_samp=5000)
    texts = ["BAD_move", "bad too", "Stim"]
    raw.set_annotations(mne.Annotations([1, 1.25, 3], [0.5, 0.5, 0], texts))
    raw.info["bads"] = ["b"]
    recording = Recording.from_mne(raw)
    assert recording.gaps == (Gap(2000, 1500),)
    assert np.isnan(recording.read()).sum(axis=1).tolist() == [1500, 8000]
    assert [(note.t_s, note.text) for note in recording.notes] == [(3, "Stim")]


def test_pulses_are_annotations_that_mne_can_make_events_of(train):
    raw = train.to_mne()
    events, _ = mne.events_from_annotations(raw, {"pulse": 1}, verbose=False)
    times = [pulse.t_s for pulse in train.pulses]
    np.testing.assert_allclose(events[:, 0] / train.fs_hz, times, atol=0.51 / train.fs_hz)
    np.testing.assert_allclose(raw.get_data("emg")[0] * 1e6, train.read()[0])
    assert not any(text.lower().startswith("bad") for text in raw.annotations.description)


def test_a_recording_comes_back_whole_through_a_fif_file(train, analysis, tmp_path):
    train.to_mne().save(tmp_path / "train_raw.fif", fmt="double", verbose=False)
    back = Recording.from_mne(mne.io.read_raw_fif(tmp_path / "train_raw.fif", verbose=False))
    assert (back.channels, back.montage, back.ied_mm) == (
        *(train.channels, train.montage, train.ied_mm),
    )
    assert (back.notes[0].text, back.steps[0].name) == ("bad <b>contact</b>", "<i>30 Hz</i>")
    assert (back.metadata["emulated"], len(back.pulses)) == (True, 180)
    ours, again = (each.to_dataframe() for each in (analysis, analyze(back)))
    np.testing.assert_allclose(again["cv_m_s"], ours["cv_m_s"], rtol=1e-3)


def test_picking_channels_forgets_the_spacing_but_not_that_it_was_emulated(train):
    raw = train.to_mne()
    picked = Recording.from_mne(raw.pick(raw.ch_names[0:6:2]))
    assert (picked.ied_mm, picked.channels[0].array) == (None, None)
    assert picked.metadata["emulated"]


def test_missing_samples_stay_missing():
    data = np.full((2, 100), 50.0)
    data[:, 10:20] = data[1, 60:70] = np.nan
    raw = replace(Recording.from_array(data, 1000), gaps=(Gap(10, 10),)).to_mne()
    assert np.isfinite(raw.get_data()).all()
    np.testing.assert_allclose(Recording.from_mne(raw).read(), data)


@pytest.mark.parametrize(
    ("method", "argument"), [("resample", 1000), ("crop", 1), ("reorder_channels", ["b", "a"])]
)
def test_a_raw_that_changed_under_its_recording_is_refused(method, argument):
    raw = raw_of([sine(100), sine(7)], ["a", "b"], "emg")
    recording = Recording.from_mne(raw)
    getattr(raw, method)(argument)
    with pytest.raises(InputError, match="from_mne again"):
        analyze(recording)
