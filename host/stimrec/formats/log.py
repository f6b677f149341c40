"""stimrec's own session log."""

from stimrec.formats.request import Request
from stimrec.formats.session import read_session
from stimrec.recording import Recording


def read(request: Request) -> Recording:
    return read_session(request.path)
