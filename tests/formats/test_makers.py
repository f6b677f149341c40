"""Makers' own files and text exports: each gives its rate, units, names and events unasked."""

import struct
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stimrec.errors import InputError
from stimrec.export import export
from stimrec.formats import companions, is_recording, read
from stimrec.recording import Gap
from tests.formats import samples
from tests.formats.samples import COUNTS, FS, NAMES, SIGNALS, SMR_TICKS, write_lines


@pytest.fixture
def path(tmp_path):
    return tmp_path / "trial"


def markers(recording):
    return [(round(note.t_s, 6), note.text) for note in recording.notes]


def emg_of(recording):
    rows = [row for row, channel in enumerate(recording.channels) if channel.kind == "emg"]
    assert {recording.channels[row].unit for row in rows} == {"uV"}
    return [recording.channels[row].name for row in rows], recording.read(channels=rows)


@pytest.mark.parametrize(
    ("write", "events"),
    [
        (samples.write_acq, [(0.125, "stim")]),
        (partial(samples.write_poly5, values=COUNTS, title=b"Jane Doe"), []),
        (partial(samples.write_smr, version=5), [(0.05, "Stim"), (0.15, "Stim")]),
        (partial(samples.write_smr, version=9), [(0.05, "Stim"), (0.15, "Stim")]),
        (samples.write_brainvision, [(0.125, "Stimulus S 1")]),
        (
            partial(samples.write_brainvision, coding="IEEE_FLOAT_32", orientation="VECTORIZED"),
            [(0.125, "Stimulus S 1")],
        ),
        (samples.write_wfdb, []),
        (samples.write_xlsx, []),
        (samples.write_biopac_text, []),
        (partial(samples.write_biopac_text, time=""), []),
        (partial(samples.write_biopac_text, time="min", delimiter=",", count="400 samples"), []),
        (partial(samples.write_biopac_text, count="4.0E+02"), []),
        (samples.write_noraxon, [(0, "Activity"), (0.125, "7")]),
        (samples.write_discover, []),
        (partial(samples.write_discover, times=True), []),
    ],
)
def test_no_option_is_needed_and_no_person_is_named(path, write, events):
    recording = read(write(path))
    names, values = emg_of(recording)
    assert (recording.fs_hz, names, recording.complete) == (FS, NAMES, True)
    assert_allclose(values, COUNTS, atol=1e-3)
    assert_allclose(recording.read(60, 210), recording.read()[:, 60:210])
    assert markers(recording) == events
    assert_anonymous(recording, path.with_name("out.bdf"))


def assert_anonymous(recording, out):
    said = export(recording, out, "bdf").read_bytes() + repr(vars(recording)).encode()
    assert b"Doe" not in said
    assert b"1961-" not in said


@pytest.mark.parametrize(
    "edit",
    [
        lambda lines: ["Name: Jane Doe", "Born: 1961-02-03", *lines],
        lambda lines: [*lines, "Subject: Jane Doe"],
        lambda lines: [f"Subject,{lines[0]}", *(f"Jane Doe,{line}" for line in lines[1:])],
        lambda lines: ["Patient,Jane Doe", *(line.rsplit(",", 2)[0] for line in lines[1:])],
    ],
)
def test_no_person_is_taken_from_a_plain_table(path, edit):
    assert_anonymous(read(write_lines(path, edit(samples.table()))), path.with_name("out.bdf"))


@pytest.mark.parametrize("subject", ["S-01", "7", "7.0"])
def test_a_column_of_subjects_does_not_hide_the_header(path, subject):
    header, *rows = samples.table()
    recording = read(write_lines(path, [f"Subject,{header}", *(f"{subject},{r}" for r in rows)]))
    assert [channel.name for channel in recording.channels][-3:] == NAMES


def test_no_person_is_taken_from_an_edf_header_or_a_mat_variable(path):
    raw = samples.write_edf(path).read_bytes()
    path.write_bytes(raw[:8] + b"X F 1961-02-03 Jane_Doe".ljust(80) + raw[88:])
    assert_anonymous(read(path), path.with_name("edf.bdf"))
    samples.write_mat(path, emg=SIGNALS[0], fs=FS, name="Jane Doe")
    assert_anonymous(read(path), path.with_name("mat.bdf"))


def test_otb_plus_is_scaled_by_its_amplifier(path):
    recording = read(samples.write_otb_plus(path))
    names, values = emg_of(recording)
    assert names == [f"Soleus - Bipolar ({n})" for n in (1, 2, 3)]
    assert_allclose(values, COUNTS * 0.50863, rtol=1e-5)  # the maker's figure for a Quattrocento
    assert (recording.channels[3].kind, markers(recording)) == ("other", [(0.125, "stim")])
    assert_anonymous(recording, path.with_name("out.bdf"))


def test_otb_plus_from_an_unknown_amplifier_stays_in_counts(path):
    recording = read(samples.write_otb_plus(path, device="NEW"))
    assert recording.channels[0].unit == "counts"
    assert "not known for sure" in recording.warnings[0]


@pytest.mark.parametrize(("device", "dtype"), [("Muovi", "<i2"), ("Novecento+", "<i4")])
def test_otb4_states_its_own_scale(path, device, dtype):
    recording = read(samples.write_otb4(path, device, dtype))
    assert_allclose(emg_of(recording)[1], COUNTS)
    assert recording.read()[3].tolist() == list(range(400))


def test_another_tar_archive_is_no_recording(path):
    assert not is_recording(samples.write_tar(path, {"a.txt": b"1"}))
    with pytest.raises(InputError, match="Unpack it"):
        read(path)


def test_a_closed_format_is_named_by_its_suffix(path):
    path.with_suffix(".adicht").write_bytes(bytes(range(256)))
    with pytest.raises(InputError, match="Export it from LabChart"):
        read(path.with_suffix(".adicht"))


def test_a_header_and_its_companions_are_one_recording(path):
    header = samples.write_brainvision(path)
    assert list(filter(is_recording, path.parent.iterdir())) == [header]
    assert [each.suffix for each in companions(header)] == [".eeg", ".vmrk"]
    with pytest.raises(InputError, match=r"Open trial\.vhdr"):
        read(path.with_suffix(".eeg"))
    for each in path.parent.iterdir():
        each.rename(each.with_stem("renamed"))
    assert read(header.with_stem("renamed")).samples == 400
    path.with_name("renamed.eeg").unlink()
    with pytest.raises(InputError, match=r"trial\.eeg, which is missing"):
        read(header.with_stem("renamed"))


def test_the_electrodes_of_an_eeg_cap_are_not_emg(path):
    recording = read(samples.write_brainvision(path, names=["Cz", "Fp1", "FDI"]))
    assert [channel.kind for channel in recording.channels] == ["other", "other", "emg"]
    assert "Cz, Fp1" in recording.warnings[0]


def test_a_workbook_with_several_tables_needs_the_sheet(path):
    sheets = {name: [["EMG (uV)"], *[[value]] * 20] for name, value in (("a", 1.5), ("b", 2.5))}
    with pytest.raises(InputError, match=r"several sheets.*a, b"):
        read(samples.write_xlsx(path, sheets), fs_hz=FS)
    assert read(path, fs_hz=FS, variable="b").read().tolist() == [[2.5] * 20]
    assert not is_recording(path)  # in a study's folder, one so small is a list of subjects


@pytest.mark.parametrize("times", [False, True])
def test_discover_fills_each_column_at_its_own_rate(path, times):
    recording = read(samples.write_discover(path, times))
    assert (recording.channels[1].name, recording.channels[1].kind) == ("ACC X", "other")
    assert_allclose(recording.read()[1, :381], np.arange(381) / FS, atol=1e-9)
    assert any("Heart Rate" in warning for warning in recording.warnings) == times


def test_discover_marks_lost_packets_by_zeros_or_by_times(path):
    emg = COUNTS.copy()
    emg[0, 100:154] = 0
    missing = np.isnan(read(samples.write_discover(path, emg=emg)).read()[0])
    assert np.flatnonzero(missing).tolist() == list(range(100, 154))
    values = read(samples.write_discover(path, times=True, lost=range(50, 77))).read()[0]
    assert np.isnan(values[50:77]).all()
    assert_allclose(values[77:], COUNTS[0, 77:])


def test_an_early_discover_rounds_its_rate_and_states_no_unit(path):
    lines = ["Application:, Trigno Discover (1.4.2)", "TA (1), ", "sensor mode: 55, "]
    recording = read(write_lines(path, [*lines, "EMG 1 (1259Hz), ", *["0.25"] * 30]))
    assert (recording.fs_hz, recording.samples, recording.channels[0].unit) == (1259.2593, 30, "")


def test_one_noraxon_signal_has_its_name_above_the_table(path):
    lines = ['"type","name","time_units","begin_time","frequency","count","units"']
    lines += ['"signal","TA LT","s",0,2000.3556,50,"mV"', "", '"time","value"']
    recording = read(write_lines(path, lines + [f"{n / 2000.3556:.5f},0.5" for n in range(50)]))
    assert (recording.fs_hz, emg_of(recording)[0]) == (2000.3556, ["TA LT"])
    assert recording.read()[0, 0] == 500


def test_a_word_in_only_the_first_row_of_a_column_is_a_marker(path):
    header, *rows = samples.table()
    rows = [row.replace(",", ",walk," if n == 0 else ",,", 1) for n, row in enumerate(rows)]
    recording = read(write_lines(path, [header.replace(",", ",Task,", 1), *rows]))
    assert (emg_of(recording)[0], markers(recording)) == (NAMES, [(0, "walk")])


def test_a_status_column_is_not_emg(path):
    header = "time (s),S_ECG_EMG_Status1_CAL,S_EMG_CH1_CAL (uV),belt (V)"
    assert emg_of(read(write_lines(path, samples.table(header))))[0] == ["S_EMG_CH1_CAL"]


def smr_with(path, title, kind, items, unit=""):
    first = items[0].item()
    events = (title, kind, unit, [(first[0] if isinstance(first, tuple) else first, items)])
    return read(samples.write_smr_channels(path, [samples.smr_wave("EMG", 0), events]))


@pytest.mark.parametrize(
    ("edges_ms", "expected"),
    [
        ([10, 15, 60, 65], [(0.01, "Stim"), (0.06, "Stim")]),
        ([2, 50, 55, 100, 105], [(0.05, "Stim"), (0.1, "Stim")]),
        ([10, 160], [(0.01, "Stim"), (0.16, "Stim off")]),
    ],
)
def test_a_spike2_level_gives_a_marker_for_each_pulse(path, edges_ms, expected):
    assert markers(smr_with(path, "Stim", 4, np.array(edges_ms, "<i4") * 1000)) == expected


@pytest.mark.parametrize(
    ("title", "kind", "rest", "text"),
    [
        ("Keyboard", 5, b"J\0\0\0", "Keyboard J"),
        ("DigMark", 5, b"\1\2\0\0", "DigMark 1 2"),
        ("Notes", 8, b"\0\0\0\0rest\0old", "Notes rest"),
    ],
)
def test_spike2_markers_keep_their_codes(path, title, kind, rest, text):
    items = np.array([(50_000, rest)], [("tick", "<i4"), ("rest", f"V{len(rest)}")])
    assert markers(smr_with(path, title, kind, items)) == [(0.05, text)]


def test_a_spike2_realmark_keeps_its_value_through_an_export(path):
    items = np.array([(50_000, 0, 10.1), (150_000, 0, 12)], "<i4,<i4,<f4")
    recording = smr_with(path, "Stim", 7, items, "mA")
    expected = [("Stim", 10.1, "mA"), ("Stim", 12, "mA")]
    assert [(note.text, note.value, note.unit) for note in recording.notes] == expected
    assert read(export(recording, path.with_name("out"), "bdf")).notes == recording.notes


def test_a_spike2_channel_that_paused_alone_keeps_its_place(path):
    paused = samples.smr_wave("EMG2", 1, (0, 400 * SMR_TICKS))
    steady = ("EMG1", 9, "uV", [(n * 100 * SMR_TICKS, np.ones(100, "<f4")) for n in range(6)])
    recording = read(samples.write_smr_channels(path, [steady, paused]))
    expected = np.insert(COUNTS[1].astype(float), 200, np.full(200, np.nan))
    assert_allclose(recording.read(), [np.ones(600), expected], atol=1e-3)
    assert recording.steps == ()


def test_channels_that_were_sampled_in_turn_get_a_warning(path):
    later = samples.smr_wave("EMG2", 1, (100, 100 + 200 * SMR_TICKS))
    recording = read(samples.write_smr_channels(path, [samples.smr_wave("EMG1", 0), later]))
    assert_allclose(recording.read(), COUNTS[:2], atol=1e-3)
    assert "100 µs apart" in recording.warnings[0]


def test_spike2_matches_neo(path):
    rawio = pytest.importorskip("neo.rawio.spike2rawio")
    reader = rawio.Spike2RawIO(str(samples.write_smr(path)))
    reader.parse_header()
    expected = reader.rescale_signal_raw_to_float(reader.get_analogsignal_chunk(), "float64")
    assert_allclose(read(path).read(), 1000 * expected.T, rtol=1e-6)


def edf_of(path, *signals, kind="Edf"):
    getattr(pytest.importorskip("edfio"), kind)(list(signals)).write(path)
    return path


def test_each_bit_of_a_bdf_status_gives_its_own_markers(path):
    signal = pytest.importorskip("edfio").BdfSignal
    word = np.full(FS, 1 << 20 | 1 << 8, np.int32)
    word[300:400] ^= 1 << 8  # a button, which rests high
    word[[350, 351, 1000, 1001]] |= 1
    emg = signal(np.sin(np.arange(FS)), FS, label="EXG1", physical_dimension="uV")
    recording = read(edf_of(path, emg, signal.from_digital(word, FS, label="Status"), kind="Bdf"))
    expected = [(0.15, "Status bit 8"), (0.175, "Status bit 0"), (0.5, "Status bit 0")]
    assert (markers(recording), recording.read()[1, 1000]) == (expected, 257)


@pytest.mark.parametrize(("top", "clip"), [(np.inf, None), (500, (SIGNALS.min(), 500))])
def test_an_edf_range_fitted_to_the_data_is_no_rail(path, top, clip):
    values = np.minimum(SIGNALS.ravel(), top)
    signal = pytest.importorskip("edfio").EdfSignal(values, 1200, physical_dimension="uV")
    assert read(edf_of(path, signal)).channels[0].clip == (clip and pytest.approx(clip, abs=0.1))


@pytest.mark.parametrize(("unit", "units"), [(b"\x83\xcaV", None), (b"?V", "uV"), (b"ADC", "uV")])
def test_a_garbled_edf_unit_is_understood_or_can_be_given(path, unit, units):
    raw = samples.write_edf(path, headers=[("Biceps", "xxx", 400)]).read_bytes()
    path.write_bytes(raw.replace(b"xxx", unit.ljust(3)))
    assert emg_of(read(path, units=units))[0] == ["Biceps"]


def test_jumps_between_the_records_of_a_continuous_edf_are_gaps(path):
    edfio = pytest.importorskip("edfio")
    signal = edfio.EdfSignal(np.arange(3000.0), 1000, label="EMG", physical_dimension="uV")
    edfio.Edf([signal], annotations=[edfio.EdfAnnotation(2.5, None, "late")]).write(path)
    path.write_bytes(path.read_bytes().replace(b"+2\x14\x14\0+2.5", b"+5\x14\x14\0+5.5"))
    assert (read(path).gaps, markers(read(path))) == ((Gap(2000, 3000),), [(5.5, "late")])


def write_bare_c3d(path, frames, point_hz, end_field):
    """One channel of 16-bit counts that are never 0, and no points."""

    def parameter(group, name, kind, values):
        data = np.asarray(values, {2: "<u2", 4: "<f4"}[kind]).tobytes()
        body = struct.pack("<bBB", kind, 1, len(values)) + data + b"\0"
        return struct.pack("<bb", len(name), group) + name + struct.pack("<h", len(body) + 2) + body

    groups = enumerate((b"POINT", b"ANALOG", b"TRIAL"), 1)
    raw = b"".join(struct.pack("<bb", len(g), -n) + g + struct.pack("<hB", 3, 0) for n, g in groups)
    raw += parameter(1, b"USED", 2, [0]) + parameter(1, b"RATE", 4, [point_hz])
    raw += parameter(1, b"SCALE", 4, [1]) + parameter(1, b"FRAMES", 2, [min(frames, 65535)])
    raw += parameter(2, b"USED", 2, [1]) + parameter(2, b"RATE", 4, [FS])
    raw += parameter(2, b"SCALE", 4, [1]) + parameter(2, b"OFFSET", 2, [0])
    raw += parameter(3, b"ACTUAL_END_FIELD", 2, divmod(frames, 65536)[::-1]) * end_field
    header = struct.pack("<BB5HfHHf", 2, 80, 0, 1, 1, min(frames, 65535), 0, 1, 3, 1, point_hz)
    data = (np.arange(frames) % 100 + 1).astype("<i2").tobytes()
    blocks = (header, b"\1P\1T" + raw, data)
    path.write_bytes(b"".join(block + bytes(-len(block) % 512) for block in blocks))
    return path


@pytest.mark.parametrize(
    ("frames", "point_hz", "end_field"), [(66000, FS, True), (66000, FS, False), (300, 0, False)]
)
def test_c3d_has_its_true_length_and_rate(path, frames, point_hz, end_field):
    pytest.importorskip("ezc3d")
    recording = read(write_bare_c3d(path, frames, point_hz, end_field))
    assert (recording.fs_hz, recording.samples, recording.complete) == (FS, frames, True)
    assert recording.read()[0, -1] == 100


def xdf_of(path, stamps, rate=FS, others=()):
    chunks = samples.xdf_stream(1, "Amp", rate, stamps, np.arange(len(stamps)), kind="EMG")
    return samples.write_xdf_chunks(path, [*chunks, *others])


def test_a_late_xdf_packet_is_no_gap_and_a_loss_is_one(path):
    stamps = np.delete(100 + np.arange(9000) / FS, range(7000, 8000))
    stamps[1000:1700] = stamps[1700]
    marks = samples.xdf_stream(2, "M", 0, [100.25, 104.25], ["a", "b"])
    recording = read(xdf_of(path, stamps, others=marks))
    assert (recording.samples, recording.gaps) == (9000, (Gap(7000, 1000),))
    assert markers(recording) == [(0.25, "a"), (4.25, "b")]


def test_xdf_streams_are_samples_or_markers_by_their_stamps(path):
    stamps = 100 + np.arange(400) / FS
    codes = samples.xdf_stream(2, "Code", 1000, [100.01, 100.15], [1, 2], kind="Markers")
    recording = read(xdf_of(path, stamps, rate=0, others=codes))
    assert (recording.fs_hz, recording.samples, len(recording.channels)) == (FS, 400, 1)
    assert markers(recording) == [(0.01, "Code 1.0"), (0.15, "Code 2.0")]
    with pytest.raises(InputError, match="`fs_hz`"):
        read(xdf_of(path, stamps + np.random.default_rng(0).uniform(0, 0.004, 400), rate=0))
    assert read(path, fs_hz=FS).samples == 400
