"""What bioread's `acq2mat` makes of an ACQ file: a structure for each channel and each marker."""

from stimrec.formats import biopac, labels
from stimrec.formats.matlab.variables import Variables
from stimrec.formats.mixed import Signal
from stimrec.formats.request import Request
from stimrec.recording import Recording


def read(request: Request, variables: Variables) -> Recording:
    channels = variables.structures("data", "samples_per_second", "frequency_divider")
    if request.variable is not None:
        channels = variables.chosen(channels, "name", "data")
    signals = [
        Signal(
            labels.channel_of(variables.text(f"{at}name"), variables.text(f"{at}units")),
            variables.source(f"{at}data"),
            fs_hz=request.rate(round(variables.number(f"{at}samples_per_second"), 6)),
        )
        for at in channels
    ]
    markers = [
        biopac.Marker(
            int(variables.number(f"{at}sample_index")),
            variables.text(f"{at}type_code"),
            variables.text(f"{at}label") or variables.text(f"{at}type"),
        )
        for at in variables.structures("sample_index", "type_code")
    ]
    base_hz = signals[0].fs_hz * variables.integer(f"{channels[0]}frequency_divider")
    return biopac.recording(request, signals, markers, request.rate(base_hz))
