import pickle
from pathlib import Path

import numpy as np
import pytest

from stimrec import Gap, InputError, Note, Step
from stimrec.formats.session import read_session, records
from tests.rig import assert_only_true_samples

FORMAT_1 = Path(__file__).parent / "data" / "format-1.stimrec"
WHOLE = FORMAT_1.read_bytes()
HEADER_END = WHOLE.index(b"\xc5rec", len(records.first_line(1)) + 1)


def opened(tmp_path, data):
    path = tmp_path / "a.stimrec"
    path.write_bytes(data)
    return read_session(path)


def test_format_1_opens_whole():
    """This file stands for every log that users have stored. Never make it again."""
    recording = read_session(FORMAT_1)
    assert (recording.fs_hz, recording.samples, recording.complete) == (2000, 700, True)
    assert (recording.montage, recording.ied_mm) == ("sd", 10)
    assert [channel.name for channel in recording.channels] == ["SD1", "force"]
    assert recording.gaps == (Gap(80, 40),)
    assert [(pulse.current_ma, pulse.train) for pulse in recording.pulses] == [(12.5, 1)] * 3
    assert recording.pulses[0].t_s == pytest.approx(0.15114)
    assert recording.steps == (Step("train", 0.1, 0.22, "step", "evoked", {"rate_hz": 40}),)
    assert recording.notes == (
        Note(0, "left leg, 2 × 3 cm"),
        Note(0.275, "The emergency stop was pressed.", "fault"),
    )
    assert recording.metadata["data"][0]["value"] == {"mvc_n": 310}
    assert_only_true_samples(recording)


def test_a_log_cut_at_any_byte_opens(tmp_path):
    path = tmp_path / "a.stimrec"
    path.write_bytes(WHOLE)
    whole = read_session(FORMAT_1)
    values, samples = whole.read(), whole.samples
    with path.open("r+b") as file:
        for size in range(len(WHOLE) - 1, HEADER_END - 1, -1):
            file.truncate(size)
            cut = read_session(path)
            assert not cut.complete
            assert not any("damaged" in text for text in cut.warnings)
            assert samples - 280 <= cut.samples <= samples
            assert cut.pulses == whole.pulses[: len(cut.pulses)]
            if cut.samples < samples:
                np.testing.assert_array_equal(cut.read(), values[:, : cut.samples])
            samples = cut.samples
        for size in range(HEADER_END - 1, -1, -1):
            file.truncate(size)
            with pytest.raises(InputError, match="ends inside its header"):
                read_session(path)


def test_a_damaged_byte_anywhere_costs_one_record_and_no_wrong_sample(tmp_path):
    for at in range(len(records.SIGNATURE), len(WHOLE), 37):
        recording = opened(tmp_path, WHOLE[:at] + bytes([WHOLE[at] ^ 0x40]) + WHOLE[at + 1 :])
        assert_only_true_samples(recording)
        assert sum(gap.samples for gap in recording.gaps) <= 40 + 280
        assert any("damaged" in text or "not closed" in text for text in recording.warnings)


def test_a_lost_pulse_record_is_told(tmp_path):
    recording = opened(tmp_path, WHOLE.replace(b'"number":2', b'"number":X'))
    assert (len(recording.pulses), recording.metadata["unreported_pulses"]) == (2, 1)


def test_zeros_left_by_a_power_cut_are_ignored(tmp_path):
    assert opened(tmp_path, WHOLE[:-10] + bytes(200_000)).samples == 700


def test_records_of_later_versions_are_skipped(tmp_path):
    more = records.pack_record(ord("Z"), b"?") + records.pack_record(records.JSON, b'{"type":"x"}')
    recording = opened(tmp_path, WHOLE[:HEADER_END] + more + WHOLE[HEADER_END:])
    assert (recording.samples, recording.warnings) == (700, read_session(FORMAT_1).warnings)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"stimrec session log 3\n", "format 3. Upgrade"),
        (b"time,emg\n", "not a stimrec session log"),
        (WHOLE + WHOLE, "two logs joined"),
        (WHOLE + records.pack_record(records.JSON, b'{"type":"pulse"}'), "did not write"),
    ],
    ids=["newer", "other", "joined", "forged"],
)
def test_what_cannot_be_read_is_refused(tmp_path, data, words):
    with pytest.raises(InputError, match=words):
        opened(tmp_path, data)


def test_reads_of_any_span_and_channel_order_agree():
    recording = pickle.loads(pickle.dumps(read_session(FORMAT_1)))
    values = recording.read()
    for start, stop in ((0, 0), (79, 81), (90, 100), (119, 500), (699, 900)):
        np.testing.assert_array_equal(recording.read(start, stop, [1, 0]), values[::-1, start:stop])


def test_a_log_of_floats_in_format_2_opens_whole():
    recording = read_session(Path(__file__).parent / "data" / "format-2.stimrec")
    expected = np.array([[0.5, -1.25, np.nan, np.nan, 3e9], [2, 4, np.nan, np.nan, 8]])
    np.testing.assert_array_equal(recording.read(), expected * [[1], [1000]])
    assert [pulse.t_s for pulse in recording.pulses] == [0.001]
    assert (recording.fs_hz, recording.channels[0].clip, recording.complete) == (2048, None, True)
