"""Text from Biopac's AcqKnowledge and Student Lab.

Above the table stand the interval, the count of channels, and a line for each one's name and unit.
Then come the labels of the columns, and a row that counts each channel's samples.
"""

import re

from stimrec.formats import labels
from stimrec.formats.columns import at_own_rate
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine, prefer_named_emg
from stimrec.formats.request import Request, rate_of_interval
from stimrec.formats.sample_sources import MatrixSource
from stimrec.formats.text.cells import bare
from stimrec.formats.text.layout import Layout, find_dialect
from stimrec.formats.text.rows import read_table
from stimrec.formats.text.textfile import TextFile
from stimrec.recording import Recording

_INTERVAL = re.compile(r"([\d.,e-]+) ?([mµu]?sec)/sample", re.IGNORECASE)
_COUNT = re.compile(r"(\d+)( samples)?", re.IGNORECASE)


def read(request: Request, file: TextFile) -> Recording:
    lines = [bare(line) for line in file.head]
    top, interval = next((n, m) for n, line in enumerate(lines) if (m := _INTERVAL.match(line)))
    stated = (re.fullmatch(r"(\d+) channels?", line, re.IGNORECASE) for line in lines[top:])
    top, match = next(((n, m) for n, m in enumerate(stated, top) if m), (0, None))
    if match is None:
        raise request.damage("its header gives no number of channels")
    request.check_size(count := int(match[1]))
    described, first = lines[top + 1 :][: 2 * count], top + 1 + 2 * count
    rows = [line for line in file.head[first + 2 :] if bare(line)][:60]
    request.check_size(count, len(rows))
    dialect = find_dialect(request, file.head[first:], rows)
    width = max(len(dialect.split(row.rstrip(",;\t "))) for row in rows)
    if not 0 <= width - count <= 1:
        raise request.damage(f"it declares {count} channels and holds {width} columns")
    first += next(n for n, line in enumerate(lines[first:]) if line)
    declared = []
    if re.search(r"(?i)\bCH ?\d", lines[first]):
        cells = dialect.split(file.head[first := first + 1])
        counts = [_COUNT.fullmatch(cell) for cell in cells if cell]
        if len(counts) == count and all(counts):
            declared, first = [int(each[1]) for each in counts if each], first + 1
    # The time column is passed over: in minutes, it has too few digits to give the rate.
    table = read_table(request, file.lines(), Layout(dialect, first, width))
    if max(declared, default=0) > len(table.values):
        request.cut_short(max(declared), len(table.values))
    unit_s = labels.SECONDS[labels.known_unit(interval[2]) or "s"]
    fs_hz = request.rate(rate_of_interval(float(interval[1].replace(",", ".")) * unit_s))
    source = MatrixSource(table.values)
    signals = [
        at_own_rate(Signal(labels.channel_of(name, unit), source, row, fs_hz))
        for row, name, unit in zip(
            range(width - count, width), described[::2], described[1::2], strict=True
        )
    ]
    return with_gaps(request, combine(request, prefer_named_emg(request, signals), format="biopac"))
