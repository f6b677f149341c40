"""Measure how far CV, its interval and its refusals can be trusted: the tables of docs/evidence.md.

    python -m tools.bench_trust [population grids vastus refusals precision zone] [--subjects N]

The population's tables use its unseen part, on which nothing was set.
"""

import argparse
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from stimrec import analyze, read
from stimrec.analysis import Epoch, estimate_cv
from tests.analysis.scenes import NO_CV, astride, moving_zone
from tests.analysis.signals import FS, IED, column, cramer_rao_m_s, epochs_of, noisy, travelling
from tools.population import UNSEEN, Grid, case

Rows = Iterator[tuple[Any, ...]]
Scored = list[tuple[Epoch, float | None]]
CV_M_S = 4.0
MODES = ("voluntary", "evoked")
VASTUS = Path(__file__).resolve().parents[2] / "shared/recordings/vastus-grid/otb_testfile.mat"
VASTUS_COLUMNS = ((13, 25), (26, 38), (39, 51), (52, 64))
"""The first column, at the grid's edge, gives no CV."""


def scored(count: int, *which: Any, roughness: float = 1, **options: Any) -> Scored:
    """Each epoch of so many subjects, with its true CV."""
    found = []
    for number in UNSEEN[:count]:
        recording, truth = case(number, *which, seconds=2, roughness=roughness)
        epochs = analyze(recording, **options).contractions[0].epochs
        found += [(e, truth.cv_m_s(e.t_s - 0.5, e.t_s + 0.5)) for e in epochs]
    return found


def errors(found: Scored) -> Any:
    return np.array([e.cv_m_s / cv - 1 for e, cv in found if e.cv_m_s and cv])


def summary(found: Scored, within: float) -> tuple[str, ...]:
    """The share given, the share of those `within`, the median error, coverage and half-width."""
    error = errors(found)
    low, high = np.array([np.divide(e.cv_ci_m_s, cv) for e, cv in found if e.cv_ci_m_s and cv]).T
    return (
        f"{len(error) / len(found):.0%}",
        f"{np.mean(np.abs(error) <= within):.0%}",
        f"{np.median(error):+.1%}",
        f"{np.mean((low <= 1) & (high >= 1)):.0%}",
        f"{np.median((high - low) / 2 / (1 + error)):.1%}",
    )


def population(count: int) -> Rows:
    heads = "Given", "Within 4 %", "Median error", "Covered", "Half-width", "mle within 4 %"
    yield "Board", "Placement", "Roughness", "Mode", *heads
    for board, placement, roughness in (
        ("pico-array8", "between", 1),
        ("pico-array8", "between", 0),
        ("pico-array16", "between", 1),
        ("pico-bar4", "between", 1),
        *((board, "anywhere", 1) for board in ("pico-bar4", "pico-array8", "pico-array16")),
    ):
        for mode in MODES:
            of = partial(scored, count, mode, board, placement, roughness=roughness)
            plain = np.mean(np.abs(errors(of(cv_method="mle"))) <= 0.04)
            yield board, placement, roughness, mode, *summary(of(), 0.04), f"{plain:.0%}"


def grids(count: int) -> Rows:
    yield "8 x 8 grid", "Given", "Within 3 %", "Median error", "Covered", "Half-width"
    for mode in MODES:
        yield mode, *summary(scored(count // 2, mode, Grid(8, 8), grid="8x8"), 0.03)


def vastus(_: int) -> Rows:
    yield "Channels", "CV", "mle", "Runs with a CV", "Their epochs", "Covered", "Runs under 90 %"
    recording = read(VASTUS)

    def plateau(first: int, last: int, **options: Any) -> Sequence[Epoch]:
        options |= {"montage": "monopolar", "start_s": 8, "stop_s": 24}
        return analyze(recording, channels=f"{first}-{last}", **options).contractions[0].epochs

    for first, last in VASTUS_COLUMNS:
        cv_m_s, plain = (
            np.nanmedian(column(plateau(first, last, cv_method=method), "cv_m_s"))
            for method in (None, "mle")
        )
        runs = [
            [e.cv_ci_m_s[0] <= cv_m_s <= e.cv_ci_m_s[1] for e in epochs if e.cv_ci_m_s]
            for size in range(4, 9)
            for epochs in (plateau(at, at + size - 1) for at in range(first, last - size + 2))
        ]
        runs = [run for run in runs if run]
        held, short = np.concatenate(runs), [f"{sum(r)}/{len(r)}" for r in runs if np.mean(r) < 0.9]
        figures = len(runs), len(held), f"{held.mean():.1%}", " ".join(short)
        yield f"{first}-{last}", f"{cv_m_s:.3f}", f"{plain:.3f}", *figures


def refusals(count: int) -> Rows:
    yield "Scene", "Epochs", "Given a CV"
    rng = np.random.default_rng(7)
    for scene in (*NO_CV, astride):
        sizes = ((4, 10), (4, 5), (5, 8)) if scene is astride else ((4, 10), (8, 5), (16, 5))
        epochs = [e for n, mm in sizes for e in epochs_of(50 * scene(rng, count, n, mm), ied_mm=mm)]
        yield scene.__name__, len(epochs), np.isfinite(column(epochs, "cv_m_s")).sum()
    for mode in MODES:
        boards = ("pico-bar4", "pico-array8", "pico-array16")
        epochs = [e for board in boards for e, _ in scored(count // 2, mode, board, "beyond")]
        yield f"past a tendon, {mode}", len(epochs), np.isfinite(column(epochs, "cv_m_s")).sum()


def precision(_: int) -> Rows:
    yield "DD channels", "SNR, dB", "Method", "Bias", "SD / bound", "Within 1.96 SE"
    rng = np.random.default_rng(0)
    for channels in (2, 6, 14):
        clean = travelling(rng, channels, batch=(300,))
        for snr_db in (5, 20):
            x = noisy(rng, clean, snr_db)
            for method in ("mle", "mle-whitened"):
                found = estimate_cv(x, FS, IED, montage="dd", method=method)
                error = found.cv_m_s - CV_M_S
                ratio = error.std() / cramer_rao_m_s(channels, snr_db)
                held = np.mean(np.abs(error) <= 1.96 * found.cv_sd_m_s)
                figures = f"{error.mean() / CV_M_S:+.2%}", f"{ratio:.2f}", f"{held:.0%}"
                yield channels, snr_db, method, *figures


def zone(count: int) -> Rows:
    yield "16 electrodes", "Found", "Error, mm rms"
    x, zones_mm = moving_zone(np.random.default_rng(0), 100, 10)
    cases = [case(n, "voluntary", "pico-array16", "zone", seconds=1) for n in UNSEEN[: count // 2]]
    epochs = [analyze(recording).contractions[0].epochs[0] for recording, _ in cases]
    for name, error in (
        ("closed form", column(epochs_of(50 * x, ied_mm=5), "iz_mm") - zones_mm),
        ("population", column(epochs, "iz_mm") - [truth.zone_mm for _, truth in cases]),
    ):
        yield name, f"{np.isfinite(error).mean():.0%}", f"{np.sqrt(np.nanmean(error**2)):.1f}"


def main() -> None:
    every: Sequence[Callable[[int], Rows]] = (population, grids, vastus, refusals, precision, zone)
    tables = {table.__name__: table for table in every}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("tables", nargs="*", default=list(tables))
    parser.add_argument("--subjects", type=int, default=80)
    args = parser.parse_args()
    for name in args.tables:
        for number, row in enumerate(tables[name](args.subjects)):
            print("|", " | ".join(map(str, row)), "|", flush=True)
            if number == 0:
                print("| --- " * len(row) + "|")
        print()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
