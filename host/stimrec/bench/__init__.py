"""One sitting with one person: dose, ceiling, consent, attendance and the log."""

from stimrec.bench.dose import describe_dose as describe_dose
