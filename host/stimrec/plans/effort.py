"""The steps without pulses: voluntary efforts, and the force sensor's tare and calibration."""

from stimrec.analysis import auxiliary_rows
from stimrec.plans import steps
from stimrec.plans.action import Action
from stimrec.plans.force import calibration_gain, peak_force, steady_force
from stimrec.plans.scheduling import REACH_S, STILL_S, WEIGH_S


class Effort(Action):
    def perform(self, step: steps.Item) -> None:
        match step:
            case steps.Mvc():
                self._mvc(step)
            case steps.Hold():
                self._hold(step)
            case steps.Cycle():
                self._cycle(step)
            case steps.Tare():
                self._tare()
            case steps.Calibrate():
                self._calibrate(step)

    def _mvc(self, step: steps.Mvc) -> None:
        resting = self.get_ready("Get ready for a maximal effort.")
        angle_deg = self.entry.place.get("angle_deg")
        best = self.measured.mvc_at(angle_deg)
        to_beat = None if resting is None or best is None else resting + best
        with self.marked(step, effort_pct_mvc=100) as settings:
            start_s = self.device.time_s
            self.clock.begin(step.say or "As hard as you can!", step.seconds, mvc_force=to_beat)
            self.person.exert(100)
            self.clock.wait(step.seconds)
            if (force := peak_force(self.device.snapshot(), start_s, resting)) is not None:
                self.measured.add_mvc(angle_deg, force)
                settings["peak_force"] = force

    def _hold(self, step: steps.Hold) -> None:
        effort = f"{step.effort_pct_mvc:g} % of maximal force"
        forces = self.targets(step.effort_pct_mvc, self.get_ready(f"Get ready to hold {effort}."))
        self.clock.begin(step.say or f"Hold {effort}.", REACH_S + step.seconds, **forces)
        self.person.exert(step.effort_pct_mvc)
        self.clock.wait(REACH_S)
        with self.marked(step, "", **forces):
            self.clock.wait(step.seconds)

    def _cycle(self, step: steps.Cycle) -> None:
        ready_s = self.schedule.plan.ready_s
        self.clock.begin("Get ready to pedal, but keep still.", ready_s + STILL_S)
        self.clock.wait(ready_s)
        with self.marked(step):
            self.clock.wait(STILL_S)
            self.clock.begin(step.say or f"Pedal at {step.rpm:g} rpm.", step.seconds)
            self.person.pedal(step.rpm)
            self.clock.wait(step.seconds)

    def _tare(self) -> None:
        self.get_ready("Relax completely: the force's zero is measured.")
        with self.device.step(self.entry.name, kind="tare") as settings:
            self.measured.force_zero = settings["zero"] = self._weigh()

    def _calibrate(self, step: steps.Calibrate) -> None:
        recording = self.device.snapshot()
        unit = recording.channels[auxiliary_rows(recording)["force"]].unit
        with self.device.step(self.entry.name, kind="calibrate") as settings:
            zero = self._weigh_with(0, "Take all load off the force sensor.")
            hang = f"Load the force sensor with {step.load:g} {unit}, as the muscle would."
            loaded = self._weigh_with(step.load, hang)
            gain = calibration_gain(self.device.snapshot(), step.load, loaded - zero)
            self.measured.force_zero, self.measured.force_gain = zero, gain
            settings |= {"zero": zero, "load": step.load, "gain": gain}
        self.ask("load", "Take the load off the force sensor.")
        self.person.load(0)

    def _weigh_with(self, load: float, prompt: str) -> float:
        self.ask("load", prompt)
        self.person.load(load)
        self.get_ready("Let the force settle.")
        return self._weigh()

    def _weigh(self) -> float:
        start_s = self.device.time_s
        self.clock.begin("Keep still.", WEIGH_S)
        self.clock.wait(WEIGH_S)
        return steady_force(self.device.snapshot(), start_s)
