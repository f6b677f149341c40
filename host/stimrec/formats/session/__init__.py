"""The session log: versioned, append-only and self-describing (docs/session-log.md)."""

from stimrec.formats.session.header import Calibration as Calibration
from stimrec.formats.session.header import Header as Header
from stimrec.formats.session.reader import read_session
from stimrec.formats.session.records import is_session
from stimrec.formats.session.writer import SessionWriter as SessionWriter

__all__ = ["is_session", "read_session"]
