"""OTBiolab+'s MAT export. `Data` has a column for each line of `Description`."""

from stimrec.formats import labels
from stimrec.formats.matlab.variables import Variables
from stimrec.formats.missing import with_gaps
from stimrec.formats.mixed import Signal, combine
from stimrec.formats.request import Request
from stimrec.recording import Recording


def read(request: Request, variables: Variables) -> Recording:
    at = variables.structures("Data", "Description", "SamplingFrequency")[0]
    descriptions = variables.texts.get(f"{at}Description", [])
    source = variables.source(f"{at}Data", len(descriptions))
    if source.width != len(descriptions):
        raise request.damage(f"Data has no column for each of {len(descriptions)} descriptions")
    fs_hz = request.rate(variables.scalars.get(f"{at}SamplingFrequency"))
    signals = [
        Signal(labels.channel_of(*labels.split_label(description)), source, row, fs_hz)
        for row, description in enumerate(descriptions)
    ]
    return with_gaps(request, combine(request, signals, format="otbiolab"))
