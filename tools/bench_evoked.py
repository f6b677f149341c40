"""The accuracy of evoked and dynamic analysis on known signals.

python -m tools.bench_evoked
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from stimrec.analysis import Contraction, analyze
from stimrec.emulator.subject import Subject
from stimrec.emulator.subject.task import Cycling
from stimrec.recording import Floats, Recording
from tests.dynamic.signals import bursting, cycles, recorded
from tests.evoked import modelled
from tests.evoked.signals import (
    ARTIFACTS,
    BLANKED_WAVES,
    FOREIGN_TRAINS,
    Artifact,
    Wave,
    blanked,
    foreign,
    samples_of,
    train_times,
)

RATES_HZ = (2000, 4000, 8000)
SEEDS = range(3)


def only(recording: Recording, **options: Any) -> Contraction:
    (contraction,) = analyze(recording, progress=None, **options).contractions
    return contraction


def errors_pct(recording: Recording, wave: Wave) -> Floats:
    values = np.array([(e.cv_m_s, e.mdf_hz) for e in only(recording).epochs], float)
    return 100 * (values / (wave.cv_m_s, wave.mdf_hz) - 1)


def worst(errors: list[Floats]) -> str:
    pooled = np.abs(np.vstack(errors))
    cv, mdf = np.nanmax(pooled, axis=0)
    refused = np.isnan(pooled).any(axis=1).sum()
    return f"CV {cv:.1f} %, MDF {mdf:.1f} %, refused {refused} of {len(pooled)}"


def closed_forms() -> Iterator[tuple[str, str]]:
    yield (
        "blanked",
        worst(
            [
                errors_pct(
                    blanked(wave, train_times(40, 2), fs_hz, blank_ms=ms, offset_uv=800), wave
                )
                for wave, ms in BLANKED_WAVES
                for fs_hz in RATES_HZ
            ]
        ),
    )
    for name, artifact in ARTIFACTS.items():
        errors = []
        for fs_hz, rate_hz, wave in FOREIGN_TRAINS:
            data = samples_of(
                wave, train_times(rate_hz, 2, 0.5003), fs_hz, artifact=artifact, noise_uv=8
            )
            errors.append(errors_pct(foreign(data, fs_hz, wave.ied_mm), wave))
        yield f"artifact, {name}", worst(errors)


def on_the_model() -> Iterator[tuple[str, str]]:
    errors: dict[str, list[Floats]] = {}
    times_s = train_times(40, 20)
    for seed in SEEDS:
        subject = Subject("pico-bar4", seed=seed, keep_history=True)
        train = only(modelled.stimulate(subject, times_s, 30))
        errors.setdefault("blanked", []).append(modelled.errors_pct(subject, train))
        subject = Subject("pico-bar4", seed=seed, keep_history=True)
        unblanked = modelled.stimulate(subject, times_s, 30, blank=False)
        for name in ("usual", "slow tail", "two tails"):
            train = only(
                modelled.with_artifacts(unblanked, times_s, Artifact(tails=ARTIFACTS[name].tails))
            )
            errors.setdefault(name, []).append(modelled.errors_pct(subject, train))
    yield from ((f"model, {name}", worst(each)) for name, each in errors.items())
    rows = [modelled.second_epoch(fs_hz) for fs_hz in RATES_HZ]
    spreads = {key: np.ptp([row[key] for row in rows]) / rows[0][key] for key in rows[0]}
    yield "2, 4, 8 kHz", ", ".join(f"{key} {100 * value:.1f} %" for key, value in spreads.items())
    yield "units counted of 100", ", ".join(f"{counted(seed):.0f}" for seed in SEEDS)


def counted(seed: int) -> float:
    subject = Subject("pico-bar4", seed=seed)
    truth = subject.truth()
    currents_ma = np.r_[
        truth.threshold_ma * np.r_[0.85:1.45:0.004], truth.maximal_ma * np.r_[0.5:1.4:8j]
    ]
    recording = modelled.stimulate(subject, 0.5 + 0.25 * np.arange(len(currents_ma)), currents_ma)
    pulses = tuple(replace(pulse, train=number) for number, pulse in enumerate(recording.pulses))
    curve = only(replace(recording, pulses=pulses)).recruitment
    return (curve and curve.motor_units and curve.motor_units.count) or np.nan


def burst_errors(moving: Contraction, bursts_s: Floats, cv_m_s: Floats | float) -> str:
    edges_ms = 1000 * (np.array(moving.bursts) - bursts_s)
    cv = np.array([epoch.cv_m_s for epoch in moving.epochs], float) - cv_m_s
    return (
        f"edges {np.sqrt(np.mean(edges_ms**2)):.0f} ms rms (mean {edges_ms.mean():+.0f}), "
        f"CV {np.sqrt(np.nanmean(cv**2)):.3f} m/s rms, refused {np.isnan(cv).sum()} of {len(cv)}"
    )


def bursts() -> Iterator[tuple[str, str]]:
    bursts_s = cycles(20)
    for snr_db in (30, 20, 10):
        for ramp_s in (0, 0.05, 0.15):
            moving = only(
                recorded(bursting(bursts_s, snr_db=snr_db, ramp_s=ramp_s)), mode="dynamic"
            )
            yield (
                f"bursts, {snr_db} dB, {1000 * ramp_s:g} ms ramps",
                burst_errors(moving, bursts_s, 4),
            )
    for muscle in ("biceps", "vastus"):
        subject = Subject("pico-array8", muscle, keep_history=True)
        subject.at(0, lambda subject=subject: subject.cycle(60, 0.3))
        moving = only(modelled.convert(subject, 20.2, 2000))
        truth = [subject.truth_between(e.t_s - 0.07, e.t_s + 0.05).cv_m_s for e in moving.epochs]
        drive_s = np.array(Cycling(60, 0.3).bursts_s(20.2))
        yield f"cycling, {muscle}", burst_errors(moving, drive_s, np.array(truth))


def main() -> None:
    with threadpool_limits(1):
        for part in (closed_forms, on_the_model, bursts):
            for name, figures in part():
                print(f"{name:<42} {figures}", flush=True)


if __name__ == "__main__":
    main()
