"""The safety states. This table is the only way from one to another."""

from .codec import State

ARM = 0
START = 1
STOP = 2  # the host's command, the train's last pulse, or arming that lapsed
TRIP = 3
CLEAR = 4

_SAFE, _ARMED, _RUNNING, _FAULT = State.SAFE, State.ARMED, State.RUNNING, State.FAULT

# None refuses the event. High voltage is on in ARMED and RUNNING only.
# fmt: off
TRANSITIONS = {
    #          ARM     START     STOP    TRIP    CLEAR
    _SAFE:    (_ARMED, None,     _SAFE,  _FAULT, _SAFE),
    _ARMED:   (None,   _RUNNING, _SAFE,  _FAULT, None),
    _RUNNING: (None,   None,     _SAFE,  _FAULT, None),
    _FAULT:   (None,   None,     _FAULT, _FAULT, _SAFE),
}
# fmt: on


def is_live(state: int) -> bool:
    """Whether high voltage is on in this state."""
    return state == _ARMED or state == _RUNNING
