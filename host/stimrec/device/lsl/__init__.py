"""Lab Streaming Layer (LSL), in both directions. It needs the `lsl` extra. See docs/lsl.md.

An `Amplifier` records another maker's stream as a board's is recorded. `stream_channels` joins what
the stream and the operator say of it. A `follower` pulls from a `subscription` through pauses and
restarts. LSL numbers no sample, so `time_stamps` tells lost ones from late ones. Pulses come from
`markers` or from `trigger_edges`, and `intake` logs it all. What holds for XDF files too, such as
the habits of each maker's program, is in `stimrec.formats`.

A `Publisher` offers a board's samples, pulses and steps to other programs. It only reads what has
been recorded, on a thread of its own, and takes nothing from the network.
"""

from stimrec.device.lsl.amplifier import Amplifier
from stimrec.device.lsl.publisher import Publisher

__all__ = ["Amplifier", "Publisher"]
