"""`stimrec demo`."""

import itertools
from pathlib import Path
from typing import Annotated

import typer

from stimrec.cli import driving
from stimrec.cli.progress import progress_bar

_REST_S = 1.0


def demo(
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new or empty folder. By default, stimrec-demo."),
    ] = None,
) -> None:
    """Record a 20 s stimulated contraction from the emulated board, and write its report."""
    import stimrec
    from stimrec._util.atomic import check_new_folder
    from stimrec.report import print_summary

    out = out or _free_name()
    check_new_folder(out)
    log = out / "session.stimrec"
    train = stimrec.Train(rate_hz=30, current_ma=55, seconds=20)
    driving.say(f"An emulated tibialis anterior: {train.rate_hz} Hz, {train.current_ma} mA.")
    device = stimrec.open_board("emu", "pico-array8")
    with driving.open_bench(device) as seat, seat.record(log):
        seat.confirm(seat.propose(train))  # The subject is emulated.
        device.wait(_REST_S)
        with progress_bar("Stimulating", train.count, "pulses") as progress:
            device.stimulate(train, progress)
        device.wait(_REST_S)

    recording = stimrec.read(log)
    analysis = stimrec.analyze(recording)
    print_summary(analysis)
    report = stimrec.write_report(recording, analysis, out / "report")
    print(f"Log:    {log}\nReport: {report}")


def _free_name() -> Path:
    names = itertools.chain(["stimrec-demo"], (f"stimrec-demo-{n}" for n in itertools.count(2)))
    return next(path for path in map(Path, names) if not path.exists())
