"""The trials without pulses: voluntary efforts, and the force sensor's tare and calibration."""

from typing import TYPE_CHECKING, Annotated, Any

from stimrec.analysis import auxiliary_rows
from stimrec.plans.fields import number, switch
from stimrec.plans.force import calibration_gain, peak_force, steady_force
from stimrec.plans.steps.base import RELAX_S, Contraction, Need, WithoutPulses

if TYPE_CHECKING:
    from stimrec.plans.attempt import Attempt

REACH_S = 1.0
"""The subject has this long to reach a target before the hold begins."""
STILL_S = 1.0
"""Cycling begins with stillness, which the detection of bursts takes as its noise (Farina 2004)."""
WEIGH_S = 1.0
"""The force's zero, and a known load, are each the mean over this time."""


class Mvc(Contraction, WithoutPulses):
    meets = Need.MVC | Need.MVC_IF_KNOWN

    seconds: Annotated[float, number(1, 30, "s")] = 5
    compare: Annotated[bool, switch()] = False

    @property
    def label(self) -> str:
        return "MVC"

    @property
    def needs(self) -> Need:
        return Need.CALIBRATION_IF_KNOWN

    def duration_s(self, ready_s: float, ceiling_ma: float | None) -> float:
        return ready_s + self.seconds + RELAX_S

    def run(self, attempt: "Attempt") -> None:
        device, entry = attempt.device, attempt.entry
        resting = attempt.get_ready("Get ready for a maximal effort.")
        angle_deg = entry.place.get("angle_deg")
        best = attempt.measured.mvc_at(angle_deg)
        to_beat = None if resting is None or best is None else resting + best
        start_s = device.time_s

        def measure() -> dict[str, Any]:
            force = peak_force(device.snapshot(), start_s, resting)
            return {} if force is None else {"peak_force": force, "resting_force": resting}

        with attempt.marked(self, effort_pct_mvc=100, measure=measure):
            attempt.begin(self.say or "As hard as you can!", self.seconds, mvc_force=to_beat)
            attempt.person.exert(100)
            attempt.wait(self.seconds)


class Hold(Contraction, WithoutPulses):
    tires = True

    effort_pct_mvc: Annotated[float, number(0, 100, "%")]
    seconds: Annotated[float, number(1, 3600, "s")]

    @property
    def label(self) -> str:
        return f"hold, {self.effort_pct_mvc:g} % MVC"

    @property
    def needs(self) -> Need:
        return Need.MVC | Need.CALIBRATION_IF_KNOWN

    def duration_s(self, ready_s: float, ceiling_ma: float | None) -> float:
        return ready_s + REACH_S + self.seconds + RELAX_S

    def run(self, attempt: "Attempt") -> None:
        effort = f"{self.effort_pct_mvc:g} % of maximal force"
        resting = attempt.get_ready(f"Get ready to hold {effort}.")
        forces = attempt.targets(self.effort_pct_mvc, resting)
        attempt.begin(self.say or f"Hold {effort}.", REACH_S + self.seconds, **forces)
        attempt.person.exert(self.effort_pct_mvc)
        attempt.wait(REACH_S)
        with attempt.marked(self, **forces):
            attempt.wait(self.seconds)


class Cycle(Contraction, WithoutPulses):
    mode = "dynamic"
    tires = True

    rpm: Annotated[float, number(5, 150)]
    seconds: Annotated[float, number(1, 7200, "s")]

    @property
    def label(self) -> str:
        return f"cycling, {self.rpm:g} rpm"

    @property
    def needs(self) -> Need:
        return Need.CALIBRATION_IF_KNOWN

    def duration_s(self, ready_s: float, ceiling_ma: float | None) -> float:
        return ready_s + STILL_S + self.seconds + RELAX_S

    def run(self, attempt: "Attempt") -> None:
        attempt.begin("Get ready to pedal, but keep still.", attempt.ready_s + STILL_S)
        attempt.wait(attempt.ready_s)
        with attempt.marked(self):
            attempt.wait(STILL_S)
            attempt.begin(self.say or f"Pedal at {self.rpm:g} rpm.", self.seconds)
            attempt.person.pedal(self.rpm)
            attempt.wait(self.seconds)


class Tare(WithoutPulses):
    @property
    def needs(self) -> Need:
        return Need.FORCE

    def duration_s(self, ready_s: float, ceiling_ma: float | None) -> float:
        return ready_s + WEIGH_S + RELAX_S

    def run(self, attempt: "Attempt") -> None:
        entry = attempt.entry
        attempt.get_ready("Relax completely: the force's zero is measured.")
        with attempt.device.step(entry.name, kind="tare", plan_step=entry.number) as settings:
            attempt.measured.force_zero = settings["zero"] = _weigh(attempt)


class Calibrate(WithoutPulses):
    meets = Need.CALIBRATION_IF_KNOWN

    load: Annotated[float, number(0.001, 100_000)]

    @property
    def needs(self) -> Need:
        return Need.FORCE | Need.OPERATOR

    def duration_s(self, ready_s: float, ceiling_ma: float | None) -> float:
        return 2 * (ready_s + WEIGH_S) + RELAX_S

    def run(self, attempt: "Attempt") -> None:
        device, entry = attempt.device, attempt.entry
        recording = device.snapshot()
        unit = recording.channels[auxiliary_rows(recording)["force"]].unit
        with device.step(entry.name, kind="calibrate", plan_step=entry.number) as settings:
            zero = _weigh_with(attempt, 0, "Take all load off the force sensor.")
            hang = f"Load the force sensor with {self.load:g} {unit}, as the muscle would."
            loaded = _weigh_with(attempt, self.load, hang)
            gain = calibration_gain(device.snapshot(), self.load, loaded - zero)
            attempt.measured.force_zero, attempt.measured.force_gain = zero, gain
            settings |= {"zero": zero, "load": self.load, "gain": gain}
        attempt.ask("load", "Take the load off the force sensor.")
        attempt.person.load(0)


def _weigh_with(attempt: "Attempt", load: float, prompt: str) -> float:
    attempt.ask("load", prompt)
    attempt.person.load(load)
    attempt.get_ready("Let the force settle.")
    return _weigh(attempt)


def _weigh(attempt: "Attempt") -> float:
    start_s = attempt.device.time_s
    attempt.begin("Keep still.", WEIGH_S)
    attempt.wait(WEIGH_S)
    return steady_force(attempt.device.snapshot(), start_s)
