"""What the notebook's functions share."""

import importlib
from typing import Any

from stimrec.analysis import Analysis, Contraction
from stimrec.errors import InputError

Results = Analysis | Contraction


def contractions_of(results: Results) -> tuple[Contraction, ...]:
    return results.contractions if isinstance(results, Analysis) else (results,)


def optional(module: str) -> Any:
    """A library of the `notebook` extra."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"{module} is not installed. Install it, or stimrec's extra called notebook."
        ) from None
