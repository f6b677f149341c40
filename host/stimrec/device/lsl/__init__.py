"""Lab Streaming Layer (LSL), in both directions. It needs the `lsl` extra. See docs/lsl.md.

An `Amplifier` records another maker's stream as a board's is recorded. `description` turns what the
stream and the operator say into channels. LSL numbers no sample, so `timeline` tells lost ones from
late ones by their time stamps. Pulses come from `markers`, or from a channel by `trigger`.

A `Publisher` offers a board's samples, pulses and steps to other programs. It only reads what has
been recorded, on a thread of its own, and takes nothing from the network.
"""

from stimrec.device.lsl.amplifier import Amplifier
from stimrec.device.lsl.publisher import Publisher

__all__ = ["Amplifier", "Publisher"]
