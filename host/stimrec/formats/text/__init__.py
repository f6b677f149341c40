"""Text files: vendors' exports, known by their first lines, and any other table."""

import importlib
import re

from stimrec.formats.request import Request
from stimrec.formats.text.textfile import TextFile
from stimrec.recording import Recording

_VENDORS = {
    "opensignals": r"# OpenSignals Text File Format",
    "openbci": r"%OpenBCI",
    "labchart": r"Interval=",
    "trigno": r"Label: .*Sampling frequency:",
    "vicon": r'(Devices|Trajectories|Model Outputs)"?[,;\t ]*\n\s*"?\d',
    "datalog": r"Channel \d+: '.*engineering units:",
}
"""Each reader's module, and how one of the first lines of its files begins."""


def read_text(request: Request, encoding: str) -> Recording:
    file = TextFile.open(request, encoding)
    head = "\n".join(line[:500] for line in file.head[:200])
    vendors = (name for name, start in _VENDORS.items() if re.search(f'(?im)^"?{start}', head))
    return importlib.import_module(f"{__name__}.{next(vendors, 'plain')}").read(request, file)
