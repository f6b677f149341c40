"""The plan's page: its steps, countdown and prompts, and the buttons that steer it."""

from stimrec._util.double_press import Presses
from stimrec._util.wording import as_flags
from stimrec.errors import InputError
from stimrec.live.consent_panel import Consent
from stimrec.live.step_list import StepList, StepRow
from stimrec.live.widgets import Button, Card, Label, row, scrolling
from stimrec.live.worker import Worker
from stimrec.plans import Entry, Runner, Schedule, Status, clock_text

TONES = {"waiting": "notice", "paused": "notice", "failed": "bad", "done": "good"}
UNDER_WAY = ("running", "waiting", "paused")
PAUSED = "Paused by the operator."


class PlanPage(Card):
    def __init__(
        self, worker: Worker, consent: Consent, runner: Runner, schedule: Schedule
    ) -> None:
        self._worker, self._consent, self._runner = worker, consent, runner
        self._plan, self._drawn = schedule.plan, runner.status
        self._stimulating = {entry.number for entry in schedule.entries if entry.train}
        self._clicks = Presses()
        self.step, self.countdown = Label(role="strong", fit="elide"), Label(role="value")
        self.text, self.left = Label(role="large", fit="wrap"), Label(role="dim")
        self.steps = StepList(map(_step_row, schedule.entries))
        self.begin = Button("Start…", self._ask_to_begin)
        self.go_on = Button("Go on", self._go_on, "go")
        self.pause = Button("Pause", lambda: runner.pause(PAUSED))
        self.abort = Button("Abort…", self._ask_to_abort)
        super().__init__(
            row((self.step, 1), self.countdown),
            (scrolling(self.text), 2),
            (self.steps, 3),
            self.left,
            row(*((button, 1) for button in (self.begin, self.pause, self.go_on, self.abort))),
        )

    @property
    def under_way(self) -> bool:
        return self._runner.status.state in UNDER_WAY

    @property
    def gives_pulses(self) -> bool:
        """Whether a step with pulses is running, its countdown included."""
        status = self._runner.status
        return status.state == "running" and status.number in self._stimulating

    def refresh(self) -> None:
        status = self._drawn = self._runner.status
        state, ready = status.state, status.state == "ready"
        self.step.say(
            self._plan.name if ready else f"{status.number}/{status.count}  {status.name}"
        )
        self.countdown.say("" if status.remaining_s is None else clock_text(status.remaining_s))
        self.text.say(as_flags(self._text(status)), TONES.get(state, ""))
        self.steps.mark(status.number + (state == "done"), state in UNDER_WAY)
        self.left.say(f"{clock_text(status.plan_remaining_s)} to go")
        self.begin.setEnabled(ready and self._worker.idle and not self._worker.bench.device.fault)
        self.go_on.setEnabled(state in ("waiting", "paused"))
        self.pause.setEnabled(state == "running")
        self.abort.setEnabled(state in UNDER_WAY)

    def begin_confirmed(self) -> None:
        """Begin a plan that the operator has confirmed on the command line."""
        if self.begin.isEnabled():
            self._consent.grant(self._runner.propose(), self._runner.run)

    def _text(self, status: Status) -> str:
        if status.state == "ready":
            return self._plan.description
        if status.state == "paused":
            return f"{status.text} An unfinished step will begin anew."
        if status.state == "done":
            return " ".join(["Done.", *(f"{line}." for line in self._runner.measured.describe())])
        if status.state in ("failed", "aborted"):
            return f"{status.text} To finish the plan, close the window and use --resume."
        return status.text

    def _ask_to_begin(self) -> None:
        try:
            self._consent.propose(self._runner.propose(), "Start the plan", self._runner.run)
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
        text = "The plan is paused. Once aborted, it can be finished only with --resume."
        self._consent.ask(text, "Abort the plan", self._runner.abort, lambda: self.under_way)


def _step_row(entry: Entry) -> StepRow:
    fixed = getattr(entry.step, "current_ma", None) is not None
    current = f"{'≤ ' * (not fixed)}{entry.train.current_ma:g} mA" if entry.train else ""
    time = "asks" if entry.kind == "prompt" else clock_text(entry.seconds)
    return StepRow(entry.number, entry.name, current, time)
