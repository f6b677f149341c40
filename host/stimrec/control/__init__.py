"""Closed loop: live epochs, searches and controllers. See docs/closed-loop.md."""

from stimrec.control.stream import EpochStream, Reading

__all__ = ["EpochStream", "Reading"]
