"""Stretches of a boolean array."""

import numpy as np
from numpy.typing import NDArray


def true_spans(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The (start, stop) of each unbroken stretch of true values."""
    padded = np.concatenate([[False], mask, [False]])
    edges = np.flatnonzero(padded[1:] != padded[:-1]).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
