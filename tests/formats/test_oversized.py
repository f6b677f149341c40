"""Small files that ask for any amount of memory or time are refused by their cause."""

import subprocess
import sys
import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose

from stimrec.formats import read
from tests.formats import samples
from tests.formats.samples import COUNTS, FS, write_lines

READ_UNDER_A_CAP = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
from stimrec.errors import InputError
from stimrec.formats import read
from stimrec.grid import parse_grid
for name in sys.argv[1:]:
    try:
        print(parse_grid(name).shape if name.endswith(".txt") else read(name, fs_hz=2000).samples)
    except InputError as error:
        print(error)
"""
TABLE = "".join(f"<row><c><v>{n}.5</v></c><c><v>2</v></c></row>" for n in range(50, 0, -1))


def workbook(path, *sheets, shared=""):
    pytest.importorskip("python_calamine")
    numbers = range(len(sheets))
    listed = "".join(f'<sheet name="s{n}" sheetId="{n + 1}" r:id="r{n}"/>' for n in numbers)
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    links = "".join(
        f'<Relationship Id="r{n}" Type="{kind}/worksheet" Target="s{n}.xml"/>' for n in numbers
    )
    book = f'<Relationship Id="b" Type="{kind}/officeDocument" Target="xl/workbook.xml"/>'
    members = {
        "_rels/.rels": f"<Relationships>{book}</Relationships>",
        "xl/workbook.xml": f'<workbook xmlns:r="{kind}"><sheets>{listed}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": f"<Relationships>{links}</Relationships>",
        "xl/sharedStrings.xml": shared or "<sst/>",
    }
    for number, rows in enumerate(sheets):
        members[f"xl/s{number}.xml"] = f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


def far_cell(content):
    return f'<row r="1048576"><c r="EZ1048576">{content}</c></row>'


def otb(path, name, xml):
    return samples.write_tar(path, {name: xml.encode(), "a.sig": bytes(200)})


def segments(path, *parts):
    """A WFDB record of parts that are each `None`, for one of 400 samples, or a null length."""
    samples.write_wfdb(path.with_name("part"))
    lines = ["part 400" if part is None else f"~ {part}" for part in parts]
    total = sum(part or 400 for part in parts)
    return write_lines(path, [f"{path.stem}/{len(parts)} 3 {FS} {total}", *lines])


@pytest.mark.skipif(sys.platform != "linux", reason="The cap on memory holds only on Linux.")
def test_each_is_refused_by_its_cause_or_read_within_a_cap(tmp_path):
    repeats = ("<row>" + '<c t="s"><v>0</v></c>' * 10 + "</row>") * 20_000
    long_text = f"<sst><si><t>{'x' * 32_000}</t></si></sst>"
    track = "<NumberOfChannels>1</NumberOfChannels><ADC_Nbits>1e10</ADC_Nbits>"
    expected = {
        write_lines(tmp_path / "wide.txt", [f"{n}{' -' * 20_000}" for n in range(1, 9)]): (
            "8 rows and 20001 columns for only 8 electrodes"
        ),
        write_lines(tmp_path / "tall.txt", ["1 2", *["- -"] * 20_000, "3 4"]): "20002 rows",
        workbook(tmp_path / "text", repeats, shared=long_text): "repeat texts",
        workbook(tmp_path / "stray", TABLE + far_cell("<v>1</v>")): "as far as EZ1048576",
        workbook(tmp_path / "styled", TABLE + far_cell("")): "50",
        workbook(
            tmp_path / "notes", TABLE, "<row><c><v>1</v></c></row>" + far_cell("<v>1</v>")
        ): "50",
        workbook(tmp_path / "count", TABLE, shared='<sst uniqueCount="9999999999"/>'): "50",
        otb(tmp_path / "plus", "a.xml", '<D DeviceTotalChannels="1" ad_bits="10000000000"/>'): (
            "bit depth is 10000000000"
        ),
        otb(tmp_path / "four", "Tracks_000.xml", f"<A><TrackInfo>{track}</TrackInfo></A>"): (
            "bit depth is 10000000000"
        ),
        segments(tmp_path / "null.hea", None, 15_000_000): "15000000 are null",
    }
    command = [sys.executable, "-c", READ_UNDER_A_CAP, *expected]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60, check=False)
    assert done.returncode == 0, done.stderr
    for said, words in zip(done.stdout.splitlines(), expected.values(), strict=True):
        assert said == words if words.isdecimal() else words in said


def test_null_segments_of_a_usual_length_are_gaps(tmp_path):
    recording = read(segments(tmp_path / "all.hea", 50, None, 100, None, 30))
    assert [(gap.start, gap.samples) for gap in recording.gaps] == [(0, 50), (450, 100), (950, 30)]
    values = recording.read()
    assert_allclose(values[:, np.isfinite(values[0])], np.tile(COUNTS, 2))
