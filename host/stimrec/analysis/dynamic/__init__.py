"""Contractions that come in bursts, as in cycling or lifting. See docs/dynamic.md.

These names serve stimrec's own pipeline and report, and may change: call `analyze`.
"""

from stimrec.analysis.dynamic.contraction import analyze_dynamic as analyze_dynamic
from stimrec.analysis.dynamic.contraction import is_dynamic as is_dynamic
from stimrec.analysis.dynamic.wording import methods as methods
