"""How well a measure repeats in one person, from a one-way analysis of variance."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np
from scipy.special import fdtri

from stimrec.report import Row
from stimrec.study.tidy import MEAN_ENDS, Collected, Nested

WITHIN, BETWEEN = "within session", "between sessions"
DETECTABLE = 1.96 * 2**0.5
"""Two measurements differ by more than this many SEM one time in twenty."""
MIN_SUBJECTS = 3
"""For the intraclass correlation, which needs the spread between people."""
RELATIVE = ("mean", "initial")
"""Slopes and area ratios may be near zero, so their error is not given as a share."""


def repeatability_rows(study: Collected) -> list[Row]:
    """The rows of repeatability.csv, for whatever was repeated."""
    rows = []
    for key, measures in study.values.items():
        for (variable, index), nested in measures.items():
            if variable.endswith("_raw") or index in MEAN_ENDS:
                continue  # A raw unit may differ from file to file.
            for scope, groups in ((WITHIN, _sessions(nested)), (BETWEEN, _subjects(nested))):
                if repeated := [group for group in groups if len(group) > 1]:
                    about = {"condition": key.label, "variable": variable, "index": index}
                    found = agreement(repeated)
                    if index not in RELATIVE:
                        found["sem_pct"] = None
                    rows.append(about | {"scope": scope} | found)
    return rows


def agreement(groups: Sequence[Sequence[float]]) -> Row:
    """The standard error of measurement, and ICC(1,1) with its 95 % interval.

    Each group holds two or more repeats; groups may differ in size.
    """
    sizes, means = np.array([len(g) for g in groups]), np.array([fmean(g) for g in groups])
    total = int(sizes.sum())
    grand, dof_within = float(sizes @ means / total), total - len(groups)
    within = sum(float(np.var(group)) * len(group) for group in groups) / dof_within
    sem = within**0.5
    row: Row = {"groups": len(groups), "values": total, "mean": grand, "sem": sem}
    row |= {"sem_pct": 100 * sem / grand if grand > 0 else None, "mdc": DETECTABLE * sem}
    icc: list[float | None] = [None] * 3
    if len(groups) >= MIN_SUBJECTS and within > 0:
        dof = len(groups) - 1
        ratio = float(sizes @ (means - grand) ** 2) / dof / within
        size = (total - float(sizes @ sizes) / total) / dof
        ratios = ratio, ratio / fdtri(dof, dof_within, 0.975), ratio * fdtri(dof_within, dof, 0.975)
        icc = [float((f - 1) / (f + size - 1)) for f in ratios]
    return row | dict(zip(("icc", "icc_ci_low", "icc_ci_high"), icc, strict=True))


def _sessions(nested: Nested) -> list[list[float]]:
    return [repeats for sessions in nested.values() for repeats in sessions.values()]


def _subjects(nested: Nested) -> list[list[float]]:
    return [[fmean(repeats) for repeats in sessions.values()] for sessions in nested.values()]
