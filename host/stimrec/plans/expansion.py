"""From a plan's tables to its steps in order: lists, repeats, groups, random order and rests."""

import random
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from stimrec.plans.fields import shuffled
from stimrec.plans.plan import Node
from stimrec.plans.steps import PLACES, Item, PlanStep, Rest

T = TypeVar("T")

_WORDS = {
    "position_mm": "{:g} mm",
    "angle_deg": "{:g}°",
    "site": "{}",
    "stimulator": "{}",
    "doublet_hz": "{:g} Hz doublets",
    "rate_hz": "{:g} Hz",
    "rpm": "{:g} rpm",
    "effort_pct_mvc": "{:g} % MVC",
    "level": "{}",
    "current_ma": "{:g} mA",
    "current_pct_max": "{:g} % of maximal current",
    "m_wave_pct_max": "{:g} % of maximal M-wave",
    "seconds": "{:g} s",
    "phase_us": "{} µs",
}


@dataclass(frozen=True)
class Placed:
    """A step at its place in the order."""

    step: PlanStep
    name: str
    where: str
    implied: bool = False
    """A rest that comes of another step's `rest_s`."""


def expand(nodes: Sequence[Node], seed: int) -> list[Placed]:
    """Every step in order, each contraction under a name of its own."""
    rng = random.Random(seed)
    steps = _join_rests([placed for node in nodes for placed in _expand(node, rng, 0, "")])
    totals, seen = Counter(placed.name for placed in steps), Counter[str]()
    for index, placed in enumerate(steps):
        if totals[placed.name] > 1 and placed.step.is_trial:
            seen[placed.name] += 1
            steps[index] = replace(placed, name=f"{placed.name} #{seen[placed.name]}")
    return steps


def is_random(nodes: Sequence[Node]) -> bool:
    return any(any(step.is_random for step in n.variants) or is_random(n.children) for n in nodes)


def _expand(node: Node, rng: random.Random, rest_s: float, prefix: str) -> Iterator[Placed]:
    first = node.variants[0]
    rest_s = rest_s if first.rest_s is None else first.rest_s
    if node.children:
        prefix += f"{first.name}: " if first.name else ""
        for _ in range(first.repeat):
            for child in _ordered(node.children, first, rng):
                yield from _expand(child, rng, rest_s, prefix)
        return
    for step in _ordered([each for each in node.variants for _ in range(first.repeat)], first, rng):
        assert isinstance(step, PlanStep)
        yield Placed(step, prefix + _name(step, node.listed), node.where)
        if rest_s and (first.rest_s or step.is_trial):
            yield Placed(Rest(kind="rest", seconds=rest_s), "rest", node.where, implied=True)


def _ordered(items: Sequence[T], table: Item, rng: random.Random) -> Sequence[T]:
    return shuffled(items, rng) if table.order == "random" else items


def _join_rests(steps: Sequence[Placed]) -> list[Placed]:
    """Of an implied rest and a rest step after it, only the longer is taken. None comes last."""
    joined: list[Placed] = []
    for placed in steps:
        if joined and joined[-1].implied and isinstance(placed.step, Rest):
            placed = max(placed, joined.pop(), key=lambda rest: getattr(rest.step, "seconds", 0))
        joined.append(placed)
    return joined[:-1] if joined[-1].implied else joined


def _name(step: PlanStep, listed: Sequence[str]) -> str:
    parts = (step.name or step.label).split(", ")
    placed = [] if step.name else [key for key in PLACES if getattr(step, key, None) is not None]
    if step.is_trial:
        parts += [_words(key, getattr(step, key)) for key in (*listed, *placed) if key != "say"]
    return ", ".join(dict.fromkeys(parts))


def _words(key: str, value: Any) -> str:
    if key in _WORDS:
        return _WORDS[key].format(value)
    return f"{key} {value:g}" if isinstance(value, float) else f"{key} {value}".lower()
