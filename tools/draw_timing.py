"""Draw docs/img/timing.png from one pulse captured on the chip model.

python -m tools.draw_timing
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.axes import Axes

from stimrec import Train
from tests.chip.bench import Bench
from tests.chip.rig import ChipModel

OUTPUT = Path(__file__).resolve().parent.parent / "docs" / "img" / "timing.png"
LINES = ("adc_drdy", "due", "dac_cs", "blank", "mode", "cathodic", "anodic")
Changes = dict[str, list[tuple[float, bool]]]


def capture() -> Changes:
    """Each line's changes, in µs from the data-ready edge of a default pulse."""
    with tempfile.TemporaryDirectory() as folder:
        model = ChipModel("pico-bar4", Path(folder))
        bench = Bench(model)
        bench.device.record(None)
        changes = {line: model.circuit.probe(line) for line in LINES}
        bench.device.stimulate(Train(current_ma=30, pulses=1))
        model.close()
    edge_us = model.trace.pulses[0].edge_us
    return {line: [(t - edge_us, level) for t, level in changes[line]] for line in LINES}


def draw(axes: Axes, changes: Changes, span_us: tuple[int, int], labelled: tuple[str, ...]) -> None:
    for row, line in enumerate(reversed(LINES)):
        times, levels = zip(*changes[line], (1e9, changes[line][-1][1]), strict=True)
        colour = "tab:red" if line in ("cathodic", "anodic") else "tab:blue"
        axes.step(
            times, [row + 0.5 * level for level in levels], where="post", color=colour, lw=1.2
        )
        for at_us in times:
            if line in labelled and span_us[0] < at_us < span_us[1]:
                axes.text(at_us, row + 0.58, f"{at_us:.1f}", ha="center", fontsize=8)
    axes.set_yticks([row + 0.25 for row in range(len(LINES))], LINES[::-1])
    axes.set(xlim=span_us, xlabel="µs from the data-ready edge")
    axes.tick_params(left=False)
    axes.spines[["top", "right", "left"]].set_visible(False)


def main() -> None:
    changes = capture()
    figure, (whole, detail) = plt.subplots(
        1, 2, figsize=(10, 3.7), sharey=True, width_ratios=(3, 2), layout="constrained"
    )
    draw(whole, changes, (-300, 3000), ("blank",))
    draw(detail, changes, (590, 940), ("mode", "cathodic", "anodic"))
    whole.set_title("A default pulse at 4000 samples/s", fontsize=10)
    detail.set_title("Its phases", fontsize=10)
    figure.savefig(OUTPUT, dpi=100)


if __name__ == "__main__":
    main()
