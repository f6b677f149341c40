"""Biometrics DataLOG text: a line on each channel, and then columns without a header."""

import re
from collections.abc import Sequence

from stimrec.formats import labels
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine
from stimrec.formats.request import Request
from stimrec.formats.sample_sources import MatrixSource
from stimrec.formats.text.layout import Layout, find_dialect
from stimrec.formats.text.rows import read_table
from stimrec.formats.text.textfile import TextFile
from stimrec.recording import Recording

_CHANNEL = re.compile(
    r"(?:Channel \d+|Digitals[^:]*): (?:'(?P<name>.*)', )?(?P<count>\d+) values"
    r"(?:, engineering units: (?P<unit>[^,]*))?"
    r"(?:.* from \d+ to (?P<rate>\d+) samples per second)?",
    re.IGNORECASE,
)


def read(request: Request, file: TextFile) -> Recording:
    found = {n: match for n, line in enumerate(file.head) if (match := _CHANNEL.search(line[:500]))}
    if not found:
        raise request.damage("its header describes no channel")
    declared, first = list(found.values()), max(found) + 1
    dialect = find_dialect(request, file.head, [line for line in file.head[first:] if line][:60])
    table = read_table(request, file.lines(), Layout(dialect, first, len(declared)))
    # Only a channel that was brought up to the others' rate says what that rate is.
    rates = {float(match["rate"]) for match in declared if match["rate"]}
    fs_hz = request.rate(rates.pop() if len(rates) == 1 else None)
    source = MatrixSource(table.values)
    signals = [
        Signal(
            labels.channel_of(match["name"] or "digital", match["unit"] or ""), source, row, fs_hz
        )
        for row, match in enumerate(declared)
    ]
    _check_count(request, declared, len(source))
    return with_gaps(request, combine(request, signals, format="datalog"))


def _check_count(request: Request, declared: Sequence[re.Match[str]], rows: int) -> None:
    count = max(int(match["count"]) for match in declared)
    if rows < count:
        request.cut_short(count, rows)
    elif rows > count:
        request.warn(f"The header declares {count} samples, but the file holds {rows} rows.")
