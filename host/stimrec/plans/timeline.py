"""A schedule in words, for a dry run."""

from stimrec._util.wording import printable
from stimrec.plans.person import instruction, moves
from stimrec.plans.scheduling import Entry, Schedule
from stimrec.plans.steps import Prompt, Repetitive, Search, Stimulation


def clock_text(seconds: float) -> str:
    """Such as 4:05 or 1:04:05."""
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"


def timeline(schedule: Schedule) -> list[str]:
    """A heading, and a line for each step and each move. Prompts count as no time."""
    arrays = [array.name for array in schedule.board.arrays]
    rows, at_s, place = [("Step", "At", "Lasts", "Name", "")], 0.0, {}
    for entry in schedule.entries:
        if changes := moves(place, entry.place):
            rows.append(("", clock_text(at_s), "asks", "move", instruction(changes, arrays)))
            place = entry.place
        lasts = "asks" if entry.kind == "prompt" else clock_text(entry.seconds)
        rows.append((str(entry.number), clock_text(at_s), lasts, entry.name, _detail(entry)))
        at_s += entry.seconds
    width = max(len(row[3]) for row in rows)
    return [
        f"{number:>4}  {at:>7}  {lasts:>7}  {name:{width}}  {detail}".rstrip()
        for number, at, lasts, name, detail in rows
    ]


def _detail(entry: Entry) -> str:
    step, train = entry.step, entry.train
    if isinstance(step, Prompt):
        return " ".join(step.text.split())
    if train is None or not isinstance(step, Stimulation):
        return ""
    may_end_early = isinstance(step, Search) or (
        isinstance(step, Repetitive) and step.stops_on_fatigue
    )
    fixed = getattr(step, "current_ma", None) is not None
    return (
        f"{'up to ' * may_end_early}{train.count} pulse{'s' * (train.count > 1)} "
        f"of {train.phase_us} µs at {'up to ' * (not fixed)}{train.current_ma:g} mA"
    )


def describe_plan(schedule: Schedule) -> list[str]:
    """What the operator is told of a plan, ahead of its dose."""
    plan, count = schedule.plan, len(schedule.entries)
    heading = (
        f"{plan.name} on {schedule.board.name}: {count} step{'s' * (count > 1)}, "
        f"{clock_text(schedule.seconds)} at the bench."
    )
    return [printable(line) for line in (heading, plan.description, *schedule.notices) if line]
