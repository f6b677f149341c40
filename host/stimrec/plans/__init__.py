"""Whole experiments from a TOML file: load, check, run, resume. See docs/plans.md."""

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
