"""A damaged part of a file costs only that part, and a bug of ours is never called damage."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from stimrec.errors import InputError
from stimrec.export import export
from stimrec.formats import labels, read
from stimrec.formats.binary import c3d
from stimrec.formats.matlab.variables import Variables
from stimrec.formats.request import Request
from stimrec.formats.sample_sources import ScaledSource
from stimrec.recording import Gap, Recording
from tests.formats import samples
from tests.formats.samples import FS, NAMES, SIGNALS


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trial"


def cut(path, lost_bytes):
    path.write_bytes(path.read_bytes()[:-lost_bytes])


def write_long_export(path):
    return export(Recording.from_array(np.tile(SIGNALS, 15), FS, ied_mm=5), path, "bdf")


@pytest.mark.parametrize(
    ("write", "suffix", "lost_bytes", "kept"),
    [
        (write_long_export, "", 100, 4000),
        (samples.write_wav, "", 61, 389),
        (lambda path: samples.write_npy(path, SIGNALS.T.copy()), "", 241, 389),
        (samples.write_c3d, "", 1024, 360),
        (samples.write_acq, "", 125 + 61, 389),
        (samples.write_poly5, "", 48 * 12 + 121, 389),
        (samples.write_otb4, "", 10240 - 2048 - 389 * 8 - 3, 389),
        (samples.write_brainvision, ".eeg", 61, 389),
        (samples.write_wfdb, ".dat", 61, 389),
    ],
)
def test_a_file_that_was_cut_short_opens_as_far_as_it_goes(path, write, suffix, lost_bytes, kept):
    opened = write(path)
    whole = read(opened, fs_hz=FS)
    expected = whole.read(0, kept)
    cut(path.with_suffix(suffix), lost_bytes)
    recording = read(opened, fs_hz=FS)
    assert_array_equal(recording.read(), expected)
    assert (recording.complete, recording.ied_mm) == (False, whole.ied_mm)
    assert "cut short" in recording.warnings[0]


@pytest.mark.parametrize(
    "write", [samples.write_biopac_text, samples.write_noraxon, samples.write_discover]
)
def test_a_text_export_that_is_shorter_than_its_header_says(path, write):
    samples.write_lines(path, write(path).read_text().splitlines()[:-100])
    assert (read(path).samples, read(path).complete) == (300, False)


def test_a_cut_npy_file_of_one_channel_a_row_keeps_its_whole_channels(path):
    cut(samples.write_npy(path, SIGNALS), 8)
    assert_array_equal(read(path, fs_hz=FS).read(), SIGNALS[:2])


def test_a_cut_mat_file_keeps_its_whole_variables(path):
    cut(samples.write_mat(path, fs=FS, left=SIGNALS[0], right=SIGNALS[1]), 100)
    assert ([channel.name for channel in read(path).channels], read(path).complete) == (
        ["left"],
        False,
    )


def test_a_cut_spike2_file_keeps_every_channel_as_far_as_it_goes(path):
    cut(samples.write_smr(path), 512 + 92 + 21)
    recording = read(path)
    assert np.isfinite(recording.read()).sum(axis=1).tolist() == [400, 400, 389]
    assert (recording.complete, "'Deltoid' breaks off" in recording.warnings[0]) == (False, True)


@pytest.mark.parametrize("maximum", [b"-2      ", b"        "])
def test_an_edf_signal_without_a_range_costs_only_its_scale(path, maximum):
    raw = samples.write_edf(path).read_bytes()
    expected, at = read(path).read()[1:], 256 + 6 * 112
    path.write_bytes(raw[:at] + maximum + raw[at + 8 :])
    recording = read(path)
    assert_array_equal(recording.read()[1:], expected)
    assert (recording.channels[0].kind, "'Biceps' has no range" in recording.warnings[0]) == (
        "other",
        True,
    )


def test_an_edf_header_may_be_padded_with_nul(path):
    raw = samples.write_edf(path).read_bytes()
    expected = read(path).read()
    path.write_bytes(raw[:1792].replace(b"  ", b"\0\0") + raw[1792:])
    assert_array_equal(read(path).read(), expected)


def emg_chunks():
    return samples.xdf_stream(1, "EMG", FS, np.arange(400) / FS + 9, SIGNALS.T, NAMES)


@pytest.mark.parametrize(("lost_bytes", "kept"), [(5, 400), (24, 400), (100, 300)])
def test_a_cut_xdf_file_keeps_its_whole_chunks(path, lost_bytes, kept):
    cut(samples.write_xdf_chunks(path, emg_chunks()), lost_bytes)
    assert_array_equal(read(path).read(), SIGNALS[:, :kept])
    assert not read(path).complete


def test_xdf_goes_on_after_a_damaged_stretch(path):
    chunks = emg_chunks()
    chunks[2] = bytes(len(chunks[2])) + samples.XDF_BOUNDARY
    recording = read(samples.write_xdf_chunks(path, chunks))
    assert (recording.gaps, recording.complete) == ((Gap(100, 100),), False)
    assert_array_equal(recording.read(200), SIGNALS[:, 200:])


def test_an_xdf_stream_with_a_broken_header_blocks_no_other(path):
    broken = samples.xdf_stream(2, "R&D", 100, np.arange(20) / 100 + 9, np.ones(20))
    recording = read(samples.write_xdf_chunks(path, broken + emg_chunks()))
    assert_array_equal(recording.read(), SIGNALS)
    assert "header is damaged" in recording.warnings[0]


def plant_bug(monkeypatch, owner, name, kind):
    def fail(*_, **__):
        raise kind("a bug")

    monkeypatch.setattr(owner, name, fail)


@pytest.mark.parametrize("kind", [AttributeError, ValueError])
@pytest.mark.parametrize(
    ("write", "owner", "name"),
    [
        (samples.write_edf, labels, "channel_of"),
        (samples.write_csv, labels, "channel_of"),
        (samples.write_mat, Variables, "add_numbers"),
        # These run while a parser has the file open.
        (samples.write_mat73, Variables, "add_numbers"),
        (samples.write_otb4, labels, "channel_of"),
        (samples.write_acq, Request, "check_count"),
        (samples.write_wfdb, Request, "check_count"),
        (samples.write_xlsx, Request, "choose"),
        (samples.write_xdf, Request, "check_loadable"),
    ],
)
def test_a_bug_in_a_reader_surfaces_as_itself(path, monkeypatch, write, owner, name, kind):
    opened = write(path)
    plant_bug(monkeypatch, owner, name, kind)
    with pytest.raises(kind, match=r"^a bug$"):
        read(opened)


def test_a_bug_in_the_process_that_reads_c3d_surfaces_with_its_traceback(path, monkeypatch):
    worker = samples.write_lines(path.with_name("worker.py"), ["None.upper()"])
    monkeypatch.setattr(c3d, "_WORKER", worker)
    with pytest.raises(RuntimeError, match=r"(?s)Traceback.*AttributeError"):
        read(samples.write_c3d(path))


def test_a_bug_in_reading_samples_later_surfaces_as_itself(path, monkeypatch):
    recording = read(samples.write_otb4(path))
    plant_bug(monkeypatch, ScaledSource, "read", IndexError)
    with pytest.raises(IndexError):
        recording.read()


@pytest.mark.parametrize(
    ("write", "old", "new", "said"),
    [
        (samples.write_brainvision, b"Channels=3", b"Channels=x", "'x' as its number of channels"),
        (samples.write_brainvision, b"DataFile", b"Data", "names no file of samples"),
        (samples.write_otb_plus, b"ad_bits", b"no_bits", "does not state its bit depth"),
        (samples.write_otb_plus, b'Index="2"', b'Index="9"', "channel index is 9"),
        (samples.write_otb4, b"</Gain>", b"</Gai >", "ParseError"),
        (samples.write_opensignals, b"sampling rate", b"rate", "no usable sampling rate"),
        (samples.write_opensignals, b'"column":', b'"column"', "JSONDecodeError"),
        (samples.write_npy, b"'shape'", b"'shope'", "ValueError"),
        (samples.write_mat73, b"TREE", b"TRxx", "damaged or cut short"),
        (samples.write_xlsx, b"PK\5\6", b"PKxx", "BadZipFile"),
    ],
)
def test_damage_is_refused_by_a_check_of_ours_or_by_the_parser(path, write, old, new, said):
    opened = write(path)
    opened.write_bytes(opened.read_bytes().replace(old, new))
    with pytest.raises(InputError, match=said):
        read(opened, fs_hz=FS)


@pytest.mark.parametrize("write", [samples.write_otb4, samples.write_npy])
def test_samples_that_vanish_after_opening_are_refused_when_read(path, write):
    recording = read(write(path), fs_hz=FS)
    path.write_bytes(b"0")
    with pytest.raises(InputError, match="cut short after it was opened"):
        recording.read()
