"""The page for single pulses and trains by hand. The bench checks each, and words its question."""

from collections.abc import Callable

from PySide6.QtWidgets import QGridLayout

from stimrec._util.wording import as_flags
from stimrec.bench import TURN_STEP_MA
from stimrec.errors import InputError
from stimrec.live.consent_panel import Consent
from stimrec.live.number_field import NumberField
from stimrec.live.widgets import Button, Card, Label, row, scrolling
from stimrec.live.worker import Worker
from stimrec.train import Train

NO_CEILING = "First set a ceiling: the most current that this person may get."


class HandPage(Card):
    def __init__(self, worker: Worker, consent: Consent) -> None:
        self._worker, self._bench, self._consent = worker, worker.bench, consent
        self._ceiling_ma = worker.bench.sitting.ceiling_ma
        self.ceiling = NumberField("Ceiling", "mA", self._ceiling_ma)
        self.current, self.phase = NumberField("Current", "mA"), NumberField("Phase", "µs", 100)
        self.rate, self.length = NumberField("Rate", "Hz", 20), NumberField("Length", "s", 2)
        self.set_ceiling = self._button("Set the ceiling", self._set_ceiling)
        self.ceiling.returnPressed.connect(self.set_ceiling.click)
        self.single = self._button("One pulse…", lambda: self._propose(single=True))
        self.train = self._button("Train…", lambda: self._propose(single=False))
        self.down = self._button(
            f"− {TURN_STEP_MA:g} mA", lambda: self._bench.turn_current(-TURN_STEP_MA)
        )
        self.up = self._button(
            f"+ {TURN_STEP_MA:g} mA", lambda: self._bench.turn_current(TURN_STEP_MA)
        )
        self.message = Label(role="large", fit="wrap")
        if self.ceiling.value() is None:
            self.message.say(NO_CEILING, "notice")
        grid = QGridLayout()
        places = {self.ceiling: (0, 0), self.current: (1, 0), self.phase: (1, 3)}
        for field, (line, at) in (places | {self.rate: (2, 0), self.length: (2, 3)}).items():
            for offset, part in enumerate((Label(field.name, "dim"), field, Label(field.unit))):
                grid.addWidget(part, line, at + offset)
        grid.addWidget(self.set_ceiling, 0, 3, 1, 3)
        grid.setColumnStretch(2, 1)
        super().__init__(
            grid,
            row(self.single, self.train),
            row((Label("During a train", "dim"), 2), (self.down, 1), (self.up, 1)),
            (scrolling(self.message), 1),
        )

    def refresh(self) -> None:
        bench, idle = self._bench, self._worker.idle
        fields = (self.ceiling, self.current, self.phase, self.rate, self.length)
        for part in (*fields, self.set_ceiling):
            part.setEnabled(idle)
        for part in (self.single, self.train):
            part.setEnabled(idle and not bench.device.fault)
        if (ceiling_ma := bench.sitting.ceiling_ma) != self._ceiling_ma:  # A plan may bring one.
            self._ceiling_ma = ceiling_ma
            self.ceiling.show_value(ceiling_ma)
            self.message.say("" if ceiling_ma else NO_CEILING, "notice")
        train, current_ma = bench.train, bench.current_ma
        for part in (self.down, self.up):
            part.setEnabled(
                train is not None and train.count > 1 and not bench.device.board.external
            )
        if current_ma is not None and self.isVisible():
            self.current.show_value(current_ma)

    def _button(self, text: str, action: Callable[[], object]) -> Button:
        """A button whose refusal is shown on this page."""

        def act() -> None:
            self.message.say("")
            try:
                action()
            except InputError as error:
                self.message.say(as_flags(str(error)), "bad")

        return Button(text, act)

    def _set_ceiling(self) -> None:
        """The field goes back to the ceiling in force, unless the new one is taken."""
        typed_ma, old_ma = self.ceiling.required(), self._bench.sitting.ceiling_ma
        self.ceiling.show_value(old_ma)

        def take() -> None:
            self._bench.amend(ceiling_ma=typed_ma)
            self.ceiling.show_value(typed_ma)
            self.current.setFocus()

        if old_ma is None or typed_ma <= old_ma:
            return take()
        text = f"This person's ceiling is {old_ma:g} mA. Raise it to {typed_ma:g} mA?"
        self._consent.ask(text, f"Raise it to {typed_ma:g} mA", take, lambda: self._worker.idle)

    def _propose(self, single: bool) -> None:
        if (typed_ma := self.ceiling.value()) is None:
            self.ceiling.setFocus()
            raise InputError(NO_CEILING)
        if typed_ma != round(self._bench.sitting.ceiling_ma or 0, 2):
            raise InputError(f"The ceiling of {typed_ma:g} mA is typed, but not set. Set it first.")
        proposal = self._bench.by_hand(self._typed_train(single))
        train = proposal.trains[0]
        self._consent.propose(
            proposal, f"Stimulate at {train.current_ma:g} mA", lambda: self._bench.stimulate(train)
        )

    def _typed_train(self, single: bool) -> Train:
        current_ma, phase_us = self.current.required(), self.phase.required()
        if not current_ma:
            raise InputError("Current: type a number above 0.")
        if phase_us % 1:
            raise InputError(f"Phase: type a whole number of µs, and not {phase_us:g}.")
        if single:
            return Train(current_ma=current_ma, phase_us=int(phase_us), pulses=1)
        rate_hz, seconds = self.rate.required(), self.length.required()
        return Train(
            current_ma=current_ma, phase_us=int(phase_us), rate_hz=rate_hz, seconds=seconds
        )
