"""The session log: versioned, append-only and self-describing (docs/session-log.md)."""

from stimrec.session.reader import read_session
from stimrec.session.records import is_session

__all__ = ["is_session", "read_session"]
