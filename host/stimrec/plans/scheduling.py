"""A plan made ready for one board: its steps in order, every one checked before the first pulse."""

import secrets
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

from stimrec._util.channel_list import parse_channels
from stimrec.bench import Sitting
from stimrec.board import Board, load_board
from stimrec.errors import InputError
from stimrec.plans import steps
from stimrec.plans.expansion import Placed, expand, is_random
from stimrec.plans.limits import FieldError, worst_case
from stimrec.plans.plan import MAX_SEED, Plan, load_plan, refuse
from stimrec.plans.progress import Progress, read_progress
from stimrec.train import Train

REACH_S = 1.0
"""The subject has this long to reach a target before the hold begins."""
RELAX_S = 0.5
"""Recorded after each contraction."""
STILL_S = 1.0
"""Cycling begins with stillness, which the detection of bursts takes as its noise (Farina 2004)."""
TWITCH_S = 1.0
"""Recorded after a stimulus whose force is wanted."""
WEIGH_S = 1.0
"""The force's zero, and a known load, are each the mean over this time."""
_OWN_STAGE_MA = 100
_EXCITING = ("phase_us", "gap_us", "phase2_us", "anodic_first")


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One step of a schedule."""

    number: int
    """Counted from 1 through the whole plan."""
    name: str
    kind: str
    seconds: float
    """With its countdown. The most, for a search or a fatigue stop; 0 for a prompt."""
    step: steps.Item = field(repr=False)
    place: dict[str, Any] = field(default_factory=dict)
    """Where array and joint are, as far as the plan has said."""
    train: Train | None = None
    """The most that it can deliver."""


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """What is left to do of a plan, as its `entries`. Made by `schedule` or `resume`."""

    plan: Plan
    board: Board
    ceiling_ma: float | None
    seed: int
    fs_hz: int
    entries: tuple[Entry, ...]
    notices: tuple[str, ...]
    """What the operator should read before consenting."""
    resumed: Progress | None = None

    @property
    def seconds(self) -> float:
        """The time at the bench, prompts left out."""
        return sum(entry.seconds for entry in self.entries)

    @property
    def trains(self) -> tuple[Train, ...]:
        """The most that each step can deliver."""
        return tuple(entry.train for entry in self.entries if entry.train)

    @property
    def sitting(self) -> Sitting:
        """The ceiling, what a resumed log says of the person, and the plan's limits on the dose."""
        limits = Sitting(max_pulses=self.plan.max_pulses, max_dose_mc=self.plan.max_dose_mc)
        earlier = self.resumed.sitting.completed_by(limits) if self.resumed else limits
        return Sitting(ceiling_ma=self.ceiling_ma).completed_by(earlier)


def schedule(
    plan: Plan | str | PathLike[str],
    board: Board | str | PathLike[str],
    *,
    ceiling_ma: float | None = None,
    seed: int | None = None,
    fs_hz: int | None = None,
) -> Schedule:
    """Put a plan's steps in order, and check them all against a board.

    Parameters
    ----------
    plan, board
        Each loaded, or a built-in name, or a path.
    ceiling_ma, seed, fs_hz
        In place of the plan's own most current, seed of its random order, and sampling rate.

    Returns
    -------
    Schedule
        For a `Runner`. Otherwise `InputError` gives the step, field and range of each mistake.
    """
    return _build(load_plan(plan), load_board(board), ceiling_ma, seed, fs_hz, None)


def resume(
    log: str | PathLike[str], board: Board | str | PathLike[str], *, ceiling_ma: float | None = None
) -> Schedule:
    """The rest of the plan that a log holds, from the first step that it did not finish.

    Parameters
    ----------
    log
        The log of the unfinished plan. It is left as it is: record into a new one.
    board
        The same kind of board.
    ceiling_ma
        In place of the earlier ceiling.

    Returns
    -------
    Schedule
        With the earlier order, measurements, `Sitting` and dose.
    """
    progress, board = read_progress(log), load_board(board)
    if progress.board != board.name:
        raise InputError(
            f"{progress.log} was recorded on {progress.board}, not on {board.name}. "
            "Resume it on the same board, or begin the plan anew."
        )
    plan = load_plan(progress.plan)
    if ceiling_ma is None:  # The operator may have lowered it since the plan began.
        ceilings_ma = (progress.ceiling_ma, progress.sitting.ceiling_ma)
        ceiling_ma = min(filter(None, ceilings_ma), default=None)
    found = _build(plan, board, ceiling_ma, progress.seed, progress.fs_hz, progress)
    if not found.entries:
        raise InputError(f"{progress.log} holds all of {plan.name}: there is nothing to resume.")
    return found


def _build(
    plan: Plan,
    board: Board,
    ceiling_ma: float | None,
    seed: int | None,
    fs_hz: int | None,
    resumed: Progress | None,
) -> Schedule:
    ceiling_ma = plan.ceiling_ma if ceiling_ma is None else ceiling_ma
    if ceiling_ma is not None and not 0.1 <= ceiling_ma <= _OWN_STAGE_MA:
        most_ma = steps.MAX_MA if board.external else _OWN_STAGE_MA
        if not 0.1 <= ceiling_ma <= most_ma:
            raise InputError(f"`ceiling_ma` must be from 0.1 to {most_ma}, not {ceiling_ma:g}.")
    seed = next(each for each in (seed, plan.seed, secrets.randbelow(10_000)) if each is not None)
    if not 0 <= seed <= MAX_SEED:
        raise InputError(f"`order_seed` must be from 0 to {MAX_SEED}, not {seed}.")
    fs_hz = board.check_rate(plan.fs_hz if fs_hz is None else fs_hz)
    walk = _Walk(plan, board, fs_hz, ceiling_ma, resumed.done if resumed else 0)
    for number, placed in enumerate(expand(plan.steps, seed), 1):
        walk.add(number, placed)
    refuse(walk.problems)

    notices = [resumed.notice()] if resumed else []
    if ceiling_ma is not None and any(entry.train for entry in walk.entries):
        notices.append(f"The ceiling is {ceiling_ma:g} mA. Change it with `ceiling_ma`.")
    if is_random(plan.steps):
        notices.append(f"The random order is that of `order_seed={seed}`.")
    if not walk.has_force and any(entry.kind in ("mvc", "hold") for entry in walk.entries):
        notices.append(
            f"{board.name} has no force channel: MVC is not measured, nor targets shown."
        )
    return Schedule(
        plan=plan,
        board=board,
        ceiling_ma=ceiling_ma,
        seed=seed,
        fs_hz=fs_hz,
        entries=tuple(walk.entries),
        notices=tuple(notices),
        resumed=resumed,
    )


class _Walk:
    """Goes through the steps in order, knowing what each will have been told by those before."""

    def __init__(
        self, plan: Plan, board: Board, fs_hz: int, ceiling_ma: float | None, done: int
    ) -> None:
        self.entries: list[Entry] = []
        self.problems: list[str] = []
        self.has_force = any(channel.kind == "force" for channel in board.channels)
        self._plan, self._board, self._fs_hz = plan, board, fs_hz
        self._ceiling_ma, self._done = ceiling_ma, done
        self._place: dict[str, Any] = {}
        self._mvc_angles: set[float | None] = {None} if plan.mvc_force else set()
        self._search: tuple[steps.Search, dict[str, Any]] | None = None

    def add(self, number: int, placed: Placed) -> None:
        step = placed.step
        self._place = self._place | step.model_dump(include=set(steps.PLACES), exclude_none=True)
        if isinstance(step, steps.Mvc):
            self._mvc_angles.add(self._place.get("angle_deg"))
        if isinstance(step, steps.Search):
            self._search = step, self._place
        if number > self._done:
            self._enter(number, placed)
        if isinstance(step, steps.MotorPoint):
            self._search = None  # Its levels were those of another place.

    def _enter(self, number: int, placed: Placed) -> None:
        step, train = placed.step, None
        try:
            if isinstance(step, steps.Twitch | steps.Tare | steps.Calibrate) and not self.has_force:
                raise FieldError(f"kind: needs a force channel, which {self._board.name} lacks")
            if isinstance(step, steps.Hold) or getattr(step, "effort_pct_mvc", 100) < 100:
                self._check_mvc()
            if isinstance(step, steps.Stimulation):
                self._check_search(step)
                self._check_channels(step)
                train = worst_case(step, self._board, self._fs_hz, self._ceiling_ma)
        except FieldError as error:
            self.problems.append(f"{self._plan.name}: {placed.where}: {error}")
            return
        entry = Entry(
            number=number,
            name=placed.name,
            kind=step.kind,
            seconds=self._seconds(step, train),
            step=step,
            place=self._place if isinstance(step, steps.Contraction) else {},
            train=train,
        )
        self.entries.append(entry)

    def _check_mvc(self) -> None:
        if self.has_force and not self._mvc_angles & {None, self._place.get("angle_deg")}:
            raise FieldError(
                "effort_pct_mvc: needs an earlier mvc step at this angle, "
                "or mvc_force at the top of the plan"
            )

    def _check_search(self, step: steps.Stimulation) -> None:
        if not step.relative:
            return
        if self._search is None:
            raise FieldError(f"{step.relative}: needs an earlier search step")
        search, place = self._search
        if (place.get("stimulator") == "nerve") != (self._place.get("stimulator") == "nerve"):
            raise FieldError(f"{step.relative}: needs a new search after the stimulator has moved")
        for name in _EXCITING:
            if (own := getattr(step, name)) != (searched := getattr(search, name)):
                raise FieldError(
                    f"{name}: must be {searched}, as in the search that gives its current "
                    f"(got {own})"
                )
        if isinstance(step, steps.Repetitive) and step.hold_m_wave and place != self._place:
            raise FieldError("hold_m_wave: needs a new search after the array or joint has moved")

    def _check_channels(self, step: steps.Stimulation) -> None:
        looped = isinstance(step, steps.Repetitive) and (step.hold_m_wave or step.stops_on_fatigue)
        if not (looped or isinstance(step, steps.Search | steps.MotorPoint)):
            return
        channels = self._board.channels
        rows = [row for row, channel in enumerate(channels) if channel.kind == "emg"]
        if not rows:
            raise FieldError(f"kind: a closed loop needs EMG, which {self._board.name} lacks")
        try:
            names = [channel.name for channel in channels]
            chosen = parse_channels(self._plan.channels, names) if self._plan.channels else rows[:1]
        except InputError:
            chosen = [-1]
        if not set(chosen) <= set(rows) or len(chosen) != max(chosen) - min(chosen) + 1:
            raise FieldError(
                f"channels: must be neighbouring EMG channels, from {rows[0] + 1} to "
                f"{rows[-1] + 1} on {self._board.name} (got {self._plan.channels!r})"
            )

    def _seconds(self, step: steps.Item, train: Train | None) -> float:
        ready_s, seconds = self._plan.ready_s, getattr(step, "seconds", 0.0)
        match step:
            case steps.Rest() | steps.Prompt():
                return seconds
            case steps.Tare():
                seconds = WEIGH_S
            case steps.Calibrate():
                seconds = ready_s + 2 * WEIGH_S
            case steps.Hold():
                seconds += REACH_S
            case steps.Cycle():
                seconds += STILL_S
            case steps.Twitch():
                seconds += RELAX_S + step.after_s + TWITCH_S
            case steps.Series():
                seconds = step.count * (step.interval_s + step.jitter_s / 2)
                seconds += ready_s * (len(getattr(step, "sites_mm", [0])) - 1)
            case steps.Search() if train:
                seconds = train.count * step.interval_s
            case _ if train:
                seconds = train.dose.seconds
        return ready_s + seconds + RELAX_S
