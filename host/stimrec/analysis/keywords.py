"""The fields of `Options` as keywords that editors, type checkers and `help` can see."""

import ast
import inspect
import textwrap
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from itertools import pairwise
from typing import Any, TypedDict, TypeVar

from stimrec._util.channel_list import ChannelList
from stimrec.analysis.options import CvMethod, Mains, ModeChoice, Options, Strategy
from stimrec.grid import Grid
from stimrec.recording import Montage

_Function = TypeVar("_Function", bound=Callable[..., Any])


class OptionKeywords(TypedDict, total=False):
    """For `**options: Unpack[OptionKeywords]`. `None` keeps the default."""

    mode: ModeChoice | None
    start_s: float | None
    stop_s: float | None
    channels: ChannelList | None
    montage: Montage | None
    ied_mm: float | None
    separate: bool | None
    cv_method: CvMethod | None
    cv_range_m_s: tuple[float, float] | None
    min_correlation: float | None
    epoch_s: float | None
    band_hz: tuple[float, float] | None
    mains_hz: Mains | float | None
    strategy: Strategy | None
    trigger: str | None
    m_wave_ms: tuple[float, float] | None
    window_ms: float | None
    reference_degc: float | None
    force_channel: str | None
    force_zero: float | None
    force_gain: float | None
    mvc_force: float | None
    grid: str | Grid | None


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
