"""One contraction recorded through the emulated board, and the truth that goes beside its log."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from stimrec.device import Device, open_board
from stimrec.emulator import Emulator
from stimrec.emulator.subject import Cycling, Subject
from stimrec.formats.session import read_session
from stimrec.recording import Mode, Recording
from stimrec.train import Train

TRUTH_SCHEMA = 1
LEAD_S = 1.0
"""The log's margin before and after the contraction."""
SETTLE_S = 0.5
"""The part of the first margin in which a voluntary force is reached."""
PULSE_LEAD_S = 0.004
"""A pulse's line sequence begins less than this before its time in the log."""


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """A train, or pedalling at `rpm`, or else a steady hold. `effort` is a share of MVC."""

    seconds: float
    effort: float = 0.0
    train: Train | None = None
    rpm: float | None = None

    @property
    def mode(self) -> Mode:
        return "evoked" if self.train else "voluntary" if self.rpm is None else "dynamic"


def simulate(
    subject: Subject,
    experiment: Experiment,
    log: Path,
    fs_hz: int,
    progress: Callable[[float], None],
) -> dict[str, Any]:
    """Write the log and return the truth as JSON values. The subject must keep its history."""
    names = [array.name for array in subject.board.arrays]
    before = {name: asdict(subject.truth(_phase_us(experiment), name)) for name in names}
    emulator = Emulator(subject.board, subject, seed=subject.seed)
    with open_board(emulator) as device, device.record(log, fs_hz=fs_hz):
        _contract(subject, device, experiment, progress)
    start_s = _start_s(read_session(log), experiment)
    margin_s = PULSE_LEAD_S if experiment.train else 0
    spans_s = [(start_s + start, start_s + stop) for start, stop in _spans_s(experiment)]

    def epochs(array: str) -> list[dict[str, Any]]:
        return [
            {"t_s": (start + stop) / 2, "start_s": start, "stop_s": stop}
            | asdict(subject.truth_between(start - margin_s, stop - margin_s, array))
            for start, stop in spans_s
        ]

    return {
        "schema": TRUTH_SCHEMA,
        "board": subject.board.name,
        "seed": subject.seed,
        "muscle": subject.muscle.model_dump(),
        "front_end": subject.front_end.model_dump(),
        "mode": experiment.mode,
        "start_s": start_s,
        "stop_s": start_s + experiment.seconds,
        "arrays": [
            {"name": name, "before": before[name], "epochs": epochs(name)} for name in names
        ],
    }


def _contract(
    subject: Subject, device: Device, experiment: Experiment, progress: Callable[[float], None]
) -> None:
    """Run the experiment between its margins."""
    train, rpm = experiment.train, experiment.rpm
    if rpm is None:
        subject.at(LEAD_S - SETTLE_S, lambda: subject.set_effort(experiment.effort))
    else:
        subject.at(LEAD_S, lambda: subject.cycle(rpm, experiment.effort))
    device.wait(LEAD_S)
    with device.step(experiment.mode, experiment.mode):
        if train:
            device.stimulate(train, lambda pulses: progress(pulses / train.rate_hz))
            device.wait(1 / train.rate_hz)
        else:
            device.wait(experiment.seconds, progress)
    subject.set_effort(0)
    device.wait(LEAD_S)


def _start_s(recording: Recording, experiment: Experiment) -> float:
    """Where the analysis begins its epochs, or where the pedals began to turn."""
    if experiment.train:
        return recording.pulses[0].t_s
    return recording.steps[0].start_s if experiment.rpm is None else LEAD_S


def _spans_s(experiment: Experiment) -> list[tuple[float, float]]:
    """Each burst of pedalling, or else each whole second, from the contraction's start."""
    if experiment.rpm is not None:
        return Cycling(experiment.rpm, experiment.effort).bursts_s(experiment.seconds)
    return [(second, second + 1) for second in range(max(int(experiment.seconds), 1))]


def _phase_us(experiment: Experiment) -> int:
    return (experiment.train or Train).phase_us
