"""Whole experiments from a TOML file: load, check, run, resume. See docs/plans.md."""

from stimrec.plans.panel import Status
from stimrec.plans.plan import Plan, builtin_plans, load_plan
from stimrec.plans.runner import Runner
from stimrec.plans.scheduling import Entry, Schedule, resume, schedule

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
