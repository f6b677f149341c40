"""Contractions that come in bursts, as in cycling or lifting. See docs/dynamic.md."""

from stimrec.analysis.dynamic.contraction import analyze_dynamic, is_dynamic

__all__ = ["analyze_dynamic", "is_dynamic"]
