"""Whole experiments from a TOML file. See docs/plans.md.

    file --load_plan--> Plan --schedule--> Schedule --Runner.run--> log --resume--> Schedule

`load_plan` checks each field. `schedule` puts the steps in order and checks each against a board,
as the train that is the most it could deliver. The operator consents to those trains at the bench.
The `Runner` then makes an `Effort` or a `Stimulus` of each step, and logs what is done and
measured, which is all that `resume` needs. Other threads meet it at its `Panel`.
"""

from stimrec.plans.force import ON_TARGET as ON_TARGET
from stimrec.plans.force import present_force as present_force
from stimrec.plans.panel import Status
from stimrec.plans.plan import Plan, builtin_plans, load_plan
from stimrec.plans.plan import builtin_file as builtin_file
from stimrec.plans.progress import read_progress as read_progress
from stimrec.plans.runner import Runner
from stimrec.plans.scheduling import Entry, Schedule, resume, schedule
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
