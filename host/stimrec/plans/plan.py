"""Plan files: read, with every field checked. What depends on a board is left to `schedule`."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import PrivateAttr

from stimrec._util.tomlfile import Strict, read_toml
from stimrec.control import bounds
from stimrec.errors import InputError
from stimrec.plans.fields import MOST_PROBLEMS, number, parse_table, switch, text, word
from stimrec.plans.steps import KINDS, MAX_MA, Group, Item, Shape, check_declared

FORMAT = 1
MAX_STEPS = 5000
MAX_DEPTH = 4
MAX_SEED = 2**32 - 1
_MOST_WRONG_TABLES = 50  # finding the nearest name for each wrong key is slow
_NEVER_LISTS = ("kind", "name", "repeat", "order", "rest_s", "steps", "sites_mm")


@dataclass(frozen=True)
class Node:
    """One table of `steps`."""

    where: str
    """How errors name it."""
    variants: tuple[Item, ...]
    """One for each combination of the values that it lists."""
    listed: tuple[str, ...]
    children: "tuple[Node, ...]"

    @property
    def count(self) -> int:
        each = sum(child.count for child in self.children) or len(self.variants)
        return self.variants[0].repeat * each


class Emulation(Strict):
    """What `emu` is for this plan, unless the command says otherwise."""

    board: Annotated[str | None, text(32)] = None
    muscle: Annotated[str | None, text(32)] = None


class Plan(Strict):
    """A plan file whose fields are valid, from `load_plan`. docs/plans.md describes each."""

    format: int
    name: Annotated[str, text(80)]
    description: Annotated[str, text(2000)] = ""
    ceiling_ma: Annotated[float | None, number(0.1, MAX_MA, "mA")] = None
    seed: Annotated[int | None, number(0, MAX_SEED, whole=True)] = None
    fs_hz: Annotated[int | None, number(2000, 8000, "Hz", whole=True)] = None
    ready_s: Annotated[float, number(0.5, 30, "s")] = 3.0
    mvc_force: Annotated[float | None, number(0.001, 100_000)] = None
    channels: Annotated[str | None, text(200)] = None
    max_noise_uv: Annotated[float, number(*bounds.NOISE_RANGE_UV, "µV")] = bounds.MAX_NOISE_UV
    pulse: Shape = Shape()
    emulator: Emulation = Emulation()
    steps: Any = ()
    """A `Node` for each table."""
    max_pulses: Annotated[int | None, number(1, 10**7, whole=True)] = None
    max_dose_mc: Annotated[float | None, number(0.001, 10**6, "mC")] = None
    reuse: Annotated[bool, switch()] = True

    _source: dict[str, Any] = PrivateAttr()

    @property
    def source(self) -> dict[str, Any]:
        """The file's own tables, which logs keep."""
        return self._source


def builtin_plans() -> list[str]:
    """List the plans that come with stimrec.

    Returns
    -------
    list of str
        Names that `load_plan` takes.
    """
    return sorted(path.stem for path in _builtin_folder().glob("*.toml"))


def builtin_file(name: object) -> Path | None:
    """Where the built-in plan of this name is installed, if there is one."""
    return _builtin_folder() / f"{name}.toml" if name in builtin_plans() else None


def load_plan(plan: Plan | Mapping[str, Any] | str | PathLike[str]) -> Plan:
    """Read a plan and check its fields.

    Parameters
    ----------
    plan
        A built-in plan's name, a TOML file's path, or a dict of such a file's tables.

    Returns
    -------
    Plan
        For `schedule`. A wrong plan raises `InputError`, with a line for each mistake.
    """
    if isinstance(plan, Plan):
        return plan
    if isinstance(plan, Mapping):
        return _parse({"name": "plan", **plan}, "The plan")
    path = builtin_file(plan) or Path(plan)
    if not path.exists():
        raise InputError(
            f"No plan {str(plan)!r}. Give one of {', '.join(builtin_plans())}, or a TOML file."
        )
    return _parse({"name": path.stem[:80], **read_toml(path)}, path.name)


def refuse(problems: list[str]) -> None:
    """Raise `InputError` with a line for each problem, if there is any."""
    if lines := list(dict.fromkeys("\n".join(problems).splitlines())):
        if len(lines) > MOST_PROBLEMS:
            lines[MOST_PROBLEMS:] = [f"and {len(lines) - MOST_PROBLEMS} more"]
        raise InputError("\n".join(lines))


def _builtin_folder() -> Path:
    return Path(str(resources.files("stimrec.plans") / "builtin"))


class _Kind(Strict):
    kind: Annotated[str, word(*KINDS)]


class _Reader:
    """Goes on past a wrong table, so that one run reports them all."""

    def __init__(self, file: str) -> None:
        self.file = file
        self.problems: list[str] = []
        self._room = MAX_STEPS

    def table(self, model: type[Strict], table: Any, where: str) -> Any:
        try:
            if not isinstance(table, dict):
                raise InputError(f"{where}: must be a table of fields")
            return parse_table(model, table, where)
        except InputError as error:
            self.problems.append(str(error))
            if len(self.problems) > _MOST_WRONG_TABLES:
                refuse(self.problems)
            return None

    def nodes(self, tables: Any, parent: tuple[int, ...], pulse: Shape) -> tuple[Node, ...]:
        where = f"{self.file}: step {'.'.join(map(str, parent))}" if parent else self.file
        if not (tables and isinstance(tables, list) and all(isinstance(t, dict) for t in tables)):
            header = ".".join(["steps"] * (len(parent) + 1))
            self.problems.append(f"{where}: steps: must be one or more [[{header}]] tables")
        elif len(parent) > MAX_DEPTH:
            self.problems.append(f"{where}: steps: groups may lie 1 to {MAX_DEPTH} deep")
        else:
            found = (self._node(t, (*parent, n), pulse) for n, t in enumerate(tables, 1))
            return tuple(node for node in found if node)
        return ()

    def _node(self, table: dict[str, Any], place: tuple[int, ...], pulse: Shape) -> Node | None:
        title = table.get("name") or table.get("kind")
        where = f"step {'.'.join(map(str, place))}"
        where += f" ({title[:80]})" if isinstance(title, str) and title.isprintable() else ""
        full = f"{self.file}: {where}"
        if not (kind := self.table(_Kind, {k: table[k] for k in table if k == "kind"}, full)):
            return None
        model = KINDS[kind.kind]
        check_declared(kind.kind, model)
        fixed = pulse.model_dump(exclude_unset=True) if issubclass(model, Shape) else {}
        fixed |= {**table, "kind": kind.kind}
        lists = {
            key: values
            for key, values in table.items()
            if values and isinstance(values, list) and key not in _NEVER_LISTS
        }
        self._room -= math.prod(map(len, lists.values()))
        if self._room < 0:
            raise InputError(
                f"{full}: a plan may come to 1 to {MAX_STEPS} steps; shorten its lists"
            )
        variants = tuple(
            self.table(model, fixed | dict(zip(lists, values, strict=True)), full)
            for values in itertools.product(*lists.values())
        )
        children = self.nodes(table.get("steps"), place, pulse) if model is Group else ()
        return Node(where, variants, tuple(lists), children) if all(variants) else None


def _parse(source: dict[str, Any], file: str) -> Plan:
    _check_format(source.get("format"), file)
    reader = _Reader(file)
    pulse = reader.table(Shape, source.get("pulse", {}), f"{file}: pulse") or Shape()
    emulator = reader.table(Emulation, source.get("emulator", {}), f"{file}: emulator")
    parts = {"pulse": pulse, "emulator": emulator or Emulation()}
    plan = reader.table(Plan, source | parts, file)
    nodes = reader.nodes(source.get("steps"), (), pulse)
    refuse(reader.problems)
    if (count := sum(node.count for node in nodes)) > MAX_STEPS:
        largest = max(nodes, key=lambda node: node.count)
        raise InputError(
            f"{file}: {largest.where}: repeat: a plan may come to 1 to {MAX_STEPS} steps "
            f"(got {count})"
        )
    plan = plan.model_copy(update={"steps": nodes})
    plan._source = source
    return plan


def _check_format(version: Any, file: str) -> None:
    if type(version) is int and version > FORMAT:
        raise InputError(f"{file} is a plan of format {version}. Upgrade stimrec to run it.")
    if type(version) is not int or version != FORMAT:
        raise InputError(f"{file}: format: must be {FORMAT}. Begin the file with `format = 1`.")
