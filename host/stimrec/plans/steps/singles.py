"""The steps of single pulses and doublets. Each of these is given as a train of its own."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import model_validator

from stimrec import control
from stimrec.analysis import explain
from stimrec.analysis.evoked import MARGIN_S, measure_m_wave
from stimrec.analysis.protocols import locate_motor_point
from stimrec.control import LEAD_S, ControlError, Levels, bounds, single_pulse
from stimrec.plans.fields import number, numbers, shuffled, switch
from stimrec.plans.force import has_plateau
from stimrec.plans.person import site_words
from stimrec.plans.steps.base import MAX_MA, RELAX_S, FieldError, Need
from stimrec.plans.steps.stimulation import AtOneCurrent, Milliamps, PctOfMaximal, Stimulation
from stimrec.train import Train

if TYPE_CHECKING:
    from stimrec.plans.attempt import Attempt

AFTER_STIMULUS_S = 0.5
"""An effort outlasts its superimposed twitch by this much."""
TWITCH_S = 1.0
"""This much is recorded after a stimulus whose force is wanted."""
NO_PLATEAU = "The force found no plateau, so no stimulus was given during the effort."
_BEFORE_REFLEX_MS = (0, 22)
"""On the nerve, the first response is an H-reflex at 30 ms or so. A search must not take it up."""
_SWEEP_ENDS = ("from_ma", "to_ma", "from_pct_max", "to_pct_max")

Interval = Annotated[float, number(*bounds.INTERVAL_RANGE_S, "s")]
DoubletHz = Annotated[float | None, number(5, 100, "Hz")]


class Search(Stimulation):
    can_be_kept = False
    meets = Need.LEVELS | Need.M_WAVE_SIZE

    step_ma: Annotated[float, number(*bounds.STEP_RANGE_MA, "mA")] = bounds.SEARCH_STEP_MA
    interval_s: Interval = bounds.SEARCH_INTERVAL_S
    compare: Annotated[bool, switch()] = False

    @property
    def needs(self) -> Need:
        return super().needs | Need.EMG | Need.OWN_STAGE

    @property
    def may_stop_early(self) -> bool:
        return True

    def fixed_ma(self) -> dict[str, float]:
        return {}

    def currents_ma(self, levels: Levels | None) -> Sequence[float]:
        return [self.step_ma]

    def one_train(self, current_ma: float) -> Train:
        return single_pulse(current_ma, self.interval_s, **self.shape)

    def all_pulses(self, current_ma: float) -> Train:
        if self.step_ma > current_ma:
            raise FieldError(
                f"step_ma: must be from 0.05 to {current_ma:g} mA, the ceiling "
                f"(got {self.step_ma:g})"
            )
        count = control.most_pulses(current_ma, self.step_ma)
        return replace(self.one_train(current_ma), pulses=count)

    def duration_s(self, ready_s: float, ceiling_ma: float | None) -> float:
        return ready_s + self.worst_dose(ceiling_ma).count * self.interval_s + RELAX_S

    def run(self, attempt: "Attempt") -> None:
        on_nerve = attempt.entry.place.get("stimulator") == "nerve"
        search = control.Search(
            attempt.device,
            ceiling_ma=attempt.ceiling_ma,
            step_ma=self.step_ma,
            interval_s=self.interval_s,
            m_wave_ms=_BEFORE_REFLEX_MS if on_nerve else None,
            **attempt.loop_options(),
            **self.shape,
        )
        attempt.get_ready("Relax: single pulses of rising current begin.")
        with attempt.marked(self) as settings:
            attempt.begin(self.say or "Stay relaxed.", None)
            levels = search.find_levels()
            attempt.take_levels(self, levels)
            settings |= {key: value for key, value in asdict(levels).items() if key != "curve"}


class Stimuli(Stimulation):
    """Single pulses or doublets at currents that are known before the first."""

    rate_field = "doublet_hz"

    @property
    @abstractmethod
    def count(self) -> int: ...

    def one_train(self, current_ma: float) -> Train:
        if doublet_hz := getattr(self, "doublet_hz", None):
            return Train(current_ma=current_ma, pulses=2, rate_hz=doublet_hz, **self.shape)
        return single_pulse(current_ma, getattr(self, "interval_s", 1), **self.shape)

    def all_pulses(self, current_ma: float) -> Train:
        one = self.one_train(current_ma)
        whole = replace(one, pulses=self.count * one.count)
        if one.count == 1:
            return whole
        on_s = one.dose.seconds  # Doublets are bursts of two.
        return replace(whole, on_s=on_s, off_s=getattr(self, "interval_s", 1) - on_s)


class Series(Stimuli):
    pulses: Annotated[int, number(1, 1000, whole=True)] = 1
    interval_s: Interval = 1.0
    jitter_s: Annotated[float, number(0, 60, "s")] = 0

    @property
    def count(self) -> int:
        return self.pulses

    @property
    def is_random(self) -> bool:
        return super().is_random or bool(self.jitter_s)

    @model_validator(mode="after")
    def _check_doublets(self) -> Self:
        if (doublet_hz := getattr(self, "doublet_hz", None)) and self.interval_s < 3 / doublet_hz:
            raise ValueError(f"interval_s: must be from {3 / doublet_hz:.2g} s for these doublets")
        return self

    def duration_s(self, ready_s: float, ceiling_ma: float | None) -> float:
        return ready_s + self.count * (self.interval_s + self.jitter_s / 2) + RELAX_S

    def _give_all(
        self,
        attempt: "Attempt",
        currents_ma: Sequence[float],
        after_s: float = MARGIN_S + LEAD_S,
        **marks: Any,
    ) -> None:
        device, rng = attempt.device, attempt.random("intervals")
        gaps_s = [0, *(self.interval_s + self.jitter_s * rng.random() for _ in currents_ma[1:])]
        attempt.declare(self.one_train(currents_ma[0]))
        attempt.get_ready("Relax: single pulses begin.")
        with attempt.marked(self, **marks):
            # A countdown would give random intervals away.
            attempt.begin(self.say or "Stay relaxed.", None if self.jitter_s else sum(gaps_s))
            due_s = device.time_s
            for gap_s, current_ma in zip(gaps_s, currents_ma, strict=True):
                due_s += gap_s
                if attempt.declare(self.one_train(current_ma)):  # The hand must leave the dial.
                    due_s = max(due_s, device.time_s + attempt.ready_s)
                attempt.wait(due_s - device.time_s)
                attempt.give(self.one_train(current_ma))
            device.wait(after_s)


class Sweep(Series):
    from_ma: Milliamps = None
    to_ma: Milliamps = None
    from_pct_max: PctOfMaximal = None
    to_pct_max: PctOfMaximal = None
    points: Annotated[int, number(2, 1000, whole=True)]
    pulses: Annotated[int, number(1, 100, whole=True)] = 1
    doublet_hz: DoubletHz = None
    shuffle: Annotated[bool, switch()] = False
    compare: Annotated[bool, switch()] = False

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        given = tuple(name for name in _SWEEP_ENDS if getattr(self, name) is not None)
        if given not in (_SWEEP_ENDS[:2], _SWEEP_ENDS[2:]):
            raise ValueError(
                f"give from_ma and to_ma (0 to {MAX_MA} mA), "
                "or else from_pct_max and to_pct_max (0 to 200 %)"
            )
        return self

    @property
    def count(self) -> int:
        return self.points * self.pulses

    @property
    def is_random(self) -> bool:
        return super().is_random or self.shuffle

    @property
    def relative(self) -> str | None:
        return None if self.to_pct_max is None else "to_pct_max"

    @property
    def log_kind(self) -> str:
        return "current-sweep"  # A recording's own "sweep" is one trace of a file.

    def fixed_ma(self) -> dict[str, float]:
        return self.model_dump(include={"from_ma", "to_ma"}, exclude_none=True)

    def currents_ma(self, levels: Levels | None) -> Sequence[float]:
        ends = [self.from_ma or 0, self.to_ma or 0]
        if self.relative and levels:
            ends = [
                levels.maximal_ma * (p or 0) / 100 for p in (self.from_pct_max, self.to_pct_max)
            ]
        return np.linspace(ends[0], ends[1], self.points).tolist()

    def _known_ma(self, highest_ma: float) -> Sequence[float]:
        known_ma = super()._known_ma(highest_ma)
        # In a random order, the highest may follow the lowest.
        return sorted({min(known_ma), max(known_ma)}) if self.shuffle and known_ma else known_ma

    def run(self, attempt: "Attempt") -> None:
        currents_ma = np.repeat(attempt.currents_ma(self), self.pulses).tolist()
        if self.shuffle:
            currents_ma = shuffled(currents_ma, attempt.random("order"))
        self._give_all(attempt, currents_ma)


class Pulses(AtOneCurrent, Series):
    doublet_hz: DoubletHz = None

    @property
    def label(self) -> str:
        what = f"{self.doublet_hz:g} Hz doublets" if self.doublet_hz else "pulses"
        return f"{what}, {self.strength}"

    def run(self, attempt: "Attempt") -> None:
        self._give_all(attempt, [*attempt.currents_ma(self)] * self.pulses, after_s=TWITCH_S)


class MotorPoint(AtOneCurrent, Series):
    can_be_kept = False  # Its finished sites are kept anyway.

    sites_mm: Annotated[tuple[float, ...], numbers(-300, 300, "mm", most=100)]
    pulses: Annotated[int, number(1, 20, whole=True)] = 3
    interval_s: Annotated[float, number(bounds.INTERVAL_RANGE_S[0], 2, "s")] = 1.0
    jitter_s: Annotated[float, number(0, 0.5, "s")] = 0
    """With these bounds a site's responses lie within the minute that a snapshot holds."""
    compare: Annotated[bool, switch()] = False

    @property
    def count(self) -> int:
        return len(self.sites_mm) * self.pulses

    @property
    def label(self) -> str:
        return "motor point"

    @property
    def needs(self) -> Need:
        return super().needs | Need.EMG | Need.OPERATOR

    def wanted_place(self, place: dict[str, Any]) -> dict[str, Any]:
        """It asks for each place of the stimulating electrode itself."""
        return {k: v for k, v in super().wanted_place(place).items() if k != "stimulator"}

    def duration_s(self, ready_s: float, ceiling_ma: float | None) -> float:
        return super().duration_s(ready_s, ceiling_ma) + ready_s * (len(self.sites_mm) - 1)

    def run(self, attempt: "Attempt") -> None:
        """Sites that an earlier try has finished are not tried again."""
        scan = attempt.measured.scan_of(attempt.entry.number, lambda: attempt.currents_ma(self)[0])
        for site_mm in self.sites_mm[len(scan.sizes_uv) :]:
            attempt.move_stimulator(site_mm, "", is_best=False)
            self._give_all(
                attempt,
                [scan.current_ma] * self.pulses,
                suffix=f", {site_mm:g} mm",
                measure=lambda: scan.sizes_uv.append(self._size_uv(attempt)) or {},
                stimulator_mm=site_mm,
            )
            attempt.save()
        point = locate_motor_point(self.sites_mm, scan.sizes_uv)
        if point.best_site_mm is None:
            scan.sizes_uv.clear()
            raise ControlError(f"No site gave an M-wave at {scan.current_ma:g} mA. It needs more.")
        largest = f"The largest M-wave, {max(scan.sizes_uv):.0f} µV,"
        found = f"{largest} came {site_words(point.best_site_mm)}."
        found = " ".join([found, *map(explain, point.flags)])
        best_mm = point.best_site_mm if point.position_mm is None else round(point.position_mm)
        attempt.measured.motor_point_mm = best_mm
        attempt.device.note(found)
        attempt.move_stimulator(best_mm, found, is_best=True)
        attempt.measured.scan = None

    def _size_uv(self, attempt: "Attempt") -> float:
        """That of the mean M-wave at the site that was just tried."""
        recording = attempt.device.snapshot()
        pulses = recording.pulses[-self.pulses :]
        wave = measure_m_wave(recording, pulses, channels=attempt.schedule.plan.channels)
        control.check_trusted(wave)
        return (wave.peak_to_peak or 0) if wave.present else 0


class Twitch(AtOneCurrent, Stimuli):
    tires = True

    effort_pct_mvc: Annotated[float, number(1, 100, "%")] = 100
    seconds: Annotated[float, number(2, 30, "s")] = 5
    doublet_hz: DoubletHz = None
    at_s: Annotated[float | None, number(0.5, 30, "s")] = None
    after_s: Annotated[float, number(1, 30, "s")] = 2

    @model_validator(mode="after")
    def _check_time(self) -> Self:
        if (self.at_s or 0) > (latest_s := self.seconds - AFTER_STIMULUS_S):
            raise ValueError(f"at_s: must be from 0.5 to {latest_s:g} s, within the effort")
        return self

    @property
    def count(self) -> int:
        return 2

    @property
    def label(self) -> str:
        return f"twitch, {self.effort_pct_mvc:g} % MVC"

    @property
    def needs(self) -> Need:
        mvc = Need.MVC if self.effort_pct_mvc < 100 else Need.MVC_IF_KNOWN
        return super().needs | Need.FORCE | mvc

    def duration_s(self, ready_s: float, ceiling_ma: float | None) -> float:
        return ready_s + RELAX_S + self.seconds + self.after_s + TWITCH_S + RELAX_S

    def run(self, attempt: "Attempt") -> None:
        device, mvc = attempt.device, attempt.mvc
        stimulus = self.one_train(attempt.currents_ma(self)[0])
        maximal = self.effort_pct_mvc == 100
        effort = "a maximal effort" if maximal else f"{self.effort_pct_mvc:g} % of maximal force"
        attempt.declare(stimulus)
        ready = f"Get ready for {effort}. A pulse comes during it, and one after."
        resting = attempt.get_ready(ready)
        forces = attempt.targets(self.effort_pct_mvc, resting)
        expected = mvc and mvc * self.effort_pct_mvc / 100
        with attempt.marked(self, mvc=mvc) as settings:
            attempt.wait(RELAX_S)
            settings["effort_start_s"] = start_s = device.time_s
            said = self.say or ("As hard as you can!" if maximal else f"Hold {effort}.")
            attempt.begin(said, self.seconds, **forces)
            attempt.person.exert(self.effort_pct_mvc)
            is_due = self.at_s is not None
            if self.at_s is None:
                while not is_due and device.time_s < start_s + self.seconds - AFTER_STIMULUS_S:
                    attempt.wait(LEAD_S)
                    is_due = has_plateau(device.snapshot(), start_s, resting, expected)
                settings["plateau"] = is_due
            else:
                attempt.wait(self.at_s - LEAD_S)
            if is_due:
                attempt.give(stimulus)
            else:
                attempt.shortfall = NO_PLATEAU
            attempt.wait(start_s + self.seconds - device.time_s)
            attempt.person.exert(0)
            settings["effort_stop_s"] = device.time_s
            attempt.begin("Relax completely.", self.after_s, target_force=None, mvc_force=None)
            attempt.wait(self.after_s - LEAD_S)
            attempt.give(stimulus)
            device.wait(TWITCH_S)
