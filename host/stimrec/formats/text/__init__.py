"""Text files: makers' exports and headers, known by their first lines, and any other table.

`decode` gives lines in any encoding, `layout` finds the table and its header among them, and
`rows` parses it. A maker's module reads its own header, and leaves the rows to these.
"""

import importlib
import re

from stimrec.formats.catalog import TEXT
from stimrec.formats.request import Request, refusing_damage
from stimrec.formats.text.textfile import TextFile
from stimrec.recording import Recording


def read_text(request: Request, file: TextFile) -> Recording:
    head = "\n".join(line[:500] for line in file.head[:200])
    makers = (name for name, start in TEXT.items() if re.search(f'(?im)^ *"?{start}', head))
    reader = importlib.import_module(f"{__name__}.{next(makers, 'plain')}")
    with refusing_damage(request.path, "csv"):
        return reader.read(request, file)
