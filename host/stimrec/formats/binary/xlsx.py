"""Excel workbooks, through python-calamine. A sheet is read as the text table that it shows."""

import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Any

from stimrec.formats.request import Request
from stimrec.formats.text import read_text
from stimrec.formats.text.textfile import TextFile
from stimrec.recording import Recording

MINOR_SHARE = 0.1
"""A sheet with less than this share of the longest one's rows holds notes, not a recording."""


def read(request: Request) -> Recording:
    calamine = request.library("python_calamine", "XLSX")
    with zipfile.ZipFile(request.path) as archive:
        request.check_loadable(sum(member.file_size for member in archive.infolist()))
    with request.path.open("rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
        sheets = [sheet for sheet in map(book.get_sheet_by_name, book.sheet_names) if sheet.height]
    if not sheets:
        raise request.refusal("its sheets are empty.")
    longest = max(sheet.height for sheet in sheets)
    long = [index for index, sheet in enumerate(sheets) if sheet.height > MINOR_SHARE * longest]
    names = [sheet.name for sheet in sheets]
    sheet = sheets[request.choose(names, "sheet", long[0] if len(long) == 1 else None)]

    def lines() -> Iterator[str]:
        return ("\t".join(map(_text, row)) for row in sheet.iter_rows())

    return read_text(request, TextFile(lines))


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return " ".join(cell.replace('"', "'").split())
    if isinstance(cell, datetime | time):
        return f"{cell:%H:%M:%S.%f}"
    if isinstance(cell, timedelta):
        return repr(cell.total_seconds())
    return str(int(cell) if isinstance(cell, bool) else cell).removesuffix(".0")
