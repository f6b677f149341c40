"""The one word that says whether current can flow. The terminal and the window both show it."""

from dataclasses import dataclass
from typing import Literal

from stimrec.device import Device
from stimrec_protocol.codes import State

Tone = Literal["safe", "armed", "stimulating", "fault", "passive"]


@dataclass(frozen=True)
class Banner:
    tone: Tone
    headline: str
    detail: str


def banner_of(device: Device, pulses_may_follow: bool, in_plan: bool) -> Banner:
    """It is SAFE only if no pulse can come without a new confirmation."""
    if device.fault:
        return Banner("fault", "FAULT", "The outputs are off.")
    if not device.can_stimulate:
        return Banner("passive", "RECORDING", "Nothing here can stop a stimulator.")
    output = "The trigger" if device.board.external else "High voltage"
    if device.state == State.RUNNING:
        return Banner("stimulating", "STIMULATING", f"{output} is on.")
    if device.state == State.ARMED:
        return Banner("armed", "ARMED", f"{output} is on.")
    if pulses_may_follow:
        return Banner("armed", "IN A PLAN" if in_plan else "PULSES DUE", "Pulses may follow.")
    return Banner("safe", "SAFE", f"{output} is off.")
