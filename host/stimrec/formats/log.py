"""stimrec's own session log."""

from stimrec.formats.request import Request
from stimrec.recording import Recording
from stimrec.session import read_session


def read(request: Request) -> Recording:
    return read_session(request.path)
