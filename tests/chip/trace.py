"""What an oscilloscope on the output stage saw, and the rules that every trace must keep."""

from dataclasses import dataclass, field, replace

DAC_SETTLING_US = 10


@dataclass(frozen=True)
class Levels:
    at_us: float = 0.0
    blank: bool = False
    mode: bool = False
    cathodic: bool = False
    anodic: bool = False
    hv_enable: bool = False
    codes: tuple = (0, 0)

    @property
    def lines(self):
        return self.blank, self.mode, self.cathodic, self.anodic

    @property
    def code(self):
        """The DAC code that sets the current now."""
        return self.codes[self.anodic] if self.cathodic or self.anodic else 0


@dataclass
class SeenPulse:
    """From blanking on to blanking off. `changes` holds one entry for each move of a line."""

    conversion: int
    edge_us: float
    changes: list = field(default_factory=list)

    @property
    def phases(self):
        """(anodic, start µs, length µs, code) of each phase."""
        pairs = zip(self.changes, self.changes[1:], strict=False)
        return [
            (now.anodic, now.at_us, then.at_us - now.at_us, now.code)
            for now, then in pairs
            if now.cathodic or now.anodic
        ]

    def error_us(self, expected, step_ua):
        """The largest error of any edge against the emulator's `Lines`. All else must agree."""
        changes = [(c.at_us - self.edge_us, c.lines) for c in self.changes]
        wanted = [(c.at_us, (c.blank, c.current_mode, c.cathodic, c.anodic)) for c in expected]
        seen_edges, wanted_edges = _edges(changes), _edges(wanted)
        assert seen_edges.keys() == wanted_edges.keys()
        assert len(self.changes) == len(wanted_edges)
        currents_ma = [c.current_ma for c in expected if c.cathodic or c.anodic]
        assert [code * step_ua / 1000 for *_, code in self.phases] == currents_ma
        return max(abs(seen_edges[edge] - wanted_edges[edge]) for edge in wanted_edges)


def _edges(changes):
    """The time of each (line, new level)."""
    edges, before = {}, (False,) * 4
    for at_us, lines in changes:
        edges |= {(n, level): at_us for n, level in enumerate(lines) if level != before[n]}
        before = lines
    return edges


class Trace:
    def __init__(self, external=False):
        self._external = external
        self.now = Levels()
        self.pulses = []
        self.violations = []
        self.high_voltage_off_us = None
        self._conversion = (-1, 0.0)
        self._dac_moved_us = 0.0

    def conversion(self, number, at_us):
        self._conversion = (number, at_us)

    def change(self, at_us, **levels):
        before = self.now
        now = self.now = replace(before, at_us=at_us, **levels)
        if now.codes != before.codes:
            self._dac_moved_us = at_us
        if before.hv_enable and not now.hv_enable:
            self.high_voltage_off_us = at_us
        if now.blank and not before.blank:
            self.pulses.append(SeenPulse(*self._conversion))
        if now.lines != before.lines and (now.blank or before.blank):
            self.pulses[-1].changes.append(now)
        self._check(before, now)

    def _check(self, before, now):
        driving = now.cathodic or now.anodic
        alone = sum(now.lines) == 1 and not (now.blank or before.blank or now.hv_enable)
        if alone and not (driving and self._external):
            return  # the firmware tries a line, with no high voltage and every other line low
        phases = 1 if self._external else 2
        rules = {
            "both phases on": now.cathodic and now.anodic,
            "a phase outside blanking or current mode": driving and not (now.blank and now.mode),
            "current mode outside blanking": now.mode and not now.blank,
            "a phase without high voltage": driving and not now.hv_enable,
            "a phase on an unsettled DAC": driving
            and now.at_us - self._dac_moved_us < DAC_SETTLING_US,
            "half a pulse": before.blank
            and not now.blank
            and len(self.pulses[-1].phases) != phases,
        }
        self.violations += [f"{rule} at {now.at_us:.1f} µs" for rule in rules if rules[rule]]

    @property
    def safe(self):
        return not any(self.now.lines) and not self.now.hv_enable
