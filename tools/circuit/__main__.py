"""Write the schematics and the parts list from the netlists.

python -m tools.circuit
"""

from pathlib import Path

from tools.circuit import parts, schematic
from tools.circuit.netlist import sheets


def generated() -> dict[Path, str]:
    drawings = {
        schematic.FOLDER / f"{name}.svg": schematic.Drawing(sheet).svg()
        for name, sheet in sheets().items()
    }
    return drawings | {parts.LIST: parts.parts_list()}


if __name__ == "__main__":
    for path, text in generated().items():
        path.write_text(text, encoding="utf-8", newline="\n")
