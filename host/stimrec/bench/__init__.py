"""One sitting with one person: no current that the operator has not agreed to and cannot stop.

A `Bench` makes itself the gate of a device. From then on the device asks it before it configures,
arms or starts a train, and before every heartbeat, whoever drives it: a command, the window, a
plan, a closed loop or a script.

    propose --> Proposal --> confirm --> consent --> admit --> a train
                   ^                        |
                   +-------- stop <---------+

A `Proposal` is a dose in words, with its `Notice`s. Confirming it gives consent to those trains and
no more. Everything that goes wrong ends in `Bench.stop`: the operator's key, a fault, a suspended
program, a hidden window, a recording that is being lost. It ends the train, the consent, and the
question that was standing, so nothing starts again until a new proposal is confirmed.

The `Sitting` holds what the operator said of the person, and the dose so far. It goes into the log
and comes back when a plan is resumed. See docs/safety.md.
"""

from stimrec.bench.bench import TURN_STEP_MA as TURN_STEP_MA
from stimrec.bench.bench import Bench
from stimrec.bench.consent import Notice, Proposal
from stimrec.bench.sitting import Sitting
from stimrec.bench.sitting import read_sitting as read_sitting

__all__ = ["Bench", "Notice", "Proposal", "Sitting"]
