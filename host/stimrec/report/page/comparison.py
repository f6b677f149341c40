"""The part of a report that compares a session's contractions."""

from collections.abc import Iterator, Sequence
from numbers import Real

import numpy as np

from stimrec.analysis import Contraction
from stimrec.report import wording
from stimrec.report.conditions import FACTORS, PLACES, Condition, condition, is_compared
from stimrec.report.figures import comparison as figures
from stimrec.report.figures.canvas import Picture
from stimrec.report.summary import Cell, Table, slope_kind
from stimrec.report.wording import FATIGUE_VARIABLES, VARIABLES

MEASURES = {
    "slope_pct_s": (
        "Initial slope by condition",
        "As in Merletti 1990, Fig. 6. Lines give their mean rate, unless curves are compared too.",
    ),
    "slope_5s_pct_s": (
        "Slope over the first 5 s by condition",
        "From a line through the first 5 s, as in Merletti 1990, Fig. 7.",
    ),
}
MOST_RATES = 6


def pictures(contractions: Sequence[Contraction]) -> Iterator[Picture | None]:
    compared = _compared(contractions)
    for factor in PLACES:
        placed = [c for c in compared if isinstance(c.settings.get(factor), Real)]
        if len({c.settings[factor] for c in placed}) > 1:
            groups = _group(placed, [name for name in FACTORS if name != factor])
            yield from (figures.across_places(groups, factor, n) for n in figures.ACROSS_PLACES)
    if len(groups := _by_condition(compared)) < 2:
        return
    for measure, (title, caption) in MEASURES.items():
        single = {key: group[0] for key, group in groups.items() if len(group) == 1}
        field = _field(groups, measure)
        intervals = {
            key: {
                name: getattr(wording.fit_of(c, name), f"{field}_ci") for name in FATIGUE_VARIABLES
            }
            for key, c in single.items()
        }
        caption += " A single contraction has its 95 % interval." * bool(single)
        caption += " Repeats are dots, with their mean and (from three) SD." * (
            len(single) < len(groups)
        )
        yield figures.slope_bars(_slopes(groups, measure), title, caption, intervals)
    if rates := _rate_series(groups):
        for name in ("mdf_hz", "cv_m_s"):
            yield figures.across_rates(rates, name, by_pulses=False)
            yield figures.across_rates(rates, name, by_pulses=True)


def table(contractions: Sequence[Contraction]) -> Table | None:
    """Mean slopes by condition, where any condition was repeated."""
    groups = _by_condition(_compared(contractions))
    if len(groups) < 2 or all(len(group) == 1 for group in groups.values()):
        return None
    return slope_table({measure: _slopes(groups, measure) for measure in MEASURES})


def slope_table(slopes: dict[str, figures.Slopes]) -> Table:
    """A row for each condition, from the values of each of `MEASURES`."""
    names = {"slope_pct_s": "initial", "slope_5s_pct_s": "5 s"}
    header = [Cell("Condition")]
    header += [
        Cell(f"{VARIABLES[v].label}, {names[m]}", "%/s") for m in slopes for v in FATIGUE_VARIABLES
    ]
    rows = [
        [
            Cell(key.label),
            *(_mean_cell(slopes[m][key].get(v, ())) for m in slopes for v in FATIGUE_VARIABLES),
        ]
        for key in sorted(slopes["slope_pct_s"])
    ]
    return Table(header, rows)


def _mean_cell(values: Sequence[float]) -> Cell:
    if not values:
        return Cell(wording.MISSING)
    spread = f"SD {np.std(values, ddof=1):.2f}, " if len(values) > 1 else ""
    return Cell(wording.slope(float(np.mean(values))), f"{spread}n = {len(values)}")


def _compared(contractions: Sequence[Contraction]) -> list[Contraction]:
    return [c for c in contractions if is_compared(c.settings, c.flags)]


def _by_condition(contractions: Sequence[Contraction]) -> dict[Condition, list[Contraction]]:
    """By the settings; where those tell none apart, by current, and failing that one by one."""
    unlevelled = [c for c in contractions if c.mode == "evoked" and "level" not in c.settings]
    currents = {str(c.settings.get("current_ma")) for c in unlevelled}
    groups = _group(contractions, (*FACTORS, "current_ma") if len(currents) > 1 else FACTORS)
    if len(groups) > 1:
        return groups
    return {
        Condition((index,), (wording.plain(c.name) or f"{c.start_s:.0f} s",)): [c]
        for index, c in enumerate(contractions)
    }


def _group(
    contractions: Sequence[Contraction], factors: Sequence[str]
) -> dict[Condition, list[Contraction]]:
    groups: dict[Condition, list[Contraction]] = {}
    for c in contractions:
        settings = c.settings | ({"current_ma": None} if "level" in c.settings else {})
        groups.setdefault(condition(c.mode, settings, factors, [c.array]), []).append(c)
    return dict(sorted(groups.items()))


def _field(groups: figures.Groups, measure: str) -> str:
    everything = [c for group in groups.values() for c in group]
    return slope_kind(everything) if measure == "slope_pct_s" else measure


def _slopes(groups: figures.Groups, measure: str) -> figures.Slopes:
    field = _field(groups, measure)

    def values(group: Sequence[Contraction], name: str) -> list[float]:
        found = (getattr(wording.fit_of(c, name), field) for c in group)
        return [value for value in found if value is not None]

    return {
        key: {name: values(group, name) for name in FATIGUE_VARIABLES}
        for key, group in groups.items()
    }


def _rate_series(groups: figures.Groups) -> figures.Groups:
    """The conditions that differ only in rate, at the highest level that has several."""
    series: dict[tuple[str, ...], dict[Condition, Sequence[Contraction]]] = {}
    for key, group in groups.items():
        others = tuple(part for part in key.parts if not part.endswith(" Hz"))
        if others != key.parts and isinstance(group[0].settings.get("rate_hz"), Real):
            series.setdefault(others, {})[key] = group
    return next((s for s in reversed(series.values()) if 1 < len(s) <= MOST_RATES), {})
