"""NumPy's NPY. Only its header is parsed, so a pickle is never loaded."""

import math

import numpy as np
from numpy.lib import format as npy

from stimrec.formats import labels
from stimrec.formats.columns import from_columns
from stimrec.formats.mixed import Signal
from stimrec.formats.request import Request, refusing_damage
from stimrec.formats.sample_sources import MappedFile, MatrixSource
from stimrec.formats.sweeps import from_sweeps, sweep_axes
from stimrec.recording import Recording


def read(request: Request) -> Recording:
    with request.path.open("rb") as file, refusing_damage(request.path, "numpy"):
        first_version = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
        shape, fortran_order, dtype = read_header(file)
        offset = file.tell()
    if dtype.hasobject:
        raise request.refusal("it holds pickled objects, which are unsafe. Save a plain array.")
    declared, held = math.prod(shape) * dtype.itemsize, request.path.stat().st_size - offset
    if declared < held or min(shape, default=0) < 0:
        raise request.damage(f"its header declares {declared} bytes, but it holds {held}")
    sides = list(shape[::-1] if fortran_order else shape)
    if not (request.axes and len(sides) == 3):
        sides = [side for side in sides if side != 1]
    fields = dtype.fields or {"": (dtype, 0)}
    numeric = all(field[0].kind in "biuf" for field in fields.values())
    if not numeric or not declared or not 0 < len(sides) <= (1 if dtype.names else 3):
        raise request.refusal(
            f"it holds {dtype} in the shape {shape}. Save real numbers as (samples, channels)."
        )
    longest = int(np.argmax(sides))
    whole = request.check_count(declared, held, "bytes") * sides[0] // declared
    if whole < sides[0] and longest:
        request.warn(f"Only the first {whole} of its {sides[0]} channels or sweeps are whole.")
    sides[0] = whole
    request.check_size(1, math.prod(sides))
    if len(sides) == 3:
        request.check_loadable(held)
        cube = MappedFile(request.path, dtype, offset, tuple(sides))[...]
        cube = cube.T if fortran_order else cube
        values = cube.transpose(sweep_axes(request, "the array", cube.shape))
        channels = [labels.channel_of("")] * len(values)
        return from_sweeps(request, channels, values, request.rate(None), None, (), "npy")
    mapped = MappedFile(request.path.resolve(), dtype, offset, (*sides, 1)[:2])
    if dtype.names:
        sources = [MatrixSource(_Field(mapped, name)) for name in dtype.names]
        channels = [labels.channel_of(*labels.split_label(name)) for name in dtype.names]
        columns = list(map(Signal, channels, sources))
    else:
        source = MatrixSource(mapped, time_axis=longest)
        request.check_size(source.width)
        columns = [Signal(labels.channel_of(""), source, row) for row in range(source.width)]
    return from_columns(request, columns, format="npy")


class _Field:
    """One field of an array of records."""

    def __init__(self, mapped: MappedFile, name: str) -> None:
        self._mapped = mapped
        self._name = name
        self.shape = mapped.shape

    def __getitem__(self, key: tuple[slice, slice]) -> np.ndarray:
        return self._mapped[key][self._name]
