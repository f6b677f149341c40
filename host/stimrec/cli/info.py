"""`stimrec info`: what a recording holds."""

import json

from stimrec.cli import arguments


def info(
    file: arguments.File,
    as_json: arguments.Json = False,
    fs: arguments.Fs = None,
    units: arguments.Units = None,
    ied_mm: arguments.IedMm = None,
    montage: arguments.Montage = None,
    channels: arguments.Channels = None,
    variable: arguments.Variable = None,
    grid: arguments.Grid = None,
) -> None:
    """Show a recording's rate, channels, pulses, steps and gaps."""
    from stimrec import formats
    from stimrec.cli.info_summary import print_summary, summarise

    recording = formats.read(
        file,
        fs_hz=fs,
        units=units,
        ied_mm=ied_mm,
        montage=montage,
        variable=variable,
        emg=channels,
        grid=grid,
    )
    if as_json:
        print(json.dumps(summarise(recording), allow_nan=False))
    else:
        print_summary(recording)
    arguments.print_warnings(recording.warnings)
