"""Stretches of a boolean array."""

import numpy as np
from numpy.typing import NDArray


def true_spans(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The (start, stop) of each unbroken stretch of true values."""
    padded = np.concatenate([[False], mask, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1]).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def joined(spans: list[tuple[int, int]], pause: float) -> list[tuple[int, int]]:
    """The spans, with those that are less than `pause` apart made one."""
    kept: list[tuple[int, int]] = []
    for first, last in spans:
        kept.append((kept.pop()[0] if kept and first - kept[-1][1] < pause else first, last))
    return kept
