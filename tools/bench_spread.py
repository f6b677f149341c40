"""How often the spread of CV is given, and how often it is right: `python -m tools.bench_spread`.

The subjects are the population's unseen ones. The first run takes about three CPU-minutes.
"""

import argparse
from typing import Any, NamedTuple

import numpy as np

from stimrec.analysis import analyze, find_arrays
from stimrec.analysis.cv_spread import measure_spread
from stimrec.recording import Floats
from tools.population import UNSEEN, Grid, Placement, case

TOLERANCE = 0.3


class Scene(NamedTuple):
    """Voluntary holds. `changes` are made to each subject's muscle."""

    name: str
    numbers: range
    sensor: str | Grid
    placement: Placement = "between"
    seconds: float = 3
    changes: dict[str, dict[str, float]] | None = None


SCENES = (
    Scene("13 electrodes, 8 mm", UNSEEN[:160], Grid(13)),
    Scene("The same, all units alike", UNSEEN[:50], Grid(13), changes={"units": {"cv_sd_m_s": 0}}),
    Scene("The same, SD 0.65 m/s", UNSEEN[50:80], Grid(13), changes={"units": {"cv_sd_m_s": 0.65}}),
    Scene("The same, long patches", UNSEEN[80:120], Grid(13), changes={"tissue": {"patch_mm": 60}}),
    Scene("The same, 20 s", UNSEEN[160:180], Grid(13), seconds=20),
    Scene("13 × 5 grid", UNSEEN[180:195], Grid(13, 5)),
    Scene("16 electrodes, 8 mm, anywhere", UNSEEN[200:260], Grid(16), "anywhere"),
    Scene("pico-array16", UNSEEN[260:340], "pico-array16"),
)


def outcome(scene: Scene, number: int) -> tuple[float, bool]:
    """The spread over the truth, or NaN if the array is too short; and whether it is given."""
    arguments = number, "voluntary", scene.sensor, scene.placement
    recording, truth = case(*arguments, seconds=scene.seconds)
    if scene.changes:
        muscle: Any = truth.trial.muscle.changed(**scene.changes)
        recording, truth = case(*arguments, seconds=scene.seconds, muscle=muscle)
    grid = scene.sensor if isinstance(scene.sensor, Grid) and scene.sensor.columns > 1 else None
    analysis = analyze(recording, grid=grid and f"{grid.rows}x{grid.columns}")
    array = find_arrays(recording, analysis.options)[0]
    spread = measure_spread(recording, array, analysis.contractions[0])
    if spread is None:
        return np.nan, False
    return spread.sd_m_s / truth.mean("cv_spread_m_s"), spread.is_resolved


def row(name: str, outcomes: Floats) -> str:
    ratios, given = outcomes[:, 0], outcomes[:, 1] > 0
    right = np.abs(ratios - 1) <= TOLERANCE
    errors = 100 * (ratios[given] - 1)
    cells = (
        name,
        len(ratios),
        given.sum(),
        right[given].sum(),
        "{:+.0f}, {:+.0f}, {:+.0f}".format(*np.percentile(errors, (0, 50, 100)))
        if given.any()
        else "",
        f"{right[~given].sum()} of {np.isfinite(ratios[~given]).sum()}",
    )
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    print(
        f"| Electrodes | Holds | Given | Within {100 * TOLERANCE:.0f} % "
        "| Error, %: lowest, median, highest | Withheld for jitter, yet within |"
    )
    print("| --- " * 6 + "|")
    every = []
    for scene in SCENES:
        every.append(np.array([outcome(scene, number) for number in scene.numbers]))
        print(row(scene.name, every[-1]), flush=True)
    print(row("All", np.vstack(every)))


if __name__ == "__main__":
    main()
