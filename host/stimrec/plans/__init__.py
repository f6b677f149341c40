"""Whole experiments from a TOML file. See docs/plans.md.

    file --load_plan--> Plan --schedule--> Schedule --Runner.run--> log --resume--> Schedule

`load_plan` checks each field. `schedule` puts the `steps` in order and checks each against a board,
as the train that is the most it could deliver. The operator consents to those trains at the bench.

The `Runner` then works through an `Agenda`, and makes an `Attempt` at each step on it. Other
threads meet it at its `Panel`, where the operator pauses, and changes the agenda by a redo, a skip
or a keep. The runner logs what is done, decided and `Measured`, which is all that `resume` needs.
"""

from stimrec.plans.expansion import expand as expand
from stimrec.plans.force import ON_TARGET as ON_TARGET
from stimrec.plans.force import present_force as present_force
from stimrec.plans.measured import Measured as Measured
from stimrec.plans.measured import Movable as Movable
from stimrec.plans.measured import log_carried as log_carried
from stimrec.plans.panel import UNDER_WAY as UNDER_WAY
from stimrec.plans.panel import Status
from stimrec.plans.person import person_at as person_at
from stimrec.plans.plan import Plan, builtin_plans, load_plan
from stimrec.plans.plan import builtin_file as builtin_file
from stimrec.plans.progress import Progress as Progress
from stimrec.plans.progress import read_progress as read_progress
from stimrec.plans.runner import Runner
from stimrec.plans.scheduling import Entry, Schedule, resume, schedule
from stimrec.plans.scheduling import build as build
from stimrec.plans.scheduling import build_rest as build_rest
from stimrec.plans.timeline import clock_text as clock_text
from stimrec.plans.timeline import describe_plan as describe_plan
from stimrec.plans.timeline import timeline as timeline

__all__ = [
    "Entry",
    "Plan",
    "Runner",
    "Schedule",
    "Status",
    "builtin_plans",
    "load_plan",
    "resume",
    "schedule",
]
