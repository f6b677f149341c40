"""Checks of the arrays that users hand in as samples."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stimrec.errors import InputError

LEAST_RMS_UV = 0.9
"""Electrodes and amplifier alone give about 1 µV rms, so less than this was in another unit."""
CHECKED_SAMPLES = 4096
MOST_UNNAMED_ROWS = 256
"""The largest grids. An array with more rows than this and than columns lies on its side."""


def checked_array(data: ArrayLike, *, named: bool) -> NDArray[Any]:
    try:
        if np.ma.is_masked(data):
            data = np.ma.filled(np.ma.asarray(data, np.float64), np.nan)
        array = np.atleast_2d(np.asarray(data))
        if array.dtype.kind not in "biuf":
            array = array.astype(object).astype(np.float64)  # This refuses complex numbers.
    except (TypeError, ValueError):
        raise InputError("The samples must be real numbers, in rows of one length.") from None
    if array.ndim != 2 or (not named and len(array) > max(array.shape[1], MOST_UNNAMED_ROWS)):
        hint = " Transpose it with .T." * (array.ndim == 2)
        raise InputError(
            f"Samples must have the shape (channels, samples), not {array.shape}.{hint}"
        )
    return array


def doubt_of_unit(array: NDArray[Any], rows: list[int]) -> str:
    """A warning if rows that were taken as µV for want of a unit are too small for that."""
    some = array[rows, :: max(array.shape[1] // CHECKED_SAMPLES, 1)].astype(np.float64)
    spreads = [np.std(known) for row in some if len(known := row[np.isfinite(row)])]
    if not 0 < (largest := max(spreads, default=0)) < LEAST_RMS_UV:
        return ""
    return (
        f"Taken as µV, the signal is at most {largest:.2g} µV rms, less than an amplifier's noise. "
        'If it is in volts or millivolts, give `units="V"` or `units="mV"`.'
    )
