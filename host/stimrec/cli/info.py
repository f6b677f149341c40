"""`stimrec info`: what a recording holds."""

import json

from stimrec.cli import flags


def info(
    file: flags.File,
    as_json: flags.Json = False,
    fs: flags.Fs = None,
    units: flags.Units = None,
    ied_mm: flags.IedMm = None,
    montage: flags.Montage = None,
    channels: flags.Channels = None,
    variable: flags.Variable = None,
    grid: flags.Grid = None,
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
    flags.print_warnings(recording.warnings)
