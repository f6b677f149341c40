"""From named arrays, as MAT and NPY files hold them, to a recording."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from stimrec.formats import labels
from stimrec.formats.columns import from_columns
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine
from stimrec.formats.request import Request
from stimrec.formats.sources import Matrix, MatrixSource
from stimrec.recording import Recording

MAX_DEPTH = 32
"""Of structures and cells inside each other."""
MINOR_SHARE = 0.01
"""Arrays shorter than this share of the longest are settings or event lists, not signals."""

_RATE = r"(emg)?(fs|sf|sr|fsamp(le)?|srate|sfreq|rate|sampl(e|ing)(rate|freq(uency)?))(emg)?(hz)?"
_TIME = r"(t|time|times|timestamps?|timevector)(s|ms|sec)?"
_NAMES = r"(ch|chan|channel)?(labels?|names?)|channels|description"
_UNITS = r"(emg)?units?"


@dataclass
class Variables:
    """A file's contents by name. A field of a structure is named `structure.field`."""

    matrices: dict[str, Matrix] = field(default_factory=dict)
    scalars: dict[str, float] = field(default_factory=dict)
    texts: dict[str, list[str]] = field(default_factory=dict)


def from_variables(request: Request, variables: Variables, format_name: str) -> Recording:
    """Time runs along the longer side of each matrix."""
    sources = {
        name: MatrixSource(matrix, time_axis=int(matrix.shape[1] > matrix.shape[0]))
        for name, matrix in variables.matrices.items()
    }
    if {"Data", "Description", "SamplingFrequency"} <= {
        *sources,
        *variables.texts,
        *variables.scalars,
    }:
        return _otbiolab(request, variables)
    times = [name for name in _named(sources, _TIME) if sources[name].width == 1]
    chosen = _choose(request, {name: each for name, each in sources.items() if name not in times})
    main = sources[chosen[0]]
    request.check_size(sum(sources[name].width for name in chosen), len(main))
    times = [name for name in _nearest(times, chosen[0]) if len(sources[name]) == len(main)]
    columns = [
        Signal(labels.channel(*label), sources[name], row)
        for name in times[:1] + chosen
        for row, label in enumerate(
            _labels(variables, name, sources[name].width, name == chosen[0])
        )
    ]
    rates = {
        variables.scalars[name] for name in _nearest(_named(variables.scalars, _RATE), chosen[0])
    }
    stated_hz = rates.pop() if len(rates) == 1 else None
    return from_columns(request, columns, stated_hz=stated_hz, format=format_name)


def _otbiolab(request: Request, variables: Variables) -> Recording:
    """`Data` has a column for each line of `Description`, which ends with its unit in brackets."""
    descriptions, matrix = variables.texts["Description"], variables.matrices["Data"]
    if len(descriptions) not in matrix.shape:
        raise request.damage(f"Data has no column for each of {len(descriptions)} descriptions")
    source = MatrixSource(matrix, time_axis=int(matrix.shape[1] != len(descriptions)))
    fs_hz = request.rate(variables.scalars["SamplingFrequency"])
    signals = [
        Signal(labels.channel(*labels.split_label(description)), source, row, fs_hz)
        for row, description in enumerate(descriptions)
    ]
    return with_gaps(request, combine(request, signals, format="otbiolab"))


def _named(named: Mapping[str, object], pattern: str) -> list[str]:
    return [
        name
        for name in named
        if re.fullmatch(pattern, name.rpartition(".")[2].replace("_", ""), re.IGNORECASE)
    ]


def _nearest(names: Sequence[str], beside: str) -> list[str]:
    """Those of `names` in the same structure as `beside`, or else in the closest one around it."""
    scope = beside
    while scope:
        scope = scope.rpartition(".")[0]
        if found := [name for name in names if name.rpartition(".")[0] == scope]:
            return found
    return []


def _choose(request: Request, sources: dict[str, MatrixSource]) -> list[str]:
    """The variables to read side by side: a matrix, or vectors, and vectors of the same length."""
    if not sources:
        raise request.refusal("it holds no matrix of real numbers with one or two dimensions.")
    if request.variable is not None:
        names = list(sources)
        wanted = [replace(request, variable=each.strip()) for each in request.variable.split(",")]
        chosen = [names[each.choose(names, "variable")] for each in wanted]
        if len({len(sources[name]) for name in chosen}) > 1:
            raise request.refusal("these variables differ in length. Give --variable just one.")
        return chosen
    longest = max(map(len, sources.values()))
    names = [name for name, each in sources.items() if len(each) > MINOR_SHARE * longest]
    names.sort(key=lambda name: sources[name].width == 1)
    structures = {name.rpartition(".")[0] for name in names}
    side_by_side = all(len(sources[name]) == longest for name in names) and len(structures) == 1
    if side_by_side and all(sources[name].width == 1 for name in names[1:]):
        return names
    emg = [index for index, name in enumerate(names) if "emg" in name.casefold()]
    return [names[request.choose(names, "variable", emg[0] if len(emg) == 1 else None)]]


def _labels(variables: Variables, name: str, width: int, is_main: bool) -> list[tuple[str, str]]:
    """The name and unit of each column of a variable."""

    def stated(pattern: str, lengths: tuple[int, ...]) -> list[str] | None:
        found = (variables.texts[each] for each in _nearest(_named(variables.texts, pattern), name))
        return next((texts for texts in found if is_main and len(texts) in lengths), None)

    own_name, own_unit = labels.split_label(name.rpartition(".")[2])
    names = stated(_NAMES, (width,)) or [own_name if width == 1 else ""] * width
    units = (stated(_UNITS, (1, width)) or [own_unit]) * width
    split = map(labels.split_label, names)
    return [(label, unit or units[place]) for place, (label, unit) in enumerate(split)]
