"""Write docs/wiring.md from the built-in board files.

python tools/generate_wiring.py
"""

from collections.abc import Sequence
from pathlib import Path

from stimrec.board import FULL_SCALE_V, INPUTS_PER_CONVERTER, Board, builtin_boards, load_board
from stimrec.board.pins import HEADER_PINS, NEIGHBOURS, Pins

OUTPUT = Path(__file__).resolve().parent.parent / "docs" / "wiring.md"
INTRODUCTION = """\
<!-- Made by tools/generate_wiring.py from the board files. Do not edit. -->
# Wiring

No board has been built to this page. [Hardware](hardware.md) says what must be at the other end of
each line. All lines are 3.3 V logic, and "in" and "out" are seen from the Pico.
"""
OWN_WIRING = """\
## Your own wiring

Change the `[pins]` table of a [board file](boards.md). Its keys are the lines above, and all are
required; `adc_cs` is a list. Any of GPIO 0-22 and 26-28 may carry any one line, but in each of
these pairs the second must be the GPIO after the first: {pairs}.
"""


def _table(head: tuple[str, ...], rows: Sequence[tuple[object, ...]]) -> str:
    lines = [head, ("---",) * len(head), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def _pins(pins: Pins, names: list[str]) -> str:
    rows = [
        (f"`{line}`", gpio, HEADER_PINS[gpio], Pins.model_fields[line.split("[")[0]].description)
        for line, gpio in pins.lines().items()
    ]
    return f"## Pins of {', '.join(names)}\n\n" + _table(("Line", "GPIO", "Pin", "Use"), rows)


def _inputs(board: Board) -> str:
    rows = []
    for channel in board.channels:
        chip, number = divmod(channel.input, INPUTS_PER_CONVERTER)
        reach = FULL_SCALE_V / channel.gain * channel.units_per_volt
        scale = f"{channel.units_per_volt:g} {channel.unit}/V"
        rows.append((channel.name, chip + 1, f"AIN{number}", scale, f"±{reach:g} {channel.unit}"))
    note = "\n\n**Only compiled.**" if board.chip == "rp2350" else ""
    head = ("Channel", "Converter", "Input", "Scale", "Full scale")
    return f"## Inputs of {board.name}{note}\n\n{board.description}.\n\n" + _table(head, rows)


def generate() -> str:
    boards = [load_board(name) for name in builtin_boards()]
    wirings: dict[Pins, list[str]] = {}
    for board in boards:
        wirings.setdefault(board.pins, []).append(board.name)
    pairs = "; ".join(f"`{lower}` and `{upper}`" for lower, upper in NEIGHBOURS)
    sections = [
        INTRODUCTION,
        *(_pins(pins, names) for pins, names in wirings.items()),
        OWN_WIRING.format(pairs=pairs),
        *map(_inputs, boards),
    ]
    return "\n".join(sections)


if __name__ == "__main__":
    OUTPUT.write_text(generate(), encoding="utf-8", newline="\n")
