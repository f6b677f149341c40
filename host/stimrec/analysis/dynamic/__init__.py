"""Contractions that come in bursts, as in cycling or lifting (Farina 2004).

`envelope` passes a few channels through filters shaped like action potentials, and `bursts` finds
where their power stands out. `contraction` decides whether those bursts are a movement, and
measures three Gaussian windows in each. These names serve stimrec's own pipeline and report, and
may change: call `analyze`.
"""

from stimrec.analysis.dynamic.contraction import analyze_dynamic as analyze_dynamic
from stimrec.analysis.dynamic.contraction import find_movement as find_movement
from stimrec.analysis.dynamic.wording import methods as methods
