"""Measure how far CV and its refusals can be trusted: the tables of docs/conduction-velocity.md.

python -m tools.bench_trust [precision methods refusals zone placement subjects]
"""

import sys
from collections.abc import Iterator
from typing import Any, get_args

import numpy as np
from threadpoolctl import threadpool_limits

from stimrec.analysis import Epoch, estimate_cv
from stimrec.analysis.flags import CV_CAUTIONS
from stimrec.analysis.options import CvMethod
from stimrec.emulator.subject import load_muscle
from stimrec.recording import Floats
from tests.analysis.muscle import Bench
from tests.analysis.scenes import NO_CV, astride, moving_zone
from tests.analysis.signals import FS, IED, column, cramer_rao_m_s, epochs_of, noisy, travelling

Rows = Iterator[tuple[Any, ...]]
CV_M_S = 4.0


def errors(cv: Floats, sd: Floats) -> tuple[str, ...]:
    """The share given, the bias, the scatter and the coverage of 95 % intervals."""
    given = np.isfinite(cv)
    error = cv[given] - CV_M_S
    return (
        f"{given.mean():.0%}",
        f"{error.mean() / CV_M_S:+.2%}",
        f"{error.std():.4f}",
        f"{np.mean(np.abs(error) <= 1.96 * sd[given]):.1%}",
    )


def precision(rng: np.random.Generator) -> Rows:
    yield "DD channels", "SNR, dB", "Given", "Bias", "SD, m/s", "Coverage", "SD / bound"
    for channels in (2, 6, 14):
        for snr_db in (5, 10, 20):
            x = noisy(rng, travelling(rng, channels, batch=(500,)), snr_db)
            epochs = epochs_of(x, montage="dd")
            cv, sd = column(epochs, "cv_m_s"), column(epochs, "cv_sd_m_s")
            ratio = np.nanstd(cv) / cramer_rao_m_s(channels, snr_db)
            yield channels, snr_db, *errors(cv, sd), f"{ratio:.2f}"


def methods(rng: np.random.Generator) -> Rows:
    yield "Method", "Given", "Bias", "SD, m/s", "Coverage"
    ied_mm = 1.5 * IED  # Wide enough for the first dip to lie in the signal's band.
    x = noisy(rng, travelling(rng, 8, ied=ied_mm, batch=(200,)), 20)
    for method in get_args(CvMethod):
        found = estimate_cv(x, FS, ied_mm, montage="monopolar", method=method)
        yield method, *errors(found.cv_m_s, found.cv_sd_m_s)


def refusals(rng: np.random.Generator) -> Rows:
    yield "Scene", "Epochs", "Given a CV", "Given a zone"
    for scene in (*NO_CV, astride):
        sizes = ((4, 10), (4, 5), (5, 8)) if scene is astride else ((4, 10), (8, 5), (16, 5))
        epochs = [e for n, mm in sizes for e in epochs_of(scene(rng, 150, n, mm), ied_mm=mm)]
        given = [np.isfinite(column(epochs, name)).sum() for name in ("cv_m_s", "iz_mm")]
        yield scene.__name__.replace("_", " "), len(epochs), *given


def zone(rng: np.random.Generator) -> Rows:
    yield "Signal", "Given", "CV error, m/s rms", "Zone error, mm rms", "Worst"

    def row(name: str, cv_errors: Floats, zone_errors: Floats) -> tuple[str, ...]:
        cv, mm = (np.sqrt(np.nanmean(np.square(error))) for error in (cv_errors, zone_errors))
        given, worst = np.isfinite(cv_errors + zone_errors).mean(), np.nanmax(np.abs(zone_errors))
        return name, f"{given:.0%}", f"{cv:.3f}", f"{mm:.1f}", f"{worst:.1f}"

    for snr_db in (5, 20):
        x, zones_mm = moving_zone(rng, 100, snr_db)
        epochs = epochs_of(x, ied_mm=5)
        cv, iz = column(epochs, "cv_m_s"), column(epochs, "iz_mm")
        yield row(f"closed form, {snr_db} dB", cv - CV_M_S, iz - zones_mm)
    for muscle in ("tibialis-anterior", "biceps", "vastus"):
        found = []
        with Bench("pico-array16", muscle) as bench:
            for along_mm in np.linspace(-15, 15, 16):
                bench.subject.place_array(along_mm)
                epoch, cv_m_s = bench.hold()
                found.append((epoch.cv_m_s, cv_m_s, epoch.iz_mm, bench.subject.truth().zone_mm))
        cv, true_cv, iz, true_iz = np.array(found, dtype=float).T
        yield row(f"model, {muscle}", cv - true_cv, iz - true_iz)


def placement(rng: np.random.Generator) -> Rows:
    verdicts = (
        "Close, no flag",
        "Close, flagged",
        "Off, flagged",
        "Off, no flag",
        "Worst of those",
    )
    yield "Muscle", "Board", "Refused", *verdicts
    for muscle in ("tibialis-anterior", "vastus"):
        for board in ("pico-bar4", "pico-array8", "pico-array16"):
            found = []
            with Bench(board, muscle) as bench:
                for along_mm in range(-84, 97, 6):
                    bench.subject.place_array(along_mm)
                    epoch, cv_m_s = bench.hold()
                    found.append(
                        ((epoch.cv_m_s or np.nan) / (cv_m_s or np.nan) - 1, bool(epoch.flags))
                    )
            error, flags = np.abs(found).T
            within, off, flagged = error <= 0.05, error > 0.05, flags > 0
            silent = off & ~flagged
            kinds = [np.isnan(error), within & ~flagged, within & flagged, off & flagged, silent]
            worst = f"{error[silent].max():.0%}" if silent.any() else ""
            yield muscle, board, *np.sum(kinds, axis=1), worst


def _unwarned(epoch: Epoch) -> bool:
    return set(CV_CAUTIONS).isdisjoint(epoch.flags)


def subjects(rng: np.random.Generator) -> Rows:
    yield "Board", "CVs with no caution", "Off", "Worst"
    tibialis, biceps, vastus = map(load_muscle, ("tibialis-anterior", "biceps", "vastus"))
    short = {"proximal_mm": 45, "distal_mm": 45, "end_scatter_mm": 3, "cover_mm": 6}
    muscles = (
        *(tibialis, biceps, vastus),
        tibialis.changed(fibres={"cover_mm": 14}),
        biceps.changed(fibres=short, joint={"zone_shift_mm": 5}),
        biceps.changed(fibres={"cover_mm": 20, "depolarised_mm": 28}),
    )
    for board in ("pico-bar4", "pico-array8", "pico-array16"):
        found = []
        for seed, muscle in enumerate(muscles, 1):
            with Bench(board, muscle, seed) as bench:
                for along_mm in range(-78, 91, 6):
                    bench.subject.place_array(along_mm)
                    found += [bench.hold(), bench.stimulate(current_ma=45)]
        error = np.abs([e.cv_m_s / cv - 1 for e, cv in found if e.cv_m_s and cv and _unwarned(e)])
        yield board, len(error), np.sum(error > 0.05), f"{error.max():.0%}"


def main() -> None:
    every = (precision, methods, refusals, zone, placement, subjects)
    tables = {table.__name__: table for table in every}
    for name in sys.argv[1:] or tables:
        for number, row in enumerate(tables[name](np.random.default_rng(0))):
            print("|", " | ".join(map(str, row)), "|", flush=True)
            if number == 0:
                print("| --- " * len(row) + "|")
        print()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
