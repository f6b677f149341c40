"""AcqKnowledge's MAT export: a column a channel, and the interval between samples in `isi`."""

from stimrec.formats import labels
from stimrec.formats.matlab.variables import Variables
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine, prefer_named_emg
from stimrec.formats.request import Request, rate_of_interval
from stimrec.recording import Recording


def read(request: Request, variables: Variables) -> Recording:
    at = request.structure(variables.structures("data", "isi", "isi_units"))
    source = variables.source(f"{at}data")
    unit_s = labels.SECONDS.get(labels.known_unit(variables.text(f"{at}isi_units")) or "")
    fs_hz = request.rate(unit_s and rate_of_interval(variables.number(f"{at}isi") * unit_s))
    names, units = (
        [*variables.texts.get(at + key, ()), *[""] * source.width] for key in ("labels", "units")
    )
    signals = [
        Signal(labels.channel_of(names[row], units[row]), source, row, fs_hz)
        for row in range(source.width)
    ]
    return with_gaps(request, combine(request, prefer_named_emg(request, signals), format="biopac"))
