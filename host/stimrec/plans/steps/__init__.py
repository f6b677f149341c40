"""The kinds of step that a plan can hold. See docs/plans.md.

Each kind is one class. It declares its fields, and states what it `needs`, how long it lasts, the
most that it can deliver, and how it runs. The dry run, the limits and the runner ask the step for
all of that, and know no kind by name. A class that leaves any of it out is an error at import.
"""

import inspect

from stimrec.plans.steps.base import MAX_MA as MAX_MA
from stimrec.plans.steps.base import PLACES as PLACES
from stimrec.plans.steps.base import Contraction as Contraction
from stimrec.plans.steps.base import FieldError as FieldError
from stimrec.plans.steps.base import Group, Item, Prompt, Rest
from stimrec.plans.steps.base import Need as Need
from stimrec.plans.steps.base import PlanStep as PlanStep
from stimrec.plans.steps.efforts import Calibrate, Cycle, Hold, Mvc, Tare
from stimrec.plans.steps.singles import MotorPoint, Pulses, Search, Sweep, Twitch
from stimrec.plans.steps.stimulation import Shape as Shape
from stimrec.plans.steps.stimulation import Stimulation as Stimulation
from stimrec.plans.steps.trains import Intermittent, Steady

KINDS: dict[str, type[Item]] = {
    "mvc": Mvc,
    "hold": Hold,
    "cycle": Cycle,
    "search": Search,
    "pulses": Pulses,
    "sweep": Sweep,
    "train": Steady,
    "intermittent": Intermittent,
    "twitch": Twitch,
    "motor-point": MotorPoint,
    "tare": Tare,
    "calibrate": Calibrate,
    "rest": Rest,
    "prompt": Prompt,
    "group": Group,
}


def check_declared(kind: str, model: type[Item]) -> None:
    """Raise `TypeError` for a kind that could be scheduled, but not run."""
    if model is not Group and (not issubclass(model, PlanStep) or inspect.isabstract(model)):
        lacking = sorted(model.__abstractmethods__ or PlanStep.__abstractmethods__)
        raise TypeError(f"The step {kind!r} does not state its {', '.join(lacking)}.")


for _kind, _model in KINDS.items():
    check_declared(_kind, _model)
