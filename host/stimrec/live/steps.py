"""The plan's page: its step, countdown and prompts, and the buttons that steer it."""

from stimrec.bench import describe_dose
from stimrec.live.consent import Consent, scrolling
from stimrec.live.driver import Driver
from stimrec.live.theme import Button, Card, Label, row
from stimrec.plans import Schedule, Status, clock_text, describe_plan

TONES = {"waiting": "notice", "paused": "notice", "failed": "bad", "done": "good"}
UNDER_WAY = ("running", "waiting", "paused")


class Steps(Consent):
    def __init__(self, driver: Driver, schedule: Schedule, electrode_cm2: float | None) -> None:
        runner, trains = driver.runner, schedule.trains
        assert runner is not None
        self._driver, self._runner = driver, runner
        self._about = "\n".join(describe_plan(schedule))
        dose = describe_dose(trains, electrode_cm2) if trains else ["The plan gives no pulse."]
        dose += schedule.notices
        self.step, self.countdown = Label(role="strong", flows=True), Label(role="value")
        self.text, self.following = Label(role="large", wrap=True), Label(role="dim", flows=True)
        self.begin = Button("Start…", lambda: self.ask(dose, "Start the plan", driver.run_plan))
        self.go_on = Button("Go on", runner.confirm, "go")
        self.pause = Button("Pause", lambda: driver.stop("Paused by the operator."))
        self.abort = Button("Abort…", self._ask_abort)
        # Pause and Go on never share a place: a second click on one must not be the other.
        buttons = row((self.pause, 1), (self.abort, 1), (self.go_on, 1), (self.begin, 1))
        heading = row((self.step, 1), self.countdown)
        super().__init__(Card(heading, (scrolling(self.text), 1), self.following, buttons))

    @property
    def under_way(self) -> bool:
        return self._runner.status.state in UNDER_WAY

    def refresh(self) -> None:
        status = self._runner.status
        state, ready = status.state, status.state == "ready"
        if not (self._driver.ready if ready else state in UNDER_WAY):
            self.withdraw()
        self.step.say("Not started" if ready else f"{status.number}/{status.count}  {status.name}")
        self.countdown.say("" if status.remaining_s is None else clock_text(status.remaining_s))
        self.text.say(self._about if ready else self._text(status), TONES.get(state, ""))
        self.following.say(_following(status) if state in UNDER_WAY else "")
        self.begin.setVisible(ready)
        self.begin.setEnabled(self._driver.ready)
        self.go_on.setVisible(not ready)
        self.go_on.setEnabled(state in ("waiting", "paused"))
        self.pause.setEnabled(state == "running")
        self.abort.setEnabled(state in UNDER_WAY)

    def _text(self, status: Status) -> str:
        if status.state == "paused":
            return f"{status.text} Go on begins an unfinished step anew, with its pulses."
        if status.state == "done":
            return " ".join(["Done.", *(f"{line}." for line in self._runner.measured.describe())])
        if status.state in ("failed", "aborted"):
            return f"{status.text} To finish the plan, close the window and use --resume."
        return status.text

    def _ask_abort(self) -> None:
        """The question must not keep the pulses going."""
        self._driver.stop("Paused by the operator.")
        lines = ["The plan is paused. Once aborted, it can be finished only with --resume."]
        self.ask(lines, "Abort the plan", self._driver.abort_plan)


def _following(status: Status) -> str:
    left = f"{clock_text(status.plan_remaining_s)} to go"
    return f"{left}; next: {status.next_name}" if status.next_name else left
