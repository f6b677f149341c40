"""How variables, numbers, conditions and flags are put into words."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from itertools import groupby
from typing import Any

from stimrec.analysis.fatigue.results import Interval
from stimrec.analysis.flags import explain
from stimrec.analysis.options import flag
from stimrec.analysis.results import Contraction

VERSION = version("stimrec")
MISSING = "–"


@dataclass(frozen=True)
class Variable:
    label: str
    full: str
    unit: str
    colour: str
    marker: str


VARIABLES = {
    "cv_m_s": Variable("CV", "Conduction velocity", "m/s", "#0b6fb8", "o"),
    "mdf_hz": Variable("MDF", "Median frequency", "Hz", "#d1491f", "s"),
    "mnf_hz": Variable("MNF", "Mean frequency", "Hz", "#d99400", "D"),
    "arv_uv": Variable("ARV", "Average rectified value", "µV", "#0b8f6b", "^"),
    "rms_uv": Variable("RMS", "Root mean square", "µV", "#9a5fb5", "v"),
    "arv_raw": Variable("ARV", "Average rectified value", "", "#0b8f6b", "^"),
    "rms_raw": Variable("RMS", "Root mean square", "", "#9a5fb5", "v"),
    "force": Variable("Force", "Force", "", "#5d6875", "P"),
    "zero_crossing_ms": Variable("Zero crossing", "Autocorrelation zero", "ms", "#3aa5c9", "x"),
}
SLOWING = ("cv_m_s", "mdf_hz", "mnf_hz")
"""The variables whose slopes Merletti 1990 compares."""
MODES = {"evoked": "Evoked", "voluntary": "Voluntary", "dynamic": "Dynamic"}
SETTINGS = {
    "rate_hz": "{} Hz",
    "current_ma": "{} mA",
    "phase_us": "{} µs phases",
    "level": "{} level",
    "effort_pct_mvc": "{} % MVC",
    "position_mm": "at {} mm",
    "angle_deg": "at {}°",
    "rpm": "{} rpm",
    "site": "{} site",
}
UNSAID = ("compare", "pulses_from")
"""Settings that are no condition of the experiment."""


def plain(text: object) -> str:
    """Users' text without the control characters that a terminal or an SVG would choke on."""
    return "".join(char if char.isprintable() else " " for char in str(text))


def shorten(text: object, width: int) -> str:
    whole = plain(text)
    return whole if len(whole) <= width else whole[: width - 1] + "…"


def number(value: float | None, digits: int = 3) -> str:
    """To so many significant digits, with a true minus sign."""
    if value is None or not math.isfinite(value):
        return MISSING
    return fixed(value, _decimals(value, digits))


def fixed(value: float | None, decimals: int, sign: str = "") -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    return f"{value:{sign}z.{decimals}f}".replace("-", "−")


def slope(value: float | None) -> str:
    """A slope in %/s. Those of long contractions are small, and get another decimal."""
    return fixed(value, _slope_decimals(value), "+")


def slope_interval(value: float | None, interval: Interval | None) -> str:
    decimals = _slope_decimals(value)
    return " to ".join(fixed(end, decimals, "+") for end in interval or ())


def interval(value: float | None, ends: Interval | None, digits: int = 3) -> str:
    """An interval with the decimals that `number` gives its value."""
    return " to ".join(fixed(end, _decimals(value or 0, digits)) for end in ends or ())


def count(amount: int, noun: str) -> str:
    return f"{amount} {noun}{'' if amount == 1 else 's'}"


def listed(items: Iterable[str]) -> str:
    *most, last = list(items) or [""]
    return f"{', '.join(most)} and {last}" if most else last


def ranges(numbers: Sequence[int]) -> str:
    """Channel numbers in the syntax of `--channels`: `27-30,33`."""
    runs = groupby(enumerate(sorted(numbers)), lambda pair: pair[1] - pair[0])
    members = ([value for _, value in run] for _, run in runs)
    return ",".join(f"{m[0]}-{m[-1]}" if len(m) > 1 else str(m[0]) for m in members)


def amplitude_unit(contraction: Contraction) -> str:
    return {"uV": "µV", "": "file units"}.get(contraction.amplitude_unit) or plain(
        contraction.amplitude_unit
    )


def unit(contraction: Contraction, name: str) -> str:
    if name == "force":
        return plain(contraction.force_unit or "file units")
    return VARIABLES[name].unit or amplitude_unit(contraction)


def shown_variables(contraction: Contraction) -> list[str]:
    """The fitted variables in their usual order, with amplitude in the one unit that it has."""
    fits = contraction.fatigue
    hidden = ("arv_uv", "rms_uv") if "arv_raw" in fits else ()
    return [name for name in VARIABLES if name in fits and name not in hidden]


def title(contraction: Contraction, position: int) -> str:
    name = plain(contraction.name) or f"{MODES[contraction.mode]} contraction {position}"
    return f"{name} ({plain(contraction.array)})" if contraction.array else name


def setting(name: str, value: Any) -> str:
    if value is True:
        return plain(name)
    text = f"{value:.4g}" if isinstance(value, float) else shorten(value, 60)
    return SETTINGS[name].format(text) if name in SETTINGS else f"{plain(name)}: {text}"


def conditions(contraction: Contraction) -> list[str]:
    """Short phrases for what was done."""
    c = contraction
    words = [c.mode, f"{c.start_s:.1f} to {c.stop_s:.1f} s"]
    words += [setting(k, v) for k, v in c.settings.items() if v is not None and k not in UNSAID]
    words += [count(c.pulses, "pulse")] if c.pulses else []
    return words + ([count(len(c.bursts), "burst")] if c.bursts else [])


def flags(settings: Mapping[str, Any]) -> list[str]:
    """Settings as they would be typed."""

    def typed(name: str, value: Any) -> str:
        if isinstance(value, tuple | list):
            return ("," if name == "channels" else " ").join(typed("", item) for item in value)
        return "" if value is True else f"{value:g}" if isinstance(value, float) else str(value)

    given = {name: v for name, v in settings.items() if v is not None and v is not False}
    return [f"{flag(name)} {typed(name, value)}".strip() for name, value in given.items()]


def reasons(contraction: Contraction) -> list[tuple[str, str]]:
    """Every flag of a contraction and its parts, as where it applies and what it means."""
    c = contraction
    found = [("Whole contraction", code) for code in c.flags]
    in_epochs = Counter(
        code
        for e in c.epochs
        for code in dict.fromkeys(e.flags + (e.m_wave.flags if e.m_wave else ()))
    )
    noun = "window" if c.mode == "dynamic" else "epoch"
    found += [(f"{n} of {count(len(c.epochs), noun)}", code) for code, n in in_epochs.most_common()]
    in_fits: dict[str, list[str]] = {}
    for name in shown_variables(c):
        for code in c.fatigue[name].flags:
            in_fits.setdefault(code, []).append(VARIABLES[name].label)
    found += [(listed(labels), code) for code, labels in in_fits.items() if code not in c.flags]
    if c.recruitment:
        found += [("Recruitment", code) for code in c.recruitment.flags]
        units = c.recruitment.motor_units
        found += [("Motor unit count", code) for code in (units.flags if units else ())]
    found += [(f"Crosstalk, {plain(x.name)}", code) for x in c.crosstalk for code in x.flags]
    return [(where, explain(code)) for where, code in found]


def _decimals(value: float, digits: int) -> int:
    return max(digits - 1 - math.floor(math.log10(abs(value))), 0) if value else 0


def _slope_decimals(value: float | None) -> int:
    return 3 if abs(value or 0) < 0.1 else 2
