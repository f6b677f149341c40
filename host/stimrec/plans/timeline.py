"""A schedule in words, for a dry run."""

from stimrec._util.wording import printable
from stimrec.plans.person import instruction
from stimrec.plans.scheduling import Schedule


def clock_text(seconds: float) -> str:
    """Such as 4:05 or 1:04:05."""
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{rest:02}" if hours else f"{minutes}:{rest:02}"


def timeline(schedule: Schedule) -> list[str]:
    """A heading, and a line for each step and each move. Prompts count as no time."""
    arrays = [array.name for array in schedule.board.arrays]
    rows, at_s = [("Step", "At", "Lasts", "Name", "")], 0.0
    for entry, moves in schedule.with_moves():
        if moves:
            rows.append(("", clock_text(at_s), "asks", "move", instruction(moves, arrays)))
        detail = entry.step.detail(entry.train)
        lasts = "asks" if entry.kind == "prompt" else clock_text(entry.seconds)
        rows.append((str(entry.number), clock_text(at_s), lasts, entry.name, detail))
        at_s += entry.seconds
    width = max(len(row[3]) for row in rows)
    return [
        f"{number:>4}  {at:>7}  {lasts:>7}  {name:{width}}  {detail}".rstrip()
        for number, at, lasts, name, detail in rows
    ]


def describe_plan(schedule: Schedule) -> list[str]:
    """What the operator is told of a plan, ahead of its dose."""
    plan, count, seconds = schedule.plan, len(schedule.entries), schedule.seconds
    steps = "1 step" if count == 1 else f"{count} steps"
    heading = f"{plan.name} on {schedule.board.name}: {steps}, {clock_text(seconds)} at the bench."
    return [printable(line) for line in (heading, plan.description, *schedule.notices) if line]
