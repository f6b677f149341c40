"""The plan's page: its steps, countdown and prompts, and the buttons that steer it."""

from collections.abc import Callable
from functools import partial

from stimrec._util.double_press import Presses
from stimrec._util.wording import as_flags
from stimrec.errors import InputError
from stimrec.live.consent_panel import Consent
from stimrec.live.step_list import StepList, StepRow
from stimrec.live.widgets import Button, Card, Label, row, scrolling
from stimrec.live.worker import Worker
from stimrec.plans import UNDER_WAY, Entry, Runner, Status, clock_text

TONES = {"waiting": "notice", "paused": "notice", "failed": "bad", "done": "good"}
PAUSED = "Paused by the operator."


class PlanPage(Card):
    """`run` is the worker's job that runs the plan. `to_finish` says how, if it ends early."""

    def __init__(
        self,
        worker: Worker,
        consent: Consent,
        runner: Runner,
        run: Callable[[], object],
        to_finish: str,
    ) -> None:
        self._worker, self._consent, self._runner = worker, consent, runner
        self._run, self._to_finish = run, to_finish
        schedule = runner.schedule
        self._plan, self._drawn = schedule.plan, runner.status
        self._entries = {entry.number: entry for entry in (*schedule.earlier, *schedule.entries)}
        self._to_come: list[int] = []
        self._clicks = Presses()
        self.step, self.countdown = Label(role="strong", fit="elide"), Label(role="value")
        self.text, self.left = Label(role="large", fit="wrap"), Label(role="dim")
        self.steps = StepList(_step_row(self._entries[number]) for number in sorted(self._entries))
        self.steps.setSelectionMode(StepList.SelectionMode.SingleSelection)
        self.begin = Button("Start…", self._ask_to_begin)
        self.go_on = Button("Go on", self._go_on, "go")
        self.pause = Button("Pause", lambda: runner.pause(PAUSED))
        self.abort = Button("Abort…", self._ask_to_abort)
        self.redo = Button("Redo", lambda: self._decide(partial(runner.redo, self._to_redo())))
        self.skip = Button("Skip", lambda: self._decide(partial(runner.skip, self._to_skip())))
        self.keep = Button("Keep", lambda: self._decide(runner.keep))
        super().__init__(
            row((self.step, 1), self.countdown),
            (scrolling(self.text), 3),
            (self.steps, 3),
            row((self.left, 1), self.redo, self.skip, self.keep),
            row(*((button, 1) for button in (self.begin, self.pause, self.go_on, self.abort))),
        )

    @property
    def under_way(self) -> bool:
        return self._runner.status.state in UNDER_WAY

    @property
    def gives_pulses(self) -> bool:
        """Whether a step with pulses is running, its countdown included."""
        status = self._runner.status
        entry = self._entries.get(status.number)
        return status.state == "running" and entry is not None and entry.train is not None

    def refresh(self) -> None:
        status = self._drawn = self._runner.status
        state, ready = status.state, status.state == "ready"
        self.step.say(
            self._plan.name if ready else f"{status.number}/{status.count}  {status.name}"
        )
        self.countdown.say("" if status.remaining_s is None else clock_text(status.remaining_s))
        self.text.say(as_flags(self._text(status)), TONES.get(state, ""))
        self._to_come = [entry.number for entry in self._runner.schedule.entries]
        present = status.number if state in UNDER_WAY else None
        self.steps.mark(present, set(self._to_come), self._runner.outcomes)
        self.left.say(f"{clock_text(status.plan_remaining_s)} to go")
        self.begin.setEnabled(ready and self._worker.idle and not self._worker.bench.fault_to_clear)
        self.go_on.setEnabled(state in ("waiting", "paused"))
        self.pause.setEnabled(state == "running")
        self.abort.setEnabled(state in UNDER_WAY)
        is_open = state in UNDER_WAY or (state in ("ready", "done") and self._worker.idle)
        for button, word, number in (
            (self.redo, "Redo", self._to_redo()),
            (self.skip, "Skip", self._to_skip()),
        ):
            button.setText(f"{word} {number}" if is_open and number else word)
            button.setEnabled(is_open and bool(number))
        self.keep.setEnabled(is_open and status.can_keep)

    def _to_redo(self) -> int | None:
        """The trial that is chosen in the list, or else the last one."""
        chosen = self._entries.get(self.steps.chosen or 0)
        if chosen and chosen.step.is_trial and chosen.number not in self._to_come:
            return chosen.number
        return self._drawn.redo_number

    def _to_skip(self) -> int | None:
        """A later step that is chosen in the list, or else the present one if it is waiting."""
        if (chosen := self.steps.chosen) in self._to_come[1:]:
            return chosen
        return self._to_come[0] if self._to_come and self._drawn.can_skip else None

    def _decide(self, decide: Callable[[Status], None]) -> None:
        try:
            if self._clicks.is_new():
                decide(self._drawn)
                self.steps.clearSelection()
        except InputError as error:
            self._worker.message = str(error)

    def begin_confirmed(self) -> None:
        """Begin a plan that the operator has confirmed on the command line."""
        if self.begin.isEnabled():
            self._consent.grant(self._runner.propose(), self._run)

    def _text(self, status: Status) -> str:
        if status.state == "ready":
            interrupted = f"{status.name} was interrupted. Keep it, or it will begin anew."
            return interrupted if status.can_keep else status.text or self._plan.description
        if status.state == "paused" and status.can_keep:
            return f"{status.text} The unfinished step will begin anew, unless you keep or skip it."
        if status.state == "done":
            measured = "; ".join(self._runner.measured.describe())
            said = ["Done.", *self._runner.shortfalls]
            return " ".join([*said, f"Measured: {measured}."] if measured else said)
        if status.state in ("failed", "aborted"):
            return f"{status.text} To finish the plan, {self._to_finish}."
        return f"{status.text}\n{status.remark}".strip()

    def _ask_to_begin(self) -> None:
        try:
            self._consent.propose(self._runner.propose(), "Start the plan", self._run)
        except InputError as error:
            self._worker.message = str(error)

    def _go_on(self) -> None:
        """The answer is to what was on the screen, and never to a later question."""
        runner, status = self._runner, self._drawn
        if status.proposal is None:
            if self._clicks.is_new():
                runner.confirm(status)
            return
        self._consent.ask(
            status.proposal,
            "Go on with the plan",
            lambda: runner.confirm(status),
            stands=lambda: runner.status.proposal is status.proposal,
        )

    def _ask_to_abort(self) -> None:
        """The question must not keep the pulses going."""
        self._runner.pause(PAUSED)
        text = f"The plan is paused. To finish it once it is aborted, {self._to_finish}."
        self._consent.ask(text, "Abort the plan", self._runner.abort, lambda: self.under_way)


def _step_row(entry: Entry) -> StepRow:
    fixed = getattr(entry.step, "current_ma", None) is not None
    current = f"{'≤ ' * (not fixed)}{entry.train.current_ma:g} mA" if entry.train else ""
    time = "asks" if entry.kind == "prompt" else clock_text(entry.seconds)
    return StepRow(entry.number, entry.name, current, time)
