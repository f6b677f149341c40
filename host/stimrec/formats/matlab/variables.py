"""The contents of a MATLAB or HDF5 file, by name, whichever version stored them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, takewhile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stimrec.formats.request import Request
from stimrec.formats.sample_sources import Matrix, MatrixSource

MAX_DEPTH = 32
"""Of structures and cells inside each other."""
OBJECT = "a MATLAB table or object"


@dataclass
class Variables:
    """A field of a structure is `trial.emg`, and one of an array of structures `trial(2).emg`."""

    request: Request
    format: str = "mat"
    reversed_axes: bool = False
    """MAT 7.3 stores every array with its axes in the opposite order to MATLAB's."""
    matrices: dict[str, Matrix] = field(default_factory=dict)
    cubes: dict[str, Matrix] = field(default_factory=dict)
    """Arrays of three dimensions."""
    scalars: dict[str, float] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)
    unread: dict[str, str] = field(default_factory=dict)
    """What each variable is that cannot be read."""
    elements: set[str] = field(default_factory=set)
    """The names of the elements of arrays of structures."""

    def __contains__(self, name: str) -> bool:
        return any(name in each for each in (self.matrices, self.cubes, self.scalars, self.texts))

    def add_numbers(self, name: str, array: Matrix, kind: str) -> None:
        """`kind` is that of the array's dtype."""
        if kind not in "biuf":
            self.unread[name] = "not real numbers"
        elif np.prod(array.shape) == 1:
            self.scalars[name] = float(np.ravel(array[...])[0])
        elif len(array.shape) > 3:
            self.unread[name] = "an array of over three dimensions"
        else:
            (self.cubes if len(array.shape) == 3 else self.matrices)[name] = array

    def structures(self, *fields: str) -> list[str]:
        """The prefix, such as `EEG.`, of each structure with these fields; `""` for the file."""
        names = (*self.matrices, *self.cubes, *self.scalars, *self.texts)
        prefixes = (n.removesuffix(fields[0]) for n in names if n.rpartition(".")[2] == fields[0])
        return [prefix for prefix in prefixes if all(prefix + each in self for each in fields)]

    def chosen(self, prefixes: Sequence[str], title: str, samples: str) -> list[str]:
        """The channels that `variable` lists, among those that are each a structure.

        One is named by its structure, by its field `samples`, or by the text in its field `title`.
        """
        names = [at.removesuffix(".") for at in prefixes]
        titles = {self.text(at + title): name for at, name in zip(prefixes, names, strict=True)}
        listed = (self.request.variable or "").split(",")
        wanted = (each.strip().removesuffix(f".{samples}") for each in listed)
        return [prefixes[self.request.find(titles.get(w, w), names, "waveform")] for w in wanted]

    def each(self, name: str) -> Iterator[str]:
        """The prefix of each element of an array of structures, or of one structure."""
        numbered = (f"{name}({number})" for number in count(1))
        elements = list(takewhile(self.elements.__contains__, numbered)) or [name]
        return (f"{element}." for element in elements)

    def numbers(self, name: str) -> NDArray[Any]:
        """A whole array as MATLAB shows it, in its stored type. It is empty if there is none."""
        if name in self.scalars:
            return np.array([[self.scalars[name]]])
        array = self.matrices.get(name, self.cubes.get(name))
        if array is None:
            return np.empty((0, 0))
        return array[...].T if self.reversed_axes else array[...]

    def shape(self, cube: str) -> tuple[int, ...]:
        """That of an array of three dimensions, as MATLAB shows it."""
        return self.cubes[cube].shape[:: -1 if self.reversed_axes else 1]

    def number(self, name: str) -> float:
        """The one finite number that a maker's layout has under this name."""
        return self.request.number(self.scalars.get(name), name)

    def integer(self, name: str) -> int:
        """The count that a maker's layout has under this name."""
        return self.request.integer(self.scalars.get(name), name)

    def text(self, name: str) -> str:
        return "".join(self.texts.get(name, ()))

    def source(self, name: str, channels: int | None = None) -> MatrixSource:
        """A matrix's channels. Time runs along its longer side, unless that has `channels`."""
        if (matrix := self.matrices.get(name)) is None:
            raise self.request.damage(f"{name} is not a matrix of samples")
        rows, columns = matrix.shape
        along_rows = rows < columns if channels is None else columns != channels
        return MatrixSource(matrix, time_axis=int(along_rows))
