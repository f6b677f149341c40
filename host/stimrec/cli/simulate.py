"""`stimrec simulate`."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stimrec.cli import arguments, driving, opening, train_arguments
from stimrec.cli.flag_groups import given
from stimrec.cli.progress import progress_bar
from stimrec.errors import InputError

if TYPE_CHECKING:
    from stimrec.emulator.subject import FrontEnd, Subject

MAX_SECONDS = 600
"""Every discharge is kept for the truth, so the length is bounded."""
DEFAULT_EFFORT_PCT = 30.0


def _number(panel: str, metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel=panel)


_TASK, _SUBJECT, _FAULTS = "By will", "Emulation", "Noise and faults"
Out = Annotated[Path, typer.Option(metavar="FILE", help="The new session log.")]
Board = Annotated[str, typer.Option(metavar="NAME", help="A built-in board or a board file.")]
FsHz = Annotated[
    int | None, typer.Option("--fs-hz", "--sample-hz", metavar="HZ", help="The sampling rate.")
]
Seconds = Annotated[float, typer.Option(metavar="S", help="The contraction's length.")]
Effort = Annotated[float | None, _number(_TASK, "PCT", "By default 30, or 0 under a train.")]
Rpm = Annotated[float | None, _number(_TASK, "RPM", "Pedal at this cadence.")]
Neighbour = Annotated[float, _number(_TASK, "PCT", "The neighbouring muscle's effort: crosstalk.")]
Angle = Annotated[float | None, _number(_SUBJECT, "DEG", "The joint's angle.")]
Temperature = Annotated[float | None, _number(_SUBJECT, "DEGC", "Of skin and muscle; else 32.")]
Along = Annotated[float | None, _number(_SUBJECT, "MM", "The arrays' centre, distal of the zone.")]
Across = Annotated[
    float | None, _number(_SUBJECT, "MM", "The first array, off the muscle's middle.")
]
Noise = Annotated[float | None, _number(_FAULTS, "NV", "Each electrode's noise; else 60.")]
MainsUv = Annotated[float | None, _number(_FAULTS, "UV", "Mains in each channel; else 2.")]
MainsHz = Annotated[float | None, _number(_FAULTS, "HZ", "By default 50.")]
Lift = Annotated[int | None, _number(_FAULTS, "N", "This electrode leaves the skin.")]
Bridge = Annotated[int | None, _number(_FAULTS, "N", "Gel shorts this channel.")]
Overdrive = Annotated[float | None, _number(_FAULTS, "FACTOR", "More gain, so that signals clip.")]
Shake = Annotated[float | None, _number(_FAULTS, "UV", "A movement artifact of this rms.")]


def simulate(
    out: Out,
    board: Board = "pico-bar4",
    seconds: Seconds = 10,
    fs_hz: FsHz = None,
    stim_hz: train_arguments.StimHz = None,
    stim_ma: train_arguments.StimMa = None,
    phase_us: train_arguments.PhaseUs = None,
    effort_pct_mvc: Effort = None,
    cycle_rpm: Rpm = None,
    neighbour_pct_mvc: Neighbour = 0,
    muscle: driving.Muscle = None,
    seed: driving.Seed = 0,
    angle_deg: Angle = None,
    temperature_degc: Temperature = None,
    along_mm: Along = None,
    across_mm: Across = None,
    noise_nv_rt_hz: Noise = None,
    mains_uv: MainsUv = None,
    mains_hz: MainsHz = None,
    lift_electrode: Lift = None,
    bridge_channel: Bridge = None,
    overdrive: Overdrive = None,
    shake_uv: Shake = None,
) -> None:
    """Write an emulated contraction as a session log, and its truth as FILE.truth.json."""
    from stimrec import load_board, simulation
    from stimrec._util import atomic
    from stimrec.emulator.subject import CADENCE_RPM, Subject

    truth_path = atomic.check_new_file(f"{atomic.check_new_file(out)}.truth.json")
    if not 0 < seconds <= MAX_SECONDS:
        raise InputError(f"--seconds must be above 0 and {MAX_SECONDS} at most, not {seconds:g}.")
    arguments.warn_of_suffix(out, "a session log")
    loaded = load_board(board)
    fs_hz = loaded.check_rate(fs_hz)
    pulses = train_arguments.TrainFlags(stim_hz=stim_hz, stim_ma=stim_ma, phase_us=phase_us)
    train = train_arguments.make_train(pulses, seconds, loaded, fs_hz)
    if effort_pct_mvc is None:
        effort_pct_mvc = 0 if train else DEFAULT_EFFORT_PCT
    effort = _share("effort_pct_mvc", effort_pct_mvc)
    front_end = given(noise_nv_rt_hz=noise_nv_rt_hz, mains_uv=mains_uv, mains_hz=mains_hz)
    subject = Subject(
        loaded,
        muscle or "tibialis-anterior",
        seed,
        front_end=_front_end(front_end),
        keep_history=True,
    )
    if cycle_rpm is not None:
        opening.refuse(given(stim_hz=stim_hz, angle_deg=angle_deg), "does not go with --cycle-rpm")
        if not CADENCE_RPM[0] <= cycle_rpm <= CADENCE_RPM[1]:
            raise InputError(
                f"--cycle-rpm must be from {CADENCE_RPM[0]} to {CADENCE_RPM[1]}, not {cycle_rpm:g}."
            )
    subject.set_effort(_share("neighbour_pct_mvc", neighbour_pct_mvc), neighbour=True)
    settings = given(
        angle_deg=angle_deg,
        temperature_degc=temperature_degc,
        along_mm=along_mm,
        across_mm=across_mm,
        lift_electrode=lift_electrode,
        bridge_channel=bridge_channel,
        overdrive=overdrive,
        shake_uv=shake_uv,
    )
    _prepare(subject, settings)

    experiment = simulation.Experiment(seconds=seconds, effort=effort, train=train, rpm=cycle_rpm)
    with atomic.new_file(truth_path) as truth_file, atomic.new_file(out) as log:
        log.unlink()  # A session's writer makes its own file.
        with progress_bar("Simulating", seconds, "s") as progress:
            truth = simulation.simulate(subject, experiment, log, fs_hz, progress)
        text = json.dumps(truth | {"settings": settings}, indent=1, allow_nan=False)
        truth_file.write_text(text, encoding="utf-8")
    print(f"Log:   {out}\nTruth: {truth_path}")


def _front_end(settings: dict[str, float]) -> "FrontEnd":
    from stimrec.emulator.subject import FrontEnd

    try:
        return FrontEnd(**settings)
    except InputError as error:
        text = re.sub(r"FrontEnd: (\w+)", lambda found: train_arguments.flag(found[1]), str(error))
        raise InputError(text) from None


def _prepare(subject: "Subject", settings: dict[str, Any]) -> None:
    """Set the subject and its electrodes up as the flags say."""
    actions = {
        "angle_deg": subject.set_angle,
        "temperature_degc": subject.set_temperature,
        "along_mm": lambda mm: [
            subject.place_array(mm, array=a.name) for a in subject.board.arrays
        ],
        "across_mm": lambda mm: subject.place_array(across_mm=mm),
        "lift_electrode": subject.lift_electrode,
        "bridge_channel": subject.bridge_electrodes,
        "overdrive": subject.overdrive,
        "shake_uv": lambda uv: subject.shake(2 * MAX_SECONDS, uv),
    }
    for name, value in settings.items():
        try:
            actions[name](value)
        except InputError as error:
            raise InputError(f"{train_arguments.flag(name)}: {error}") from None


def _share(name: str, pct: float) -> float:
    if not 0 <= pct <= 100:
        raise InputError(f"{train_arguments.flag(name)} must be from 0 to 100, not {pct:g}.")
    return pct / 100
