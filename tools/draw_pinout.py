"""Draw docs/img/pinout.png from the built-in board files.

python -m tools.draw_pinout
"""

from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.patches import FancyBboxPatch, Patch, Rectangle

from stimrec.board import load_board
from stimrec.board.pins import HEADER_PINS

OUTPUT = Path(__file__).resolve().parent.parent / "docs" / "img" / "pinout.png"
PINS_A_SIDE = 20
SUPPLIES = dict.fromkeys((3, 8, 13, 18, 23, 28, 38), "ground") | {36: "3.3 V out"}
COLOURS = {"Converter": "tab:blue", "Stimulator": "tab:red", "Safety inputs": "tab:green"}


def colour_of(line: str) -> str:
    if line in ("compliance", "emergency_stop"):
        return COLOURS["Safety inputs"]
    if line == "due":
        return "grey"
    return COLOURS["Converter" if line.startswith("adc") or line == "blank" else "Stimulator"]


def main() -> None:
    labels = {pin: (name, "grey") for pin, name in SUPPLIES.items()}
    trigger = load_board("pico-array8-trigger").pins.lines()["trigger"]
    for line, gpio in load_board("pico-bar4").pins.lines().items():
        name = line.split("[")[0] + (" or trigger" if gpio == trigger else "")
        labels[HEADER_PINS[gpio]] = (name, colour_of(line))
    gpios = {pin: f"GP{gpio}" for gpio, pin in HEADER_PINS.items()}

    figure, axes = plt.subplots(figsize=(6, 5), layout="constrained")
    axes.add_patch(FancyBboxPatch((-3.6, 0.6), 7.2, 19.8, boxstyle="round", color="#e6efe6"))
    axes.add_patch(Rectangle((-1.2, -0.3), 2.4, 1.6, color="silver"))
    axes.text(0, 0.5, "USB", ha="center", va="center", fontsize=8)
    for pin in range(1, 2 * PINS_A_SIDE + 1):
        side, row = (-1, pin) if pin <= PINS_A_SIDE else (1, 2 * PINS_A_SIDE + 1 - pin)
        inner, outer = ("left", "right")[::-side]
        name, colour = labels.get(pin, ("", "lightgrey"))
        axes.plot(3.5 * side, row, "o", color=colour)
        axes.text(3 * side, row, gpios.get(pin, ""), ha=inner, va="center", fontsize=8)
        axes.text(4.3 * side, row, name, ha=outer, va="center", color=colour)
    handles = [Patch(color=colour, label=label) for label, colour in COLOURS.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    axes.set(xlim=(-12, 12), ylim=(21, -0.5), aspect="equal")
    axes.set_axis_off()
    figure.savefig(OUTPUT, dpi=100)


if __name__ == "__main__":
    main()
