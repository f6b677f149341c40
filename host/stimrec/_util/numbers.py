"""A number as an operator types it. Whatever could mean two numbers is refused."""

import re

from stimrec.errors import InputError

_NUMBER = re.compile(r"(0|[1-9][0-9]{0,5})?([.,][0-9]{1,2})?")
"""No leading zero, as "05" may lack its point; no third decimal, as "1,000" may be a thousand."""


def parse_number(text: str, name: str) -> float | None:
    """The value of `text`, with a point or a comma as its decimal mark; `None` if it is empty."""
    if not (text := text.strip()):
        return None
    if not _NUMBER.fullmatch(text):
        raise InputError(f"{name}: type a plain number, such as 12 or 2.5, and not {text[:20]!r}.")
    return float(text.replace(",", "."))
