"""Lines of text from a file in any usual encoding, with any line ends."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain

from stimrec.formats.request import Request

MAX_LINE_CHARS = 1 << 20
"""Over 250 characters for each of the most channels."""
LEGACY = "cp1252"
_CELL_LINES = 20
"""The most lines that one quoted cell may take."""
_READ_CHARS = 1 << 18
_PADDING = "\0\x1a"
"""What a crash and DOS leave at the end of text. Anywhere else it is damage."""


def encoding_of(head: bytes) -> str | None:
    """The encoding of a file that begins with `head`, or `None` if it is not text."""
    encoding = _wide_encoding(head) or ("utf-8" if _is_mostly_utf8(head) else LEGACY)
    text = head[:4096].decode(encoding, errors="replace").rstrip(_PADDING)
    controls = sum(char < " " and char not in "\t\n\f\r" for char in text)
    return encoding if controls <= len(text) // 100 else None


def _is_mostly_utf8(head: bytes) -> bool:
    """One stray byte should not garble every other µ."""
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    invalid = text.count("\ufffd")
    return 2 * invalid <= len(text) - len(text.encode("ascii", errors="ignore"))


def _wide_encoding(head: bytes) -> str | None:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = head[0:400:2], head[1:400:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and letters.count(0) < len(letters) / 10:
            return encoding
    return None


def split_lines(text: str) -> list[str]:
    text = text.replace("\ufeff", "").replace("\xa0", " ")
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def read_lines(request: Request, encoding: str) -> Iterator[str]:
    """Every line, without its end. Memory holds a few thousand at a time."""
    return chain.from_iterable(_batches(request, encoding))


def _batches(request: Request, encoding: str) -> Iterator[list[str]]:
    with request.path.open(encoding=encoding, errors="replace") as file:
        rest = ""
        while text := file.read(_READ_CHARS):
            *lines, rest = split_lines(rest + text)
            if len(rest.rstrip(_PADDING)) > MAX_LINE_CHARS:
                raise request.refusal(
                    f"a line is over the limit of {MAX_LINE_CHARS} characters. "
                    "Save one sample a row, with one column a channel."
                )
            rest = rest[:MAX_LINE_CHARS]  # an SD card's file may end in any amount of padding
            yield _with_quoted_breaks_joined(lines) if '"' in text else lines
        yield [last] if (last := rest.rstrip(_PADDING)) else []


def _with_quoted_breaks_joined(lines: list[str]) -> list[str]:
    """A spreadsheet's cell may hold line breaks. Blank lines in their place keep the numbering."""
    for index, line in enumerate(lines):
        if line.count('"') % 2 and re.search(r'(^|[,;\t])"[^"]*$', line.replace('""', "")):
            following = enumerate(lines[index + 1 : index + _CELL_LINES], 1)
            if count := next((n for n, each in following if each.count('"') % 2), 0):
                span = slice(index, index + count + 1)
                lines[span] = [" ".join(lines[span]), *[""] * count]
    return lines
