"""The placement assistant: how an array lies on the muscle, and which way to move it.

It sees nothing but the signals. `evidence` takes one second of them and finds each channel's
amplitude, the delay to its neighbour, and what the analysis makes of the epoch. `advice` puts that
to a list of rules, of which the first that has something to say decides. `assistant` joins the
two, and `wording` holds the words that the window and the terminal share. See docs/placement.md.
"""

from stimrec.placement.assistant import EFFORT as EFFORT
from stimrec.placement.assistant import RENEW_S as RENEW_S
from stimrec.placement.assistant import SPAN_S as SPAN_S
from stimrec.placement.assistant import Placement, assess_placement
from stimrec.placement.assistant import placeable_arrays as placeable_arrays
from stimrec.placement.evidence import FAULTS as FAULTS
from stimrec.placement.wording import QUALITY_WORDS as QUALITY_WORDS
from stimrec.placement.wording import facts as facts

__all__ = ["Placement", "assess_placement"]
