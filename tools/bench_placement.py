"""Follow the placement assistant's advice on the rough population, and judge where it ends.

    python -m tools.bench_placement [--subjects 60] [--tuning]

Each subject holds 20 % of maximal force, and the array starts anywhere from tendon to tendon. An
"unsure" is answered as an operator would: by a move of 10 mm, towards the muscle's longer half.
"""

import argparse
from typing import NamedTuple

import numpy as np

from stimrec.placement import EFFORT, assess_placement
from tools.population import TUNING, UNSEEN, case

BOARDS = ("pico-bar4", "pico-array8")
MOST_MOVES = 5
BLIND_MOVE_MM = 10


class Outcome(NamedTuple):
    moves: int
    beyond_mm: float
    """How far the array reaches past the middle of a zone or of a tendon's fibre ends."""
    cv_error: float
    covered: bool


def follow(number: int, board: str) -> Outcome | None:
    """`None` if no place was called good."""
    place = "anywhere"
    for moves in range(MOST_MOVES + 1):
        recording, truth = case(number, "voluntary", board, place, seconds=1.5, effort=EFFORT)
        (found,) = assess_placement(recording, 2.0)
        true_m_s = truth.cv_m_s(1, 2) or np.nan
        if found.verdict == "good" and found.cv_m_s:
            low, high = found.cv_ci_m_s or (np.nan, np.nan)
            beyond_mm = found.ied_mm * (found.electrodes - 1) - truth.travelled_mm
            return Outcome(moves, beyond_mm, found.cv_m_s / true_m_s - 1, low <= true_m_s <= high)
        along_mm, fibres = truth.trial.along_mm, truth.trial.muscle.fibres
        blind_mm = np.copysign(BLIND_MOVE_MM, fibres.distal_mm / 2 - along_mm)
        place = along_mm + (found.move_mm or float(blind_mm))
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--subjects", type=int, default=60)
    parser.add_argument("--tuning", action="store_true", help="the part that thresholds may see")
    options = parser.parse_args()
    numbers = (TUNING if options.tuning else UNSEEN)[: options.subjects]
    for board in BOARDS:
        good = [outcome for number in numbers if (outcome := follow(number, board))]
        moves, beyond_mm, errors, covered = np.array(good).T
        median, worst = 100 * np.percentile(np.abs(errors), (50, 95))
        print(
            f"{board}: {len(good)} of {len(numbers)} good within {MOST_MOVES} moves "
            f"(mean {moves.mean():.1f}); {np.sum(beyond_mm < 1e-6)} between zone and tendon, the "
            f"rest up to {beyond_mm.max():.0f} mm beyond; CV off by a median {median:.1f} % "
            f"(95th percentile {worst:.1f} %); {covered.sum():.0f} intervals hold the truth"
        )


if __name__ == "__main__":
    main()
