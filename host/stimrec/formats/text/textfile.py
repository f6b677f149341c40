"""A text file whose first lines are at hand."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Self

from stimrec.formats.request import Request
from stimrec.formats.text.decode import LEGACY, read_lines

HEAD_LINES = 1500
"""More than any header takes. A Trigno header has a line for each of its channels."""
HEAD_CHARS = 4 << 20


@dataclass(frozen=True)
class TextFile:
    request: Request
    encoding: str
    head: list[str]

    @classmethod
    def open(cls, request: Request, encoding: str) -> Self:
        head, size = [], 0
        for line in islice(read_lines(request, encoding), HEAD_LINES):
            head.append(line)
            if (size := size + len(line)) > HEAD_CHARS:
                break
        if encoding == LEGACY:
            request.warn("The text is not Unicode; its names are read as Windows-1252.")
        return cls(request, encoding, head)

    def lines(self) -> Iterator[str]:
        """Every line, from the first."""
        return read_lines(self.request, self.encoding)
