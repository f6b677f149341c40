"""A plan made ready for one board: its steps in order, every one checked before the first pulse."""

import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

from stimrec._util.channel_list import parse_channels
from stimrec.bench import Notice, Sitting
from stimrec.board import Board, load_board
from stimrec.errors import InputError
from stimrec.plans import steps
from stimrec.plans.expansion import Placed, expand, is_random
from stimrec.plans.limits import check_pulses
from stimrec.plans.measured import ANY_ANGLE, FIRST_PLACE, Measured, Searched, angle_key
from stimrec.plans.plan import MAX_SEED, Plan, load_plan, refuse
from stimrec.plans.progress import Progress, read_progress
from stimrec.plans.steps import FieldError, Need
from stimrec.train import Train

_OWN_STAGE_MA = 100


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One step of a schedule."""

    number: int
    """Counted from 1 through the whole plan."""
    name: str
    kind: str
    seconds: float
    """With its countdown. The most, for a search or a fatigue stop; 0 for a prompt."""
    step: steps.PlanStep = field(repr=False)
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
    warnings: tuple[Notice, ...] = ()
    """What the operator is warned of beside the dose."""
    count: int = 0
    """The number of the whole plan's last step."""
    earlier: tuple[Entry, ...] = field(default=(), repr=False)
    """The steps that are not among `entries`, but could be redone."""
    omitted: tuple[int, ...] = field(default=(), repr=False)
    carried: Measured = field(default_factory=Measured, repr=False)
    """What the visit or the resumed log has measured already."""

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

    def with_moves(self) -> Iterator[tuple[Entry, dict[str, Any]]]:
        """Each entry, with what the operator will be asked to move for it."""
        measured = Measured(place=self.carried.place)
        for entry in self.entries:
            moves = {}
            if isinstance(entry.step, steps.Contraction):
                moves = measured.moves_to(entry.step.wanted_place(entry.place))
            measured.follow(moves)
            yield entry, moves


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
    return build(load_plan(plan), load_board(board), ceiling_ma, seed, fs_hz, Measured())


def resume(
    log: str | PathLike[str],
    board: Board | str | PathLike[str],
    *,
    ceiling_ma: float | None = None,
    redo: Sequence[int] = (),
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
    redo
        The numbers of finished trials to do again first. With these, the plan may be finished.

    Returns
    -------
    Schedule
        With the earlier order, measurements, `Sitting` and dose.
    """
    return build_rest(read_progress(log), load_board(board), ceiling_ma, redo)


def build_rest(
    progress: Progress, board: Board, ceiling_ma: float | None, redo: Sequence[int]
) -> Schedule:
    if progress.board != board.name:
        raise InputError(
            f"{progress.log} was recorded on {progress.board}, not on {board.name}. "
            "Resume it on the same board, or begin the plan anew."
        )
    plan = load_plan(progress.plan)
    if ceiling_ma is None:  # The operator may have lowered it since the plan began.
        ceilings_ma = (progress.ceiling_ma, progress.sitting.ceiling_ma)
        ceiling_ma = min(filter(None, ceilings_ma), default=None)
    seed, fs_hz = progress.seed, progress.fs_hz
    found = build(plan, board, ceiling_ma, seed, fs_hz, progress.measured, progress, redo)
    if not found.entries:
        raise InputError(
            f"{progress.log} holds all of {plan.name}: there is nothing to resume. "
            "To repeat one of its trials, name it with `redo`."
        )
    notices = [progress.notice(found.entries[0].number), *found.notices]
    if progress.ledger is None:
        notices.append(
            f"The folder of {progress.log} cannot be written to. If that log is resumed a second "
            "time, the dose that follows now will not be counted."
        )
    return replace(found, notices=tuple(notices))


def build(
    plan: Plan,
    board: Board,
    ceiling_ma: float | None,
    seed: int | None,
    fs_hz: int | None,
    carried: Measured,
    resumed: Progress | None = None,
    redo: Sequence[int] = (),
    reuse: bool = True,
) -> Schedule:
    """With `reuse`, a new plan leaves out the steps whose results are `carried` already."""
    ceiling_ma = plan.ceiling_ma if ceiling_ma is None else ceiling_ma
    if ceiling_ma is not None and not 0.1 <= ceiling_ma <= _OWN_STAGE_MA:
        most_ma = steps.MAX_MA if board.external else _OWN_STAGE_MA
        if not 0.1 <= ceiling_ma <= most_ma:
            raise InputError(f"`ceiling_ma` must be from 0.1 to {most_ma}, not {ceiling_ma:g}.")
    seed = next(each for each in (seed, plan.seed, secrets.randbelow(10_000)) if each is not None)
    if not 0 <= seed <= MAX_SEED:
        raise InputError(f"`order_seed` must be from 0 to {MAX_SEED}, not {seed}.")
    fs_hz = board.check_rate(plan.fs_hz if fs_hz is None else fs_hz)
    placed = _in_place(expand(plan.steps, seed))
    if resumed:
        omitted = set(resumed.omitted)
        past = omitted | set(range(1, resumed.done + 1))
    else:
        omitted = past = _reused(plan, placed, carried) if reuse and plan.reuse else set()
    walk = _Walk(plan, board, fs_hz, ceiling_ma, carried, past, set(redo))
    for number, (each, place) in enumerate(placed, 1):
        walk.add(number, each, place)
    refuse(walk.problems if resumed else walk.problems + walk.above_ceiling)
    if wrong := [n for n in redo if n not in walk.redone]:
        done = [f"{e.number} ({e.name})" for e in walk.earlier if e.step.is_trial]
        raise InputError(
            f"`redo={wrong[0]}` is not the number of a trial that has had its turn. "
            f"Those are: {', '.join(done) or 'none'}."
        )

    entries, notices = walk.entries, []
    if reused := [e.name for e in walk.earlier if e.step.is_trial and not resumed]:
        notices.append(
            f"This visit has measured: {'; '.join(carried.describe())}. So the plan leaves out: "
            f"{'; '.join(reused)}. To measure anew, give `measure_anew`."
        )
    trains = [entry.train for entry in entries if entry.train]
    if ceiling_ma is not None and trains:
        notices.append(f"The ceiling is {ceiling_ma:g} mA. Change it with `ceiling_ma`.")
    if is_random(plan.steps):
        notices.append(f"The random order is that of `order_seed={seed}`.")
    if not walk.has_force and any(entry.kind in ("mvc", "hold") for entry in entries):
        notices.append(
            f"{board.name} has no force channel: MVC is not measured, nor targets shown."
        )
    return Schedule(
        plan=plan,
        board=board,
        ceiling_ma=ceiling_ma,
        seed=seed,
        fs_hz=fs_hz,
        entries=tuple(entries),
        notices=tuple(notices),
        resumed=resumed,
        warnings=tuple(_above_own_ceiling(plan, trains)),
        count=len(placed),
        earlier=tuple(walk.earlier),
        omitted=tuple(sorted(omitted)),
        carried=carried,
    )


def searched_by(step: steps.Stimulation, place: dict[str, Any], channels: str | None) -> Searched:
    """The conditions of a search with this step's pulses, in this place."""
    moved = {key: value for key, value in place.items() if value != FIRST_PLACE[key]}
    on_nerve = moved.pop("stimulator", None) == "nerve"
    return Searched(shape=step.exciting_shape, on_nerve=on_nerve, channels=channels, place=moved)


def _above_own_ceiling(plan: Plan, trains: Sequence[Train]) -> Iterator[Notice]:
    """A plan's own ceiling may be low because its pulses are long."""
    own_ma = plan.ceiling_ma
    if own_ma and (above := [train for train in trains if train.exceeds(own_ma)]):
        worst = max(above, key=lambda train: train.dose.phase_charge_uc)
        yield Notice(
            "ceiling",
            f"{worst.dose.peak_ma:g} mA is above this plan's own ceiling of {own_ma:g} mA. Its "
            f"pulses last {worst.phase_us} µs, so a phase may carry "
            f"{worst.dose.phase_charge_uc:g} µC in place of {own_ma * worst.phase_us / 1000:g}.",
        )


_InPlace = tuple[Placed, dict[str, Any]]


def _in_place(placed: Sequence[Placed]) -> list[_InPlace]:
    """Each step, with all that the plan has said by then of where things are."""
    found, place = [], {}
    for each in placed:
        place = place | each.step.model_dump(include=set(steps.PLACES), exclude_none=True)
        found.append((each, place))
    return found


def _reused(plan: Plan, placed: Sequence[_InPlace], carried: Measured) -> set[int]:
    """The steps that only measure, for later ones, what is known already; and their rests.

    An MVC trial after a tiring step measures fatigue, so it stays. So does any second search.
    """
    later_needs, needs = [], Need.NOTHING
    for each, _place in reversed(placed):
        later_needs.append(needs)
        needs |= Need.NOTHING if each.step.meets else each.step.needs
    reused: set[int] = set()
    searched, is_fresh, is_rested = carried.searched, True, True
    for number, (each, place) in enumerate(placed, 1):
        step, wanted = each.step, later_needs[-number] & each.step.meets
        if isinstance(step, steps.Stimulation):
            own = searched_by(step, place, plan.channels)
            if isinstance(step, steps.Search) and searched and searched.excites_as(own):
                is_known = Need.M_WAVE_SIZE not in wanted or searched.records_as(own)
            else:
                is_known = False
            if isinstance(step, steps.Search | steps.MotorPoint) or (
                searched and searched.on_nerve != own.on_nerve
            ):
                searched = None
        elif isinstance(step, steps.Mvc):
            is_known = is_fresh and angle_key(place.get("angle_deg")) in carried.mvc_force
        else:
            is_known = isinstance(step, steps.Calibrate) and carried.force_gain is not None
        is_measured_for_itself = getattr(step, "compare", False)
        is_needless_rest = isinstance(step, steps.Rest) and is_rested and number - 1 in reused
        if (wanted and is_known and not is_measured_for_itself) or is_needless_rest:
            reused.add(number)
        elif isinstance(step, steps.Contraction | steps.Rest):
            is_rested, is_fresh = isinstance(step, steps.Rest), is_fresh and not step.tires
    return reused


class _Walk:
    """Goes through the steps in order, knowing what each will have been told by those before."""

    def __init__(
        self,
        plan: Plan,
        board: Board,
        fs_hz: int,
        ceiling_ma: float | None,
        carried: Measured,
        past: set[int],
        redo: set[int],
    ) -> None:
        self.entries: list[Entry] = []
        self.earlier: list[Entry] = []
        self.redone: set[int] = set()
        self.problems: list[str] = []
        self.above_ceiling: list[str] = []
        """The steps for which the known levels give too much current."""
        self.has_force = any(channel.kind == "force" for channel in board.channels)
        self._plan, self._board, self._fs_hz, self._ceiling_ma = plan, board, fs_hz, ceiling_ma
        self._carried, self._past, self._redo = carried, past, redo
        self._mvc_angles = set(carried.mvc_force) | ({ANY_ANGLE} if plan.mvc_force else set())
        self._past_mvc: dict[str, list[Entry]] = {}
        self._searched = carried.searched
        self._past_search: Entry | None = None
        self._levels = carried.levels
        """Those that the next steps will have, if no search comes before them."""

    def add(self, number: int, placed: Placed, place: dict[str, Any]) -> None:
        step = placed.step
        is_redone = number in self._past and number in self._redo and step.is_trial
        is_due = is_redone or number not in self._past
        entry = None
        try:
            entry = self._entry(number, placed, place)
            if is_due:
                self._check_what_came_before(step, place)
                self._check_known_levels(step, placed.where)
        except FieldError as error:
            if is_due:
                self.problems.append(f"{self._plan.name}: {placed.where}: {error}")
        if entry and is_due:
            self.entries.append(entry)
        elif entry:
            self.earlier.append(entry)
        if is_redone:
            self.redone.add(number)
        self._take_note(step, place, entry, is_due)

    def _entry(self, number: int, placed: Placed, place: dict[str, Any]) -> Entry:
        step = placed.step
        if Need.FORCE in step.needs and not self.has_force:
            raise FieldError(f"kind: needs a force channel, which {self._board.name} lacks")
        if Need.EMG in step.needs:
            self._check_channels()
        if isinstance(step, steps.Stimulation):
            check_pulses(step, self._board, self._fs_hz, self._ceiling_ma)
        return Entry(
            number=number,
            name=placed.name,
            kind=step.kind,
            seconds=step.duration_s(self._plan.ready_s, self._ceiling_ma),
            step=step,
            place=place if isinstance(step, steps.Contraction) else {},
            train=step.worst_dose(self._ceiling_ma),
        )

    def _take_note(
        self, step: steps.PlanStep, place: dict[str, Any], entry: Entry | None, is_due: bool
    ) -> None:
        angle = angle_key(place.get("angle_deg"))
        if isinstance(step, steps.Mvc) and is_due:
            self._mvc_angles.add(angle)
        elif isinstance(step, steps.Mvc) and entry:
            self._past_mvc.setdefault(angle, []).append(entry)
        elif isinstance(step, steps.Search):
            self._searched = own = searched_by(step, place, self._plan.channels)
            known = self._carried.searched
            is_known = self._carried.levels and (known is None or known.excites_as(own))
            self._levels = self._carried.levels if is_known and not is_due else None
            self._past_search = None if is_due else entry
        elif isinstance(step, steps.MotorPoint):
            self._searched = self._levels = None  # They were those of another place.

    def _check_what_came_before(self, step: steps.PlanStep, place: dict[str, Any]) -> None:
        if Need.MVC in step.needs and self.has_force:
            self._check_mvc(angle_key(place.get("angle_deg")))
        if isinstance(step, steps.Stimulation) and Need.LEVELS in step.needs:
            self._check_search(step, searched_by(step, place, self._plan.channels))

    def _check_known_levels(self, step: steps.PlanStep, where: str) -> None:
        if isinstance(step, steps.Stimulation) and step.relative and self._levels:
            needed_ma, ceiling_ma = max(step.currents_ma(self._levels)), self._ceiling_ma or 0
            if needed_ma > ceiling_ma:
                self.above_ceiling.append(
                    f"{self._plan.name}: {where}: {step.relative}: comes to {needed_ma:.1f} mA for "
                    f"this person, above the ceiling of {ceiling_ma:g} mA. If the subject can bear "
                    "it, give `ceiling_ma`."
                )

    def _measure_again(self, entries: Sequence[Entry]) -> None:
        """A step that has had its turn comes back, if what it found has since been voided."""
        for entry in entries:
            rests = [e for e in self.earlier if e.number == entry.number + 1 and e.kind == "rest"]
            self.entries += [entry, *rests]

    def _check_mvc(self, angle: str) -> None:
        if self._mvc_angles & {ANY_ANGLE, angle}:
            return
        if not (trials := self._past_mvc.get(angle) or self._past_mvc.get(ANY_ANGLE)):
            raise FieldError(
                "effort_pct_mvc: needs an earlier mvc step at this angle, "
                "or mvc_force at the top of the plan"
            )
        self._measure_again(trials)
        self._mvc_angles.add(angle_key(trials[0].place.get("angle_deg")))

    def _check_search(self, step: steps.Stimulation, own: Searched) -> None:
        if (searched := self._searched) is None:
            raise FieldError(f"{step.relative}: needs an earlier search step")
        if searched.on_nerve != own.on_nerve:
            raise FieldError(f"{step.relative}: needs a new search after the stimulator has moved")
        for name, value in own.shape.items():
            if value != searched.shape[name]:
                raise FieldError(
                    f"{name}: must be {searched.shape[name]}, as in the search that gives its "
                    f"current (got {value})"
                )
        needs_size = Need.M_WAVE_SIZE in step.needs
        if needs_size and not searched.records_as(own):
            raise FieldError("hold_m_wave: needs a new search after the array or joint has moved")
        known = self._carried.searched
        lost_size = needs_size and known is not None and known.place is None
        if self._past_search and (self._levels is None or lost_size):
            self._measure_again([self._past_search])
            self._past_search = self._levels = None

    def _check_channels(self) -> None:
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
