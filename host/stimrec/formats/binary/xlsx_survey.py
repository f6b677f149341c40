"""How much each sheet of a workbook holds, found in a pass that keeps none of its cells.

python-calamine fills the whole rectangle around a sheet's cells, and copies a shared text into each
cell that shows it. A small file can so ask for any amount of memory, and the library then ends the
process. So it is shown only a sheet that passes here.
"""

import posixpath
from collections.abc import Sequence
from functools import cache
from xml.etree import ElementTree
from xml.parsers import expat
from zipfile import ZipFile, ZipInfo

from stimrec.formats.request import GROSS_LIE, Request

MAX_TEXT_CHARS = 128 << 20
"""In all the cells of a sheet: 128 characters for each of the most rows that Excel allows."""
_CELL_BYTES = 32
_HARMLESS_CELLS = 100_000
"""A rectangle of so many cells is loaded however empty it is."""
_PIECE_BYTES = 1 << 16
_DIGITS = "0123456789"


class Survey:
    """The extent of one sheet. A cell that has a format but no value does not count."""

    def __init__(self, request: Request, name: str, text_sizes: Sequence[int]) -> None:
        self.filled_rows = 0
        self._request, self._name, self._text_sizes = request, name, text_sizes
        self._cells = self._text_chars = 0
        self._row = self._column = 0
        self._is_shared = False
        self._last_filled_row: int | None = None
        self._lowest = self._rightmost = (0, 0)
        """The (row, column) of the cells that lie furthest down and furthest right."""
        self._top = self._left = 1 << 62
        self._parser = expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartElementHandler = self._start

    def scan(self, archive: ZipFile, member: ZipInfo) -> None:
        with archive.open(member) as file:
            while self._text_chars <= MAX_TEXT_CHARS and (piece := file.read(_PIECE_BYTES)):
                self._parser.Parse(piece)

    def check(self) -> None:
        """Refuse a sheet that would take far more memory than its numbers need."""
        if self._text_chars > MAX_TEXT_CHARS:
            raise self._request.refusal(
                f"the cells of its sheet {self._name!r} repeat texts that add up to over "
                f"{MAX_TEXT_CHARS >> 20} MiB. Delete the columns of text."
            )
        rows, columns = self._lowest[0] - self._top + 1, self._rightmost[1] - self._left + 1
        if rows * columns > max(GROSS_LIE * self._cells, _HARMLESS_CELLS):
            corners = dict.fromkeys(_reference(*cell) for cell in (self._lowest, self._rightmost))
            raise self._request.refusal(
                f"its sheet {self._name!r} has only {self._cells} values, but they reach as far "
                f"as {' and '.join(corners)}. Delete the stray cells outside the table."
            )
        self._request.check_loadable(rows * columns * _CELL_BYTES)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        """A row or a cell without a reference follows the one before it."""
        tag = tag.rpartition(":")[2]
        if tag == "c":
            self._column += 1
            self._is_shared = attributes.get("t") == "s"
            self._parser.CharacterDataHandler = None
            if reference := attributes.get("r"):
                letters = reference.rstrip(_DIGITS)
                self._column = _column_number(letters[:8])
                self._row = self._request.integer(reference[len(letters) :], "row number")
        elif tag in ("v", "is"):
            self._count_cell()
            if self._is_shared:
                self._parser.CharacterDataHandler = self._count_text
        elif tag == "row":
            self._row = self._request.integer(attributes.get("r", self._row + 1), "row number")
            self._column = 0

    def _count_cell(self) -> None:
        self._cells += 1
        if self._row != self._last_filled_row:
            self._last_filled_row = self._row
            self.filled_rows += 1
            self._top = min(self._top, self._row)
            self._lowest = max(self._lowest, (self._row, self._column))
        if self._column > self._rightmost[1]:
            self._rightmost = (self._row, self._column)
        if self._column < self._left:
            self._left = self._column

    def _count_text(self, index: str) -> None:
        if index.strip():
            last = len(self._text_sizes) - 1
            self._text_chars += self._text_sizes[self._request.integer(index, "text index", last)]


def survey_sheets(request: Request, archive: ZipFile) -> dict[str, Survey]:
    """Each sheet that is stored as XML, by its name."""
    members = {each.filename.replace("\\", "/").casefold(): each for each in archive.infolist()}

    def elements(path: str, tag: str) -> list[ElementTree.Element]:
        if path not in members:
            return []
        return ElementTree.fromstring(archive.read(members[path])).findall(f".//{{*}}{tag}")

    text_sizes = [sum(map(len, each.itertext())) for each in elements("xl/sharedstrings.xml", "si")]
    targets = {
        each.get("Id"): posixpath.join("/xl", each.get("Target", "")).casefold()
        for each in elements("xl/_rels/workbook.xml.rels", "Relationship")
    }
    surveys = {}
    for sheet in elements("xl/workbook.xml", "sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        target = targets.get(link, "").replace("/xl/xl/", "/xl/").lstrip("/")
        if member := members.get(target):
            name = sheet.get("name", "")
            surveys[name] = Survey(request, name, text_sizes)
            surveys[name].scan(archive, member)
    return surveys


@cache
def _column_number(letters: str) -> int:
    """`A` is 1, and `AA` is 27."""
    return sum((ord(letter) - 64) * 26**n for n, letter in enumerate(reversed(letters.upper())))


def _reference(row: int, column: int) -> str:
    """A cell's place as Excel shows it, such as `AB12`."""
    letters = ""
    while column > 0:
        column, rest = divmod(column - 1, 26)
        letters = chr(65 + rest) + letters
    return f"{letters}{row}"
