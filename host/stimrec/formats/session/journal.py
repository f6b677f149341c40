"""A small file beside the logs for what outlasts one of them: a visit, or a person's dose.

Each line is a JSON object with a `type`. Lines are only ever added, and each is on the disk before
`append` returns. See docs/session-log.md.
"""

import json
import os
from datetime import datetime
from pathlib import Path
from typing import Any

from stimrec.errors import InputError, RunError

FORMAT = 1
MOST_BYTES = 16 << 20
_CUT = " (cut off)"
"""Ends a line that a crash or a full disk left unfinished, so that it is not taken for damage."""

Record = dict[str, Any]


class Journal:
    """The file is read if it is there, and otherwise made by the first `append`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._load()

    def _load(self) -> None:
        self._records: list[Record] = []
        self._unwritten: list[Record] = []
        self._ends_in_a_cut = False
        self._bytes = 0
        if os.path.lexists(self.path):
            self._read()
        if not self._records:
            self.append_later("journal", {"format": FORMAT})

    def records_of(self, *types: str) -> list[Record]:
        return [record for record in self._records if record["type"] in types]

    def append_later(self, kind: str, fields: Record) -> None:
        """Add a record that goes to the disk with the next `append`."""
        at = datetime.now().astimezone().isoformat(timespec="seconds")
        self._records.append(record := {"type": kind, "at": at, **fields})
        self._unwritten.append(record)

    def append(self, kind: str, fields: Record) -> None:
        self.append_later(kind, fields)
        self.write()

    def write(self) -> None:
        if not self._unwritten:
            return
        text = "".join(json.dumps(record) + "\n" for record in self._unwritten)
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            with self.path.open("ab") as file:
                file.write(f"{_CUT}\n{text}".encode() if self._ends_in_a_cut else text.encode())
                file.flush()
                os.fsync(file.fileno())
                self._bytes = file.tell()
        except OSError as error:
            self._ends_in_a_cut = True
            raise RunError(f"Cannot write {self.path}: {error.strerror}.") from None
        self._unwritten, self._ends_in_a_cut = [], False

    def has_changed_on_disk(self) -> bool:
        return self.path.exists() and self.path.stat().st_size != self._bytes

    def catch_up(self) -> None:
        """If another has written to the file, read it anew, and drop what was not yet written."""
        if self.has_changed_on_disk():
            self._load()

    def name_of(self, file: Path) -> str:
        """How a record names a file, so that both can be moved together."""
        return relative_name(file, self.path.parent)

    def _read(self) -> None:
        try:
            self._bytes = self.path.stat().st_size
            if self._bytes > MOST_BYTES:
                raise InputError(f"{self.path} is larger than any journal that stimrec writes.")
            *lines, rest = self.path.read_text(encoding="utf-8-sig", errors="replace").split("\n")
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}.") from None
        if _parsed(rest):  # An editor may have dropped the last line's end.
            lines.append(rest)
        self._ends_in_a_cut = bool(rest)
        for number, line in enumerate(lines, 1):
            if record := _parsed(line.removesuffix(_CUT)):
                self._records.append(record)
            elif line.strip() and not line.endswith(_CUT):
                raise InputError(
                    f"Line {number} of {self.path} is damaged, and may have held a dose or a "
                    "ceiling. Mend that line, or take it out if you can do without it."
                )
        version = self._records[0].get("format") if self._records else FORMAT
        if type(version) is int and version > FORMAT:
            raise InputError(f"{self.path} is of format {version}. Upgrade stimrec to read it.")
        if version != FORMAT:
            raise InputError(f"{self.path} is no journal of stimrec's: its first line is wrong.")


def relative_name(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # On Windows, they lie on different drives.
        return file.resolve().as_posix()


def _parsed(line: str) -> Record | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) and isinstance(record.get("type"), str) else None
