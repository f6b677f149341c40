"""Fields whose every refusal states the whole allowed range."""

import difflib
import random
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BeforeValidator

from stimrec._util.tomlfile import M, validate
from stimrec.errors import InputError
from stimrec_protocol.messages import Configure

T = TypeVar("T")

MOST_PROBLEMS = 20
_MISSING: dict[str, Any] = {}
"""Stands in for a field that was left out, so that its own validator describes it."""
_OTHER_NAMES = {
    "stim_hz": "rate_hz",
    "stim_ma": "current_ma",
    "sample_hz": "fs_hz",
    "order_seed": "seed",
    "cycle_rpm": "rpm",
    "duration": "seconds",
    "duration_s": "seconds",
}
"""The command line's names for some fields, and other likely ones."""
_LEAST_SIMILARITY = 0.7
"""Below this, the nearest name is more often a wrong hint than the one that was meant."""


def number(low: float, high: float, unit: str = "", *, whole: bool = False) -> BeforeValidator:
    def fits(value: Any) -> bool:
        return type(value) in (int, float) and low <= value <= high and not (whole and value % 1)

    kind = "a whole number" if whole else "a number"
    return _field(fits, f"{kind} from {low:.10g} to {high:.10g} {unit}".rstrip())


def numbers(low: float, high: float, unit: str, *, most: int) -> BeforeValidator:
    def fits(values: Any) -> bool:
        listed = isinstance(values, list | tuple) and 2 <= len(values) <= most
        within = listed and all(type(v) in (int, float) and low <= v <= high for v in values)
        return within and len(set(values)) == len(values)

    return _field(fits, f"a list of 2 to {most} different numbers from {low:g} to {high:g} {unit}")


def microseconds(wire_name: str) -> BeforeValidator:
    """With the range that the protocol allows."""
    return number(*Configure.FIELDS[wire_name].allowed or (0, 0), "µs", whole=True)


def word(*choices: str) -> BeforeValidator:
    """One of these, in any letter case."""

    def tidy(value: Any) -> Any:
        return value.strip().casefold() if isinstance(value, str) else value

    return _field(lambda value: tidy(value) in choices, f"one of {', '.join(choices)}", tidy)


def text(most: int) -> BeforeValidator:
    def fits(value: Any) -> bool:
        return isinstance(value, str) and len(value) <= most and not any(map(_is_control, value))

    return _field(fits, f"plain text in quotes, of at most {most} characters", str.strip)


def switch() -> BeforeValidator:
    return _field(lambda value: isinstance(value, bool), "true or false, without quotes")


def shuffled(items: Sequence[T], rng: random.Random) -> list[T]:
    """Unlike `shuffle`, `random` gives the same order for a seed in every version of Python."""
    return sorted(items, key=lambda _item: rng.random())


def parse_table(model: type[M], table: Mapping[str, Any], where: str) -> M:
    """Build `model`, or raise `InputError` with a line for each wrong field."""
    known = model.model_fields
    unknown = [key[:80] for key in table if key not in known][:MOST_PROBLEMS]
    lines = [f"{where}: {key}: {_unknown(key, list(known))}" for key in unknown]
    data = {name: _MISSING for name, field in known.items() if field.is_required()}
    data |= {key: value for key, value in table.items() if key in known}
    try:
        built = validate(model, data, where)
    except InputError as error:
        raise InputError("\n".join([*lines, str(error)])) from None
    if lines:
        raise InputError("\n".join(lines))
    return built


def _field(
    fits: Callable[[Any], bool], allowed: str, tidy: Callable[[Any], Any] = lambda value: value
) -> BeforeValidator:
    def check(value: Any) -> Any:
        if value is _MISSING:
            raise ValueError(f"is missing; give {allowed}")
        if not fits(value):
            raise ValueError(f"must be {allowed}")
        return tidy(value)

    return BeforeValidator(check)


def _unknown(key: str, known: list[str]) -> str:
    meant = _OTHER_NAMES.get(key.casefold().replace("-", "_"), key.casefold())
    if close := difflib.get_close_matches(meant, known, n=1, cutoff=_LEAST_SIMILARITY):
        return f"no such field; did you mean {close[0]}?"
    return f"no such field here; use {', '.join(known)}"


def _is_control(character: str) -> bool:
    return unicodedata.category(character) == "Cc" and character not in "\n\t"
