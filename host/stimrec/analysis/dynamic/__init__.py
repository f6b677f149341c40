"""Contractions that come in bursts, as in cycling or lifting. See docs/dynamic.md."""

from stimrec.analysis.dynamic.contraction import analyze_dynamic, is_dynamic
from stimrec.analysis.dynamic.wording import methods

__all__ = ["analyze_dynamic", "is_dynamic", "methods"]
