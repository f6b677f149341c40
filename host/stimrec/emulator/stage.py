"""The modelled pulse generator: it plays what the core queues, as `hal.Stage` promises."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from stimrec.emulator.source import Drive, Lines
from stimrec_fw import hal


def line_changes(pulse: hal.Pulse, step_ua: int) -> tuple[Lines, ...]:
    """The sequence that `hal.Pulse` describes."""
    first_us = pulse.pre_blank_us
    second_us = first_us + pulse.phase1_us + pulse.gap_us
    end_us = second_us + pulse.phase2_us
    anodic = bool(pulse.anodic_first)

    def source(at_us: int, anodic: bool | None = None, code: int = 0) -> Lines:
        return Lines(at_us, True, True, anodic is False, anodic is True, code * step_ua / 1000)

    return (
        Lines(0, blank=True),
        source(first_us - hal.MODE_GUARD_US),
        source(first_us, anodic, pulse.code1),
        *([source(first_us + pulse.phase1_us)] if pulse.gap_us else []),
        source(second_us, not anodic, pulse.code2),
        source(end_us),
        Lines(end_us + hal.MODE_GUARD_US, blank=True),
        Lines(end_us + pulse.post_blank_us),
    )


class ModelStage(hal.Stage):
    def __init__(self, step_ua: int, out_of_compliance: Callable[[Drive], bool]) -> None:
        self._step_ua = step_ua
        self._out_of_compliance = out_of_compliance
        self._queue: deque[tuple[int, tuple[Lines, ...]]] = deque()
        self._ends_us: deque[int] = deque()
        self._finished = 0
        self._stop_pressed = self._stop_seen = self._compliance_seen = False
        self.high_voltage = False

    def press_stop(self, pressed: bool) -> None:
        self._stop_pressed = pressed
        self._stop_seen |= pressed and self.high_voltage

    def play(self, samples: range, first_us: int, period_us: int) -> list[Drive]:
        """Begin the pulses that are due at these conversions, the first of them at `first_us`."""
        drives = []
        while self._queue and not (self._stop_seen or self._compliance_seen):
            tick, changes = self._queue[0]
            ahead = (tick - samples.start) & hal.TICK_MASK
            if ahead >= len(samples):
                break
            self._queue.popleft()
            drives.append(Drive(samples.start + ahead, self._as_delivered(changes)))
            self._ends_us.append(first_us + ahead * period_us + changes[-1].at_us)
            self._compliance_seen = self._out_of_compliance(drives[-1])
        return drives

    def _as_delivered(self, changes: tuple[Lines, ...]) -> tuple[Lines, ...]:
        return changes

    def settle(self, now_us: float) -> None:
        """Count the pulses that have ended by now."""
        while self._ends_us and self._ends_us[0] <= now_us:
            self._ends_us.popleft()
            self._finished += 1

    def test_lines(self) -> bool:
        return True  # the lines belong to the chip model

    def enable(self, shape: hal.Pulse) -> None:
        self._queue.clear()
        self._finished = 0
        self._stop_seen, self._compliance_seen = self._stop_pressed, False
        self.high_voltage = True

    def queue(self, pulse: hal.Pulse) -> None:
        self._queue.append((pulse.tick, line_changes(pulse, self._step_ua)))

    def finished(self) -> int:
        return self._finished

    def safe(self) -> None:
        self._queue.clear()
        self.settle(float("inf"))
        self._stop_seen = self.high_voltage = False

    def emergency_stop(self) -> bool:
        return self._stop_pressed or self._stop_seen

    def compliance_fault(self) -> bool:
        return self._compliance_seen

    def line_fault(self) -> bool:
        return False

    def missing_phase(self) -> int:
        return 0


class ModelExternalStage(ModelStage):
    """A bought stimulator on the board's trigger, set to the pulse that the operator declared."""

    def __init__(self, step_ua: int) -> None:
        super().__init__(step_ua, out_of_compliance=lambda _drive: False)  # the board cannot know
        self.dial_ma: float | None = None
        """The first phase's true current, where that is not the declared one."""

    def _as_delivered(self, changes: tuple[Lines, ...]) -> tuple[Lines, ...]:
        if self.dial_ma is None:
            return changes
        phases = [n for n, lines in enumerate(changes) if lines.cathodic or lines.anodic]
        widths_us = {n: changes[n + 1].at_us - changes[n].at_us for n in phases}
        charge_nc = self.dial_ma * widths_us[phases[0]]
        return tuple(
            replace(lines, current_ma=charge_nc / widths_us[n]) if n in phases else lines
            for n, lines in enumerate(changes)
        )
