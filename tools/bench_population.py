"""Slopes, pulses and the order of recruitment against the truth of the emulated population.

    python -m tools.bench_population [slopes pulses order] [--people 40] [--tuning]

It takes the unseen part, on which nothing was set, unless `--tuning` is given.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from stimrec.analysis import Contraction, analyze
from stimrec.analysis.evoked import RecruitmentPoint
from stimrec.analysis.evoked.order import level_change, recruited_first
from stimrec.recording import Mode
from tests.evoked.signals import Artifact, Wave, foreign, found_s, samples_of
from tools.population import TUNING, UNSEEN, CaseTruth, Grid, case, person

BOARDS = ("pico-array8", "pico-bar4")
VARIABLES = ("cv_m_s", "mdf_hz", "mnf_hz")
RATES_HZ = (10, 20, 30, 40, 50)
ARTIFACT_SIZES = (0, 0.1, 0.5, 2, 20)


def slope_errors(
    one: Contraction, truth: CaseTruth
) -> Iterator[tuple[str, str, float, float, float]]:
    """Each variable and slope that is given, with its interval's ends and the true value."""
    used = [epoch.spectrum_channels for epoch in one.epochs if epoch.spectrum_channels]
    channels = np.array(max(used, key=used.count, default=(1,))) - 1
    for name in VARIABLES:
        fit = one.fatigue[name]
        true = {
            "initial_": truth.initial_slope_pct_s(name, channels),
            "line_": truth.slope_pct_s(name, (fit.until_s or 20) + 0.5, channels),
            "5s_": truth.slope_pct_s(name, 5, channels),
        }
        true[""] = true["line_" if fit.model == "linear" else "initial_"]
        for kind, value in true.items():
            if interval := getattr(fit, f"slope_{kind}pct_s_ci"):
                yield name, f"slope_{kind}pct_s", interval[0], interval[1], value


def held_for_20_s(numbers: Sequence[int], mode: Mode) -> Iterator[tuple[Contraction, CaseTruth]]:
    for number in numbers:
        recording, truth = case(number, mode, BOARDS[number % 2], seconds=20)
        yield analyze(recording).contractions[0], truth


def slopes(numbers: Sequence[int]) -> Iterator[str]:
    for mode in ("evoked", "voluntary"):
        rows = defaultdict(list)
        for one, truth in held_for_20_s(numbers, mode):
            for name, field, *values in slope_errors(one, truth):
                rows[field, name].append(values)
        for (field, name), values in sorted(rows.items()):
            low, high, true = np.transpose(values)
            yield (
                f"{mode} {name} {field}: holds {np.sum((low <= true) & (true <= high))} of "
                f"{len(true)}, median half-width {np.median(high - low) / 2:.2f} %/s "
                f"about {np.median(true):.2f}"
            )


def pulses(numbers: Sequence[int]) -> Iterator[str]:
    """Trains of 3 s on electrodes with no blanking, under artifacts of each size."""
    whole = dict.fromkeys(ARTIFACT_SIZES, 0)
    invented = 0
    for number in numbers:
        sensor = Grid(8) if number % 2 else Grid(4, 1, 10)
        placement = "between" if number % 3 else "anywhere"
        listed, _ = case(number, "evoked", sensor, placement, rate_hz=RATES_HZ[number % 5])
        times_s, data = np.array([pulse.t_s for pulse in listed.pulses]), listed.read()
        silent, fs_hz = Wave(peak_uv=0, channels=len(data)), listed.fs_hz
        # Neighbouring electrodes differ by a quarter of the artifact.
        unit = Artifact(4 * np.ptp(np.diff(data, axis=0), axis=1).max())
        artifacts = samples_of(silent, times_s, fs_hz, artifact=unit, noise_uv=0, after_s=1)
        for size in ARTIFACT_SIZES:
            spoiled = data + size * artifacts[:, : data.shape[1]]
            found = found_s(foreign(spoiled, fs_hz, sensor.ied_mm, montage="monopolar"))
            whole[size] += len(found) == len(times_s) and np.abs(found - times_s).max() < 0.02
        effort, _ = case(number, "voluntary", BOARDS[0])
        invented += len(found_s(replace(effort, steps=()))) > 0
    for size, count in whole.items():
        yield f"artifact {size} times the M-wave: every pulse in {count} of {len(numbers)} trains"
    yield f"pulses in {invented} of {len(numbers)} voluntary holds"


def order(numbers: Sequence[int]) -> Iterator[str]:
    """Six pulses a level, with 30 % of the motor units and with all."""
    for board in BOARDS:
        rows = []
        for number in numbers:
            axons = person(number)[0].stimulation
            low_ma = axons.threshold_ma + 0.3 * (axons.maximal_ma - axons.threshold_ma)
            points, true_m_s = [], []
            for current_ma in (low_ma, 1.12 * axons.maximal_ma):
                task = {"rate_hz": 8, "current_ma": round(current_ma)}
                recording, truth = case(number, "evoked", board, seconds=0.75, **task)
                (epoch,) = analyze(recording).contractions[0].epochs
                cv = {"cv_m_s": epoch.cv_m_s, "cv_ci_m_s": epoch.cv_ci_m_s}
                points.append(RecruitmentPoint(current=current_ma, peak_to_peak=0, **cv))
                true_m_s.append(truth.cv_m_s())
            if change := level_change(*points):
                sign = {"slow": 1, "fast": -1, None: 0}[recruited_first(*points)]
                rows.append((*change.cv_pct_ci, sign, 100 * (true_m_s[1] / true_m_s[0] - 1)))
        low, high, told, true = np.transpose(rows)
        yield (
            f"{board}: CV's change is held in {np.sum((low <= true) & (true <= high))} of "
            f"{len(true)}, median half-width {np.median(high - low) / 2:.1f} points about "
            f"{np.median(true):.1f} %; the order is told in {np.count_nonzero(told)}, "
            f"and wrongly in {np.sum(told * true < 0)}"
        )


def main() -> None:
    parts = {"slopes": slopes, "pulses": pulses, "order": order}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--people", type=int, default=40)
    parser.add_argument("--skip", type=int, default=0)
    parser.add_argument("--tuning", action="store_true")
    args = parser.parse_args()
    with threadpool_limits(1):
        for part in args.parts:
            for line in parts[part](
                (TUNING if args.tuning else UNSEEN)[args.skip :][: args.people]
            ):
                print(line, flush=True)


if __name__ == "__main__":
    main()
