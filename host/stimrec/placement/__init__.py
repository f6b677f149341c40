"""The placement assistant: how an array lies on the muscle, and which way to move it.

It sees nothing but the signals. See docs/placement.md.
"""

from stimrec.placement.assistant import Placement, assess_placement

__all__ = ["Placement", "assess_placement"]
