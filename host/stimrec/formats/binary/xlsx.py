"""Excel workbooks, through python-calamine. A sheet is read as the text table that it shows."""

import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Any

from stimrec.formats.binary.xlsx_survey import Survey, survey_sheets
from stimrec.formats.request import Request, refusing_damage
from stimrec.formats.text import read_text
from stimrec.formats.text.textfile import TextFile
from stimrec.recording import Recording

MINOR_SHARE = 0.1
"""A sheet with less than this share of the longest one's rows holds notes, not a recording."""


def read(request: Request) -> Recording:
    calamine = request.library("python_calamine", "XLSX")
    with refusing_damage(request.path, "zipfile", "xml", "python_calamine"):
        with zipfile.ZipFile(request.path) as archive:
            request.check_loadable(sum(member.file_size for member in archive.infolist()))
            surveys = survey_sheets(request, archive)
        with request.path.open("rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
            name = _choose(request, book, surveys)
            if name in surveys:
                surveys[name].check()
            sheet = book.get_sheet_by_name(name)

    def lines() -> Iterator[str]:
        return ("\t".join(map(_text, row)) for row in sheet.iter_rows())

    return read_text(request, TextFile(lines))


def _choose(request: Request, book: Any, surveys: dict[str, Survey]) -> str:
    """The name of the sheet to read. By default it is the only long one."""
    heights = {
        name: surveys[name].filled_rows if name in surveys else book.get_sheet_by_name(name).height
        for name in book.sheet_names
    }
    if not (names := [name for name, height in heights.items() if height]):
        raise request.refusal("its sheets are empty.")
    least = MINOR_SHARE * max(heights.values())
    long = [index for index, name in enumerate(names) if heights[name] > least]
    return names[request.choose(names, "sheet", long[0] if len(long) == 1 else None)]


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return " ".join(cell.replace('"', "'").split())
    if isinstance(cell, datetime | time):
        return f"{cell:%H:%M:%S.%f}"
    if isinstance(cell, timedelta):
        return repr(cell.total_seconds())
    return str(int(cell) if isinstance(cell, bool) else cell).removesuffix(".0")
