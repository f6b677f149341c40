"""Single pulses and trains by hand. Each has its dose shown and confirmed."""

from PySide6.QtWidgets import QDoubleSpinBox, QGridLayout

from stimrec.bench import describe_dose
from stimrec.errors import InputError
from stimrec.live.consent import Consent, scrolling
from stimrec.live.driver import Driver
from stimrec.live.theme import Button, Card, Label, row
from stimrec.train import Train


def _field(value: float, unit: str, decimals: int) -> QDoubleSpinBox:
    """It takes more than any board allows, as a refusal is clearer than a digit that is dropped."""
    box = QDoubleSpinBox(minimum=0, maximum=9999, decimals=decimals, suffix=f" {unit}")
    box.setValue(value)
    box.setButtonSymbols(QDoubleSpinBox.ButtonSymbols.NoButtons)
    return box


class Manual(Consent):
    def __init__(self, driver: Driver, electrode_cm2: float | None) -> None:
        self._driver = driver
        self._electrode_cm2 = electrode_cm2
        self.current, self.phase = _field(0, "mA", 1), _field(100, "µs", 0)
        self.rate, self.length = _field(20, "Hz", 1), _field(2, "s", 1)
        self.single = Button("One pulse…", lambda: self._propose(single=True))
        self.train = Button("Train…", lambda: self._propose(single=False))
        self.refusal = Label(wrap=True)
        grid = QGridLayout()
        fields = (self.current, self.phase, self.rate, self.length)
        for number, name in enumerate(("Current", "Phase", "Rate", "Length")):
            grid.addWidget(Label(name, "dim"), number // 2, 2 * (number % 2))
            grid.addWidget(fields[number], number // 2, 2 * (number % 2) + 1)
        super().__init__(Card(grid, row(self.single, self.train), (scrolling(self.refusal), 1)))

    def refresh(self) -> None:
        ready = self._driver.ready
        for button in (self.single, self.train):
            button.setEnabled(ready)
        if not ready:
            self.withdraw()

    def _propose(self, single: bool) -> None:
        try:
            train = self._train(single)
        except InputError as error:
            self.refusal.say(str(error), "bad")
            return
        self.refusal.say("")
        rate = "" if single else f" at {train.rate_hz:g} Hz"
        heading = f"{train.current_ma:g} mA for {train.phase_us} µs{rate}."
        lines = [heading, *describe_dose([train], self._electrode_cm2)]
        self.ask(lines, f"Stimulate at {train.current_ma:g} mA", lambda: self._driver.give(train))

    def _train(self, single: bool) -> Train:
        current_ma, phase_us = self.current.value(), round(self.phase.value())
        if not current_ma:
            raise InputError("Set a current first.")
        if single:
            train = Train(current_ma=current_ma, phase_us=phase_us, pulses=1)
        else:
            rate_hz, seconds = self.rate.value(), self.length.value()
            train = Train(
                current_ma=current_ma, phase_us=phase_us, rate_hz=rate_hz, seconds=seconds
            )
        self._driver.check(train)
        return train
