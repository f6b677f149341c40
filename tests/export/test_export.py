import csv
import json
import shutil
import subprocess
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from stimrec.cli import main
from stimrec.errors import InputError
from stimrec.export import export
from stimrec.formats import read
from stimrec.recording import Channel, Gap, Note, Pulse, Recording, Step

FORMATS = ["bdf", "csv", "bids"]
COUNT_UV = 12000 / 2**23
VALIDATOR = shutil.which("bids-validator-deno")


def awkward():
    """Full scale, gaps of both kinds, and text that no header or spreadsheet likes."""
    counts = np.random.default_rng(3).integers(-(2**23), 2**23, (3, 211))
    counts[:, :2] = [-(2**23), 2**23 - 1]
    values = counts * COUNT_UV
    values[:, 50:60] = values[1, 100:103] = np.nan
    clip = (-12000.0, (2**23 - 1) * COUNT_UV)
    names = ["=cmd|' /C calc'!A0", "Vastus médialis, left 1", "Vastus médialis, left 2"]
    return Recording.from_array(
        values,
        4000,
        [Channel(name, array="A", clip=clip) for name in names],
        montage="sd",
        ied_mm=5.0,
        gaps=(Gap(50, 10),),
        pulses=(Pulse(0.001015, 30.0, 100.0, (0.0, 0.00325), 1), Pulse(0.026)),
        steps=(Step("+hold\t1", 0.0, 0.05, "train", "evoked", {"rate_hz": 40}),),
        notes=(Note(0.01, '=1+1 "é"\n\x14\0' + "long " * 120), Note(0.02, "open", "fault")),
        started=datetime(2025, 3, 1, 9, 30, 15, 250000, UTC),
        complete=False,
        metadata={"emulated": True},
    )


def assert_same(copy, original):
    assert_array_equal(copy.read(), original.read())
    for field in ("fs_hz", "channels", "montage", "ied_mm", "gaps", "steps", "notes", "started"):
        assert getattr(copy, field) == getattr(original, field), field
    assert (copy.complete, copy.metadata["emulated"]) == (original.complete, True)
    for ours, theirs in zip(copy.pulses, original.pulses, strict=True):
        assert replace(ours, blanked_s=None) == replace(theirs, blanked_s=None)
        assert ours.blanked_s == pytest.approx(theirs.blanked_s, abs=1e-12)


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines(), delimiter="\t"))


@pytest.fixture(scope="module")
def train(tmp_path_factory):
    """The log of 120 pulses at 40 Hz on the emulated board."""
    path = tmp_path_factory.mktemp("train") / "train.stimrec"
    flags = "record --port emu --board pico-bar4 --stim-hz 40 --stim-ma 30 --seconds 3 --yes --out"
    assert main([*flags.split(), str(path)]) == 0
    return path


@pytest.mark.parametrize("to", FORMATS)
def test_everything_comes_back_without_flags(tmp_path, to):
    assert_same(read(export(awkward(), tmp_path / "out", to)), awkward())


@pytest.mark.parametrize("name", ["format-1.bdf", "format-1.csv"])
def test_exports_of_the_first_release_still_open(name):
    assert_same(read(Path(__file__).parent / "data" / name), awkward())


@pytest.mark.parametrize("to", FORMATS)
def test_a_train_keeps_every_pulse_and_gives_the_same_results(tmp_path, cli, train, to):
    done = cli("export", train, "--to", to, "--out", tmp_path / "out")
    written = Path(done.out.removeprefix("Wrote ").strip())
    assert_same(read(written), read(train))
    assert cli("info", written, "--json").json["pulses"] == 120
    ours, theirs = (
        cli("analyze", path, "--json").json["contractions"] for path in (written, train)
    )
    assert theirs[0]["epochs"][0]["cv_m_s"] > 2
    assert ours == theirs


def test_a_train_opens_in_mne(tmp_path, train):
    mne = pytest.importorskip("mne")
    original = read(train)
    raw = mne.io.read_raw_bdf(export(original, tmp_path / "a.bdf", "bdf"), verbose="error")
    assert (raw.info["sfreq"], raw.ch_names[:3]) == (4000, ["SD1", "SD2", "SD3"])
    values = raw.get_data()[:3, : original.samples] * 1e6
    assert_allclose(values, original.read()[:3], rtol=0, atol=COUNT_UV)
    onsets = [each["onset"] for each in raw.annotations if each["description"].startswith("pulse")]
    assert_allclose(onsets, [pulse.t_s for pulse in original.pulses], rtol=0, atol=1e-6)


def test_a_train_opens_in_pyedflib(tmp_path, train):
    pyedflib = pytest.importorskip("pyedflib")
    original = read(train)
    with pyedflib.EdfReader(str(export(original, tmp_path / "a.bdf", "bdf"))) as file:
        counts = file.readSignal(1, digital=True)[: original.samples]
        texts = file.readAnnotations()[2]
    assert_array_equal(counts, np.rint(original.read()[1] / COUNT_UV))
    assert sum(text.startswith("pulse") for text in texts) == 120


def test_other_readers_see_gaps_and_padding_as_bad(tmp_path):
    mne, pyedflib = pytest.importorskip("mne"), pytest.importorskip("pyedflib")
    path = export(awkward(), tmp_path / "a.bdf", "bdf")
    raw = mne.io.read_raw_bdf(path, verbose="error")
    kept = np.isfinite(raw.get_data(reject_by_annotation="nan", verbose="error")[0])
    assert np.flatnonzero(kept).tolist() == np.r_[:50, 60:100, 103:211].tolist()
    with pyedflib.EdfReader(str(path)) as file:
        assert file.readSignal(0, 0, 2, digital=True).tolist() == [-(2**23), 2**23 - 1]


@pytest.mark.parametrize("fs_hz", [100, 2048, 1259.259, 2222.2222])
def test_values_from_no_converter_keep_24_bits_at_any_rate(tmp_path, fs_hz):
    pyedflib = pytest.importorskip("pyedflib")
    noise = np.random.default_rng(0).normal(size=3001)
    values = np.array(
        [noise, noise * 1e7, noise + 61379.36, noise * 1e-3, noise > 1, noise * 0 + 0.5]
    )
    path = export(Recording.from_array(values, fs_hz), tmp_path / "a.bdf", "bdf")
    copy, span = read(path), np.ptp(values, axis=1, keepdims=True)
    assert copy.fs_hz == fs_hz
    assert (np.abs(copy.read() - values) <= span * 2**-23).all()
    assert_array_equal(copy.read()[4:], values[4:])
    with pyedflib.EdfReader(str(path)) as file:
        assert file.getSampleFrequency(0) == pytest.approx(fs_hz, rel=1e-6)
        for row, factor in enumerate([1, 1000, 1, 1, 1, 1]):
            assert file.getPhysicalDimension(row) == ("uV" if factor == 1 else "mV")
            assert_allclose(file.readSignal(row)[:3001] * factor, copy.read()[row], atol=1e-7)


def test_csv_is_a_plain_table_that_stands_alone(tmp_path):
    path = export(awkward(), tmp_path / "a.csv", "csv")
    assert path.read_text(encoding="utf-8").startswith("time (s),'=cmd")
    table = np.genfromtxt(path, delimiter=",", skip_header=1, encoding="utf-8").T
    assert np.flatnonzero(table[4]).tolist() == [4, 104]
    (tmp_path / "a.csv.json").unlink()
    alone = read(path)
    assert (alone.fs_hz, alone.channels[0].name) == (4000, awkward().channels[0].name)
    assert alone.channels[3].kind == "trigger"
    assert_array_equal(alone.read()[:3], awkward().read())


def test_metadata_is_ignored_once_the_file_is_edited(tmp_path):
    edfio = pytest.importorskip("edfio")
    table, binary = (export(awkward(), tmp_path / to, to) for to in ("csv", "bdf"))
    lines = table.read_bytes().splitlines(keepends=True)
    table.write_bytes(b"".join(lines[:1] + lines[20:]))
    edited = edfio.read_bdf(binary)
    edited.drop_signals([0])
    edited.write(binary)
    for path in (table, binary):
        assert read(path).ied_mm is None
        assert "has changed since" in read(path).warnings[0]


def test_flags_and_chosen_channels_are_stored(tmp_path, cli):
    np.save(tmp_path / "a.npy", values := np.random.default_rng(0).integers(-99, 99, (5, 300)))
    flags = "--fs 2048 --units mV --ied-mm 8 --montage monopolar --channels 4-2 --to bdf --out"
    assert cli("export", tmp_path / "a.npy", *flags.split(), tmp_path / "a.bdf").status == 0
    copy = read(tmp_path / "a.bdf")
    assert (copy.fs_hz, copy.ied_mm, copy.montage, copy.warnings) == (2048, 8, "monopolar", ())
    assert_array_equal(copy.read(), values[[3, 2, 1]] * 1000)


@pytest.mark.parametrize(
    ("to", "options", "said"),
    [
        ("bdf", {"channels": "1,3"}, "spacing would be false"),
        ("bdf", {"subject": "02"}, 'need `to="bids"`'),
        ("bids", {"subject": "../x"}, "`subject`"),
        ("bids", {"mains_hz": -1}, "`mains_hz`"),
        ("edf", {}, "`to`"),
    ],
)
def test_bad_requests_write_nothing(tmp_path, to, options, said):
    with pytest.raises(InputError, match=said):
        export(awkward(), tmp_path / "out", to, **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("to", FORMATS)
def test_nothing_is_overwritten(tmp_path, to):
    export(awkward(), tmp_path / "out", to)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    with pytest.raises(InputError, match="never overwrites"):
        export(replace(awkward(), notes=()), tmp_path / "out", to)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize("to", FORMATS)
def test_a_full_disk_leaves_nothing(tmp_path, monkeypatch, to):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match="No space"):
        export(awkward(), tmp_path / "out", to)
    assert not list(tmp_path.iterdir())


def test_bids_has_channels_electrodes_and_events(tmp_path):
    folder = export(awkward(), tmp_path, "bids", mains_hz=50).parent
    channels = rows_of(folder / "sub-01_task-contraction_channels.tsv")
    assert [(row["signal_electrode"], row["reference"]) for row in channels][1] == ("E3", "E2")
    assert [float(row["x"]) for row in rows_of(folder / "sub-01_electrodes.tsv")] == [0, 5, 10, 15]
    events = rows_of(folder / "sub-01_task-contraction_events.tsv")
    assert " ".join(row["trial_type"] for row in events) == "step pulse note gap fault gap pulse"
    assert not any(row["text"].startswith(("=", "+")) for row in events)
    settings = json.loads((folder / "sub-01_task-contraction_emg.json").read_bytes())
    assert (settings["PowerLineFrequency"], settings["InterelectrodeDistance"]) == (50, 5)


def test_a_bids_data_set_grows_but_a_session_has_one_set_of_electrodes(tmp_path):
    export(awkward(), tmp_path, "bids")
    export(awkward(), tmp_path, "bids", task="again")
    wider = replace(awkward(), ied_mm=10.0)
    with pytest.raises(InputError, match="`session`"):
        export(wider, tmp_path, "bids", task="wider")
    export(wider, tmp_path, "bids", subject="02", session="1")
    assert len(list(tmp_path.rglob("*.bdf"))) == 3


@pytest.mark.skipif(VALIDATOR is None, reason="needs bids-validator-deno on PATH")
def test_the_official_validator_finds_no_error(tmp_path, train):
    bare = Recording.from_array(np.ones((4, 99)), 1259.259, [Channel(n, "") for n in "aabc"])
    recordings = [read(train), awkward(), bare]
    recordings += [replace(bare, montage=montage, ied_mm=8.0) for montage in ("monopolar", "dd")]
    for number, recording in enumerate(recordings):
        export(recording, tmp_path, "bids", subject=str(number), session="a")
    done = subprocess.run(
        [VALIDATOR, tmp_path, "--format", "json"], capture_output=True, timeout=300
    )
    report = json.loads(done.stdout)
    assert [issue for issue in report["issues"]["issues"] if issue["severity"] == "error"] == []
    assert (done.returncode, len(report["summary"]["subjects"])) == (0, 5)


def test_the_subject_of_a_log_names_the_export(tmp_path):
    recording = Recording.from_array(np.arange(50.0), 1000, metadata={"subject": "P-07"})
    written = export(recording, tmp_path / "set", "bids")
    assert written.name.startswith("sub-P07_")
    assert (written.read_bytes()[8:12], read(written).metadata["subject"]) == (b"P07 ", "P-07")
    assert export(recording, tmp_path / "set", "bids", subject="2").name.startswith("sub-2_")


def test_a_current_that_was_only_declared_stays_so(tmp_path):
    fields = {"pulses": (Pulse(0.01, 20.0),), "metadata": {"current_declared": True}}
    written = export(Recording.from_array(np.arange(50.0), 1000, **fields), tmp_path / "a", "bids")
    assert read(written).metadata["current_declared"]
    assert "operator declared" in next(written.parent.glob("*_events.json")).read_text()
