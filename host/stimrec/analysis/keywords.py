"""The fields of `Options` as keywords that editors, type checkers and `help` can see."""

import ast
import inspect
import textwrap
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from itertools import pairwise
from typing import Any, TypeVar

from stimrec.analysis.options import Options

_Function = TypeVar("_Function", bound=Callable[..., Any])


def takes_options(function: _Function) -> _Function:
    """List each option in the signature and the docstring of a function with `**options`."""
    signature = inspect.signature(function)
    *own, rest = signature.parameters.values()
    options = [
        inspect.Parameter(f.name, rest.KEYWORD_ONLY, default=f.default, annotation=f.type)
        for f in fields(Options)
        if f.name not in signature.parameters
    ]
    function.__dict__["__signature__"] = signature.replace(parameters=[*own, *options, rest])
    listed = "".join(
        f"\n{each.name}\n{textwrap.indent(_meanings()[each.name], '    ')}" for each in options
    )
    heading = "Other Parameters\n----------------"
    function.__doc__ = f"{inspect.getdoc(function)}\n\n{heading}{listed}\n"
    return function


@cache
def _meanings() -> dict[str, str]:
    """The text that follows each field of `Options`, which Python itself does not keep."""
    meanings = dict.fromkeys((each.name for each in fields(Options)), "See `Options`.")
    try:
        body: list[Any] = ast.parse(inspect.getsource(Options)).body[0].body  # type: ignore[attr-defined]
    except OSError:  # A frozen program has no source.
        return meanings
    for field, after in pairwise(body):
        if isinstance(field, ast.AnnAssign) and isinstance(after, ast.Expr):
            meanings[ast.unparse(field.target)] = inspect.cleandoc(ast.literal_eval(after.value))
    return meanings
