"""The stage and its lines as they may turn out: with parts that differ, or with one fault."""

import re
from dataclasses import dataclass, replace

from tools.circuit import ngspice
from tools.circuit.firmware import Trace
from tools.circuit.netlist import Element, flatten, model_line

SPREAD_V = {"STD1NK60": (3.7, 2.25), "TP2640": (-2.0, -0.8)}
"""The thresholds at either end of a data sheet's range. The TP2640's -0.8 V is unconfirmed."""
SPREAD_CAPACITANCE = (1.3, 0.7)
SWITCHES = (
    *("M1_supply", "M3_supply"),
    *("M1_cathodic", "M2_cathodic", "D2_cathodic", "M1_anodic", "M2_anodic", "D2_anodic"),
    *("M1_output", "M2_output", "C1_output", "C2_output"),
)
"""Every transistor, diode and blocking capacitor in the path of the current."""


@dataclass(frozen=True)
class Build:
    """The stimulator's parts, and what a bench adds to them."""

    parts: tuple[Element, ...]
    extra: tuple[str, ...] = ()


def nominal() -> Build:
    return Build(tuple(flatten("stimulator")))


def mismatched() -> Build:
    """The cathodic leg's transistors as slow as they come, and the anodic leg's as fast."""
    parts, models = [], []
    for part in nominal().parts:
        if part.model in SPREAD_V:
            end = part.name.endswith("anodic")
            line = re.sub(r"vto=\S+", f"vto={SPREAD_V[part.model][end]}", model_line(part.model))
            line = re.sub(r"\b(c\w+)=(\S+)", rf"\1={{\2*{SPREAD_CAPACITANCE[end]}}}", line)
            models.append(line.replace(part.model, f"own_{part.name}"))
            part = replace(part, value=f"own_{part.name}")
        parts.append(part)
    return Build(tuple(parts), tuple(models))


def failed(name: str, shorted: bool, at_us: float) -> Build:
    """From this time on, the part is bridged by 1 Ω, or its first pin is cut."""
    parts = {part.name: part for part in nominal().parts}
    pins = parts[name].nets
    first, *_, last = pins
    if shorted:
        link = f"Bfault {pins[first]} {pins[last]} I=v({pins[first]},{pins[last]}) * v(failed)"
    else:
        link = f"Bfault {pins[first]} cut I=v({pins[first]},cut) * (1 - v(failed))"
        parts[name] = replace(parts[name], nets=pins | {first: "cut"})
    return Build(tuple(parts.values()), (link, ngspice.steps("failed", [(0, 0), (at_us, 1)])))


def stopped(at_us: float) -> Build:
    """The emergency stop is pressed at this time."""
    return replace(nominal(), extra=(ngspice.steps("stop_pressed", [(0, 0), (at_us, 1)]),))


def stuck(trace: Trace, **levels: object) -> Trace:
    """These lines, or the DAC's `codes`, stay as given whatever the firmware does."""
    return tuple(replace(change, **levels) for change in trace)


def frozen(trace: Trace, at_us: float, for_us: float = 5000) -> Trace:
    """The Pico's clock stops, and every line stays as it was."""
    before = [change for change in trace if change.at_us < at_us]
    return *before, replace(before[-1], at_us=at_us + for_us)
