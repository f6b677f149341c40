"""The errors of twitch interpolation, the H-reflex and the motor point, on unseen subjects.

Each runs a plan through firmware, wire and log. The analysis sees the log alone.
"""

import argparse
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import stimrec
from stimrec.emulator import Emulator
from stimrec.emulator.subject import Subject
from stimrec.plans import Runner, load_plan, schedule
from stimrec.recording import Floats
from tools.population import UNSEEN, person

SUPRAMAXIMAL_MA = 90
EFFORTS_PCT = (100, 85, 70, 60)


def analysed(
    number: int, steps: list[dict[str, Any]], **tables: Any
) -> tuple[Subject, stimrec.Analysis]:
    muscle, front_end = person(number)
    subject = Subject(
        "pico-bar4", muscle.changed(**tables), number, front_end=front_end, keep_history=True
    )
    plan = load_plan({"format": 1, "ready_s": 0.5, "fs_hz": 2000, "steps": steps})
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / "plan.stimrec"
        with (
            stimrec.open_board(Emulator(subject.board, subject)) as device,
            device.record(log, fs_hz=2000),
        ):
            Runner(device, schedule(plan, device.board)).run()
        return subject, stimrec.analyze(stimrec.read(log))


def twitch_errors(
    number: int, efforts_pct: Sequence[int] = EFFORTS_PCT, doublet_hz: int | None = 100
) -> tuple[Floats, Floats]:
    """Each effort's true activation and its error in points; and for each resting twitch, the
    errors in % of its peak, time to peak and half relaxation."""
    trial = {"kind": "twitch", "current_ma": SUPRAMAXIMAL_MA, "seconds": 3, "after_s": 1.5}
    trial |= {"effort_pct_mvc": list(efforts_pct), "rest_s": 120}
    trial |= {"doublet_hz": doublet_hz} if doublet_hz else {}
    steps = [{"kind": "mvc", "seconds": 1.5, "rest_s": 120}, trial]
    activation = np.random.default_rng([number, 2]).uniform(0.84, 1)
    subject, analysis = analysed(number, steps, twitch={"activation": activation})
    activations, shapes = [], []
    for contraction in analysis.contractions[1:]:
        during, after = contraction.twitches
        willed, rested = (subject.truth_between(t.t_s - 0.01, t.t_s + 0.2) for t in (during, after))
        activations.append((willed.activation_pct, contraction.activation_pct))
        found = after.peak, after.time_to_peak_ms, after.half_relaxation_ms
        true = rested.twitch_n, rested.time_to_peak_ms, rested.half_relaxation_ms
        shapes.append(100 * (np.array(found, float) / np.array(true, float) - 1))
    true_pct, found_pct = np.array(activations, float).T
    return np.c_[true_pct, found_pct - true_pct], np.array(shapes)


def reflex_error(number: int) -> float:
    """How far Hmax/Mmax moves, in points, when a reflex comes after 20 to 35 ms instead of 50.

    So late a reflex is clear of the M-wave. The error is NaN if either sweep gives no ratio.
    """
    sweep = {"kind": "sweep", "stimulator": "nerve", "from_ma": 2, "to_ma": 40, "points": 26}
    steps = [sweep | {"phase_us": 500, "pulses": 1, "interval_s": 0.3}]
    ratios = []
    for latency_ms in (np.random.default_rng([number, 4]).uniform(20, 35), 50):
        _, analysis = analysed(number, steps, reflex={"latency_ms": latency_ms, "recovery_s": 0.05})
        reflex = analysis.contractions[0].reflex
        ratios.append(reflex.h_max_to_m_max if reflex else None)
    early, late = np.array(ratios, float)
    return 100 * (early - late)


def motor_point_error_mm(number: int) -> float:
    """With the built-in plan, whose mark lies up to 20 mm off. NaN if it gives no position."""
    true_mm = np.random.default_rng([number, 3]).uniform(-20, 20)
    steps = [step | {"interval_s": 0.25} for step in load_plan("motor-point").source["steps"]]
    _, analysis = analysed(number, steps, stimulation={"motor_point_mm": true_mm})
    (point,) = (each.motor_point for each in analysis.contractions if each.motor_point)
    return np.nan if point.position_mm is None else point.position_mm - true_mm


def summary(errors: Floats, limit: float, unit: str) -> str:
    sizes = np.abs(errors[np.isfinite(errors)])
    return (
        f"{len(sizes)} of {len(errors)} measured, {np.sum(sizes <= limit)} within {limit} {unit}; "
        f"rms {np.sqrt(np.mean(sizes**2)):.1f}, worst {sizes.max():.1f}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=20)
    numbers = UNSEEN[: parser.parse_args().subjects]
    for name, doublet_hz in (("100 Hz doublets", 100), ("Single pulses", None)):
        trials = [twitch_errors(number, doublet_hz=doublet_hz) for number in numbers]
        activations, shapes = map(np.concatenate, zip(*trials, strict=True))
        true_pct, errors = activations.T
        print(f"{name}, true activation {true_pct.min():.0f} to {true_pct.max():.0f} %")
        print(f"  activation: {summary(errors, 5, 'points')}")
        print(f"  in maximal efforts: {summary(errors[:: len(EFFORTS_PCT)], 5, 'points')}")
        for what, column in zip(("peak", "time to peak", "half relaxation"), shapes.T, strict=True):
            print(f"  {what}: {summary(column, 5, '%')}", flush=True)
    errors = np.array([reflex_error(number) for number in numbers])
    print(f"Hmax/Mmax of an early reflex: {summary(errors, 5, 'points')}", flush=True)
    errors = np.array([motor_point_error_mm(number) for number in numbers])
    print(f"Motor point: {summary(errors, 5, 'mm')}")


if __name__ == "__main__":
    main()
