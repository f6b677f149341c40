"""Flags that several commands share are declared once, as the fields of a dataclass.

@with_flag_groups
def record(flags: BenchFlags, dry_run: DryRun = False) -> None: ...
"""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from stimrec._util.wording import flag_of
from stimrec.errors import InputError


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer each dataclass parameter as its fields, and hand the command the dataclass."""

    @functools.wraps(command)
    def run(**values: Any) -> None:
        _call(command, values)

    flags = list(_flags(command))
    run.__dict__["__signature__"] = inspect.Signature(flags)
    run.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return run


def given(**values: Any) -> dict[str, Any]:
    """Those of the flags that were given. A switch that is off was not."""
    return {name: v for name, v in values.items() if v is not None and v is not False}


def refuse(values: Mapping[str, Any], why: str) -> None:
    """Raise `InputError` if any of these flags was given."""
    if named := given(**values):
        raise InputError(f"{flag_of(next(iter(named)))} {why}.")


def _flags(target: Callable[..., Any]) -> Iterator[inspect.Parameter]:
    for parameter in inspect.signature(target).parameters.values():
        if _is_group(parameter.annotation):
            yield from _flags(parameter.annotation)
        else:
            yield parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)


def _call(target: Callable[..., Any], values: Mapping[str, Any]) -> Any:
    arguments = {
        name: _call(each.annotation, values) if _is_group(each.annotation) else values[name]
        for name, each in inspect.signature(target).parameters.items()
    }
    return target(**arguments)


def _is_group(annotation: Any) -> bool:
    return isinstance(annotation, type) and dataclasses.is_dataclass(annotation)
