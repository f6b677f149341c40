"""Vendors' text in the forms that the public recordings do not show."""

import numpy as np
import pytest

from stimrec.errors import InputError
from stimrec.formats import read
from stimrec.recording import Gap
from tests.formats.samples import write_lines, write_opensignals


def labchart_block(interval="0.5 ms", span="10.000 mV", value="1.5"):
    header = [f"Interval=\t{interval}", "ChannelTitle=\tEMG\tForce", f"Range=\t{span}\t50.0 N"]
    rows = [f"{n}\t{value}\t{n}" + ("\t#* go #1 now " if n == 4 else "") for n in range(10)]
    return header + rows


def test_labchart_blocks_share_a_unit_and_keep_their_comments(tmp_path):
    lines = labchart_block() + labchart_block(span="2.000 V", value="0,002")
    recording = read(write_lines(tmp_path / "a.txt", lines))
    assert recording.fs_hz == 2000
    assert recording.read()[0].tolist() == [1500] * 10 + [2000] * 10
    assert [(note.t_s, note.text) for note in recording.notes][2:] == [
        (0.007, "go"),
        (0.007, "now"),
    ]


def test_a_labchart_block_at_another_rate_is_read_on_request(tmp_path):
    path = write_lines(tmp_path / "a.txt", labchart_block() + labchart_block("0.001 s"))
    assert read(path).samples == 10
    assert "`variable='2'`" in read(path).warnings[0]
    assert read(path, variable="2").fs_hz == 1000


def test_vicon_devices_are_found_among_other_sections(tmp_path):
    other = ["Trajectories ", "100", ",,knee", "Frame,Sub Frame,X", ",,mm", "1,0,5", ""]
    devices = ["Devices ", "1000", ",,Plate - Force,Myon - EMG", "Frame,Sub Frame,Fz,1", ",,N,V"]
    path = write_lines(
        tmp_path / "a.csv", [*other, *devices, "1,0,7,0.001", "1,1,8,0.002", "", *other]
    )
    recording = read(path)
    assert [(c.name, c.kind) for c in recording.channels] == [("Fz", "force"), ("EMG.1", "emg")]
    assert recording.read().tolist() == [[7, 8], [1000, 2000]]
    with pytest.raises(InputError, match="no Devices section"):
        read(write_lines(path, other))


def test_a_datalog_file_that_states_no_rate_needs_the_flag(tmp_path):
    header = "Channel 1: 'RF', 3 values, engineering units: mV, no filters."
    path = write_lines(tmp_path / "a.txt", [header, "", "0.1", "0.2", "0.3"])
    with pytest.raises(InputError, match="`fs_hz`"):
        read(path)
    assert read(path, fs_hz=1000).read().tolist() == [[100, 200, 300]]


@pytest.mark.parametrize(("wrap", "lost"), [(256, 3), (201, 0)])
def test_openbci_counts_lost_packets(tmp_path, wrap, lost):
    header = ["%OpenBCI Raw EEG Data", "%Number of channels = 1", "%Sample Rate = 250.0 Hz"]
    rows = [f"{n % wrap}, {n}.5, 0.04, 12:00:53.329, 1557936053329" for n in range(600)]
    del rows[300 : 300 + lost]
    recording = read(write_lines(tmp_path / "a.txt", header + rows))
    assert [channel.kind for channel in recording.channels] == ["emg", "other"]
    assert recording.gaps == ((Gap(300, lost),) if lost else ())
    assert recording.read()[0, -1] == 599.5


def test_opensignals_scales_a_known_device_and_counts_losses(tmp_path):
    counter = np.delete(np.arange(100) % 16, [31, 32])
    recording = read(write_opensignals(tmp_path / "a.txt", counter))
    assert recording.read()[0, :2] == pytest.approx([0, 3.3e6 / 1009 / 1024])
    assert recording.gaps == (Gap(31, 2),)


def test_opensignals_leaves_an_unknown_device_in_counts(tmp_path):
    recording = read(write_opensignals(tmp_path / "a.txt", device="new"))
    assert (recording.channels[0].unit, recording.read()[0, 1]) == ("counts", 1)
    assert "`units`" in recording.warnings[0]


def sd_card_rows(count, written):
    """Two runs of 300 and 20 rows, which the board's times part. The first has lost two rows."""
    rows = []
    for run in ([n for n in range(302) if n not in (100, 101)], range(20)):
        rows += [written([n % 256], [-n] * count, [] if n % 10 else [1, 2, 3]) for n in run]
        rows += ["%STOP AT", "00002500", "%START AT", "00003100"]
    return rows


@pytest.mark.parametrize("count", [8, 16])
@pytest.mark.parametrize("keeps_comments", [True, False])
def test_an_openbci_sd_card_that_the_gui_converted(tmp_path, count, keeps_comments):
    rows = sd_card_rows(count, lambda *parts: ",".join(str(v) for part in parts for v in part))
    rows = [row for row in rows if keeps_comments or not row.startswith("%")]
    header = ["%OBCI SD Convert - 2019-09-25_10-00-00", "%", "%Sample Rate = 250.0 Hz"]
    recording = read(write_lines(tmp_path / "a.csv", header + rows))
    assert [channel.unit for channel in recording.channels] == ["uV"] * count + [""] * 3
    assert (recording.fs_hz, recording.samples, recording.complete) == (250, 322, True)
    assert recording.read()[count - 1, [99, 102, 301, 303]].tolist() == [-99, -102, -301, -1]
    assert [step.start_s * 250 for step in recording.steps] == [0, 302]
    assert np.isnan(recording.read(100, 102)[:count]).all()


def test_an_openbci_sd_card_as_the_board_wrote_it(tmp_path):
    def written(*parts):
        sized = zip(parts, (2, 6, 4), strict=True)
        return ",".join(f"{v % 16**digits:0{digits}X}" for part, digits in sized for v in part)

    path = write_lines(tmp_path / "OBCI_01.TXT", sd_card_rows(8, written))
    path.write_bytes(path.read_bytes() + bytes(2 << 20))  # the rest of the space that it took
    recording = read(path, fs_hz=1000)
    assert recording.read()[7, 301] == pytest.approx(-301 * 0.02235, rel=1e-3)
    assert (recording.samples, "gain" in recording.warnings[0]) == (322, True)
